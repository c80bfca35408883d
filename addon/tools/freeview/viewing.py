"""The steps of Render View."""

import bpy

from patchloom.errors import InputError
from patchloom.freeview.options import ViewOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks import freeview as tasks
from patchloom.jobs.worker.client import Task
from patchloom.options import gather

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import camera_in_model, render_camera, world_matrix
from ...scene.camera.timeline import at_frames
from ...scene.storage import models
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named, deliver, frames_of


def render_view(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    options = gather(ViewOptions, args)
    obj = model_named(args.model, scene)
    frames = frames_of(args, scene)

    def look() -> Camera:
        camera = render_camera(context, camera_named(args.camera, scene))
        return camera_in_model(camera, world_matrix(context, obj))

    cameras = yield from at_frames(scene, frames, "Following the camera", look)
    model = packed(obj)
    files = yield Task(tasks.views, (model, cameras, options, args.oversampling, args.scratch))
    yield from deliver(args, "view", f"{model.name} View", frames, files)


def packed(obj: bpy.types.Object) -> tasks.SerializedModel:
    return tasks.SerializedModel(obj.name, models.model_bytes(obj))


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
