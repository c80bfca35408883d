"""The steps of Render View."""

import bpy

from patchloom.errors import InputError
from patchloom.freeview.options import ViewOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.errands import freeview as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps
from ...scene import models
from ...scene.cameras import camera_in_model, render_camera, world_matrix
from ...scene.linking import find_by_name
from ...scene.timeline import at_frames
from ..filming import camera_named, deliver, frames_of


def render_view(ask: Ask, context: bpy.types.Context) -> Steps:
    scene, options = context.scene, gather(ViewOptions, ask)
    thing, frames = model_named(ask.model, scene), frames_of(ask, scene)

    def look() -> Camera:
        camera = render_camera(context, camera_named(ask.camera, scene))
        return camera_in_model(camera, world_matrix(context, thing))

    cameras = yield from at_frames(scene, frames, "Following the camera", look)
    model = packed(thing)
    files = yield Errand(errands.views, (model, cameras, options, ask.oversampling, ask.scratch))
    yield from deliver(ask, "view", f"{model.name} View", frames, files)


def packed(thing: bpy.types.Object) -> errands.Packed:
    return errands.Packed(thing.name, models.model_bytes(thing))


def model_named(name: str, scene: bpy.types.Scene) -> bpy.types.Object:
    """Return a model; for no name, the panel's or the only one."""
    if name:
        thing = find_by_name(bpy.data.objects, name, "object")
        if not models.is_model(thing):
            raise InputError(f"{thing.name}: this object is not a model made by Carve.")
        return thing
    present = models.models_in(scene)
    if scene.patchloom_view.model in present:
        return scene.patchloom_view.model
    if len(present) != 1:
        raise InputError("Choose a model." if present else "There is no model. Carve first.")
    return present[0]
