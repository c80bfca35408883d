"""The Render View operator."""

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.freeview.options import ViewOptions
from patchloom.options import gather
from patchloom.progress import Progress, part

from ...scene import images, models
from ...scene.cameras import render_camera, world_matrix
from ...scene.sequences import new_sequence
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties
from .settings import DIRECTORY

_ONCE = {"SKIP_SAVE"}


@with_properties(
    ViewOptions,
    model=StringProperty(
        name="Model", description="Name of the model; if empty, the panel's", options=_ONCE
    ),
    camera=StringProperty(
        name="Camera", description="Name of the camera; if empty, the scene's", options=_ONCE
    ),
    animation=BoolProperty(
        name="Animation", description="Render a frame range as an image sequence", options=_ONCE
    ),
    frame_start=IntProperty(
        name="Start", description="First frame; the scene's if not given", min=0, options=_ONCE
    ),
    frame_end=IntProperty(
        name="End", description="Last frame; the scene's if not given", min=0, options=_ONCE
    ),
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
            images.show(context, result, self._frames(context.scene) if self.animation else None)
        return outcome

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        options, thing = gather(ViewOptions, self), self._model(context.scene)
        model, name = models.read_model(thing), f"{thing.name} View"
        if self.animation:
            frames = self._frames(context.scene)
            cameras = self._cameras(context, thing, frames)
            shares = (
                part(progress, n / len(frames), (n + 1) / len(frames)) for n in range(len(frames))
            )
            pictures = (
                patchloom.view(model, camera, options, progress=share)
                for camera, share in zip(cameras, shares, strict=True)
            )
            image = new_sequence(name, self.directory, zip(frames, pictures, strict=True))
            if self.directory.startswith("//") and not bpy.data.filepath:
                warning = f"The file is not saved, so the frames are temporary: {image.filepath}"
                self.report({"WARNING"}, warning)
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

    def _frames(self, scene: bpy.types.Scene) -> range:
        first, last = (
            getattr(self if self.properties.is_property_set(name) else scene, name)
            for name in ("frame_start", "frame_end")
        )
        if last < first:
            raise InputError(f"The frame range ends at {last}, before its start at {first}.")
        return range(first, last + 1, scene.frame_step)

    def _camera(self, context: bpy.types.Context, thing: bpy.types.Object) -> "patchloom.Camera":
        camera = (
            named(bpy.data.objects, self.camera, "camera") if self.camera else context.scene.camera
        )
        if camera is None:
            raise InputError("The scene has no camera. Add one, or choose one in the panel.")
        if camera.type != "CAMERA":
            raise InputError(f"{camera.name}: this object is not a camera.")
        return models.camera_in_model(render_camera(context, camera), world_matrix(context, thing))

    def _cameras(
        self, context: bpy.types.Context, thing: bpy.types.Object, frames: range
    ) -> list["patchloom.Camera"]:
        scene, cameras = context.scene, []
        frame, subframe, camera = scene.frame_current, scene.frame_subframe, scene.camera
        try:
            for number in frames:
                scene.frame_set(number)
                cameras.append(self._camera(context, thing))
        finally:
            scene.frame_set(frame, subframe=subframe)
            scene.camera = camera  # Markers may have switched it.
        return cameras
