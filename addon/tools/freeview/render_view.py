"""The Render View operator."""

import bpy
from bpy.props import StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.freeview.options import ViewOptions
from patchloom.options import gather
from patchloom.progress import Progress, part

from ...scene import images, models
from ...scene.cameras import render_camera, world_matrix
from ...scene.timeline import at_frames, frame_range
from ..animation import DIRECTORY, ONCE, RANGE, camera_named, save_sequence
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties


@with_properties(
    ViewOptions,
    model=StringProperty(
        name="Model", description="Name of the model; if empty, the panel's", options=ONCE
    ),
    camera=StringProperty(
        name="Camera", description="Name of the camera; if empty, the scene's", options=ONCE
    ),
    **RANGE,
    directory=DIRECTORY,
    threads=threads_property(),
)
class PATCHLOOM_OT_render_view(Job):
    """Render the model through a camera into a new image"""

    bl_idname = "patchloom.render_view"
    bl_label = "Render View"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take_settings(self, context.scene.patchloom_view)
        outcome = self.execute(context)
        if "FINISHED" in outcome:
            result = context.scene.patchloom_view.result
            images.show(
                context, result, frame_range(self, context.scene) if self.animation else None
            )
        return outcome

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        options, thing = gather(ViewOptions, self), self._model(context.scene)
        model, name = models.read_model(thing), f"{thing.name} View"
        if self.animation:
            frames = frame_range(self, context.scene)
            cameras = at_frames(context.scene, frames, lambda: self._camera(context, thing))
            shares = (
                part(progress, n / len(frames), (n + 1) / len(frames)) for n in range(len(frames))
            )
            pictures = (
                patchloom.view(model, camera, options, progress=share)
                for camera, share in zip(cameras, shares, strict=True)
            )
            image = save_sequence(self, name, zip(frames, pictures, strict=True))
        else:
            pixels = patchloom.view(model, self._camera(context, thing), options, progress=progress)
            image = images.new_image(name, pixels)
        image.use_fake_user = True
        context.scene.patchloom_view.result = image
        self.report({"INFO"}, f"Rendered the image {image.name}")

    def _model(self, scene: bpy.types.Scene) -> bpy.types.Object:
        if self.model:
            thing = named(bpy.data.objects, self.model, "object")
            if not models.is_model(thing):
                raise InputError(f"{thing.name}: this object is not a model made by Carve.")
            return thing
        present = [thing for thing in scene.objects if models.is_model(thing)]
        if scene.patchloom_view.model in present:
            return scene.patchloom_view.model
        if len(present) != 1:
            raise InputError("Choose a model." if present else "There is no model. Carve first.")
        return present[0]

    def _camera(self, context: bpy.types.Context, thing: bpy.types.Object) -> "patchloom.Camera":
        camera = render_camera(context, camera_named(self.camera, context.scene))
        return models.camera_in_model(camera, world_matrix(context, thing))
