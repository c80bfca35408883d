"""The steps of Render View."""

import dataclasses

import bpy

from patchloom.errors import InputError
from patchloom.formats.image.rgba import read_image
from patchloom.geometry.camera import Camera
from patchloom.imaging.highlights import decode_linear
from patchloom.tools.freeview import SerializedModel, ViewRequest

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import camera_in_model, render_camera, world_matrix
from ...scene.camera.timeline import at_frames
from ...scene.scratch.render import save_as_render, temp_scene_copy
from ...scene.storage import models
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named, deliver, frames_of


def render_view(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    obj = model_named(args.model, scene)
    frames = frames_of(args, scene)

    def look() -> Camera:
        camera = render_camera(context, camera_named(args.camera, scene))
        camera = dataclasses.replace(camera, name=f"frame {scene.frame_current}")
        return camera_in_model(camera, world_matrix(context, obj))

    cameras = yield from at_frames(scene, frames, "Following the camera", look)
    model = serialize_model(obj)
    peak = models.model_peak(obj)
    files = yield args.task(
        ViewRequest,
        model=model,
        cameras=cameras,
        oversampling=args.oversampling,
        output=args.scratch,
        keeps_peak=True,
    )
    if peak:  # Linear light is shown as a render of it would be.
        with temp_scene_copy(context.scene) as temp_scene:
            for number, file in enumerate(files):
                yield "Applying the view transform", number / len(files)
                save_as_render(temp_scene, decode_linear(read_image(file), peak), file)
    yield from deliver(args, "view", f"{model.name} View", frames, files)


def serialize_model(obj: bpy.types.Object) -> SerializedModel:
    return SerializedModel(obj.name, models.model_bytes(obj))


def model_named(name: str, scene: bpy.types.Scene) -> bpy.types.Object:
    """Return a model; for no name, the panel's or the only one."""
    if name:
        obj = find_by_name(bpy.data.objects, name, "object")
        if not models.is_model(obj):
            raise InputError(f"{obj.name}: this object is not a model made by Carve.")
        return obj
    present = models.models_in(scene)
    if scene.patchloom_view.model in present:
        return scene.patchloom_view.model
    if len(present) != 1:
        raise InputError("Choose a model." if present else "There is no model. Carve first.")
    return present[0]
