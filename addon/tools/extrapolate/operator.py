"""The Move Camera operator."""

import dataclasses
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.extrapolate.options import DEPTH_KINDS, ExtrapolateOptions
from patchloom.options import gather
from patchloom.progress import Progress, part

from ...scene import images
from ...scene.cameras import photo_camera, render_camera
from ...scene.timeline import at_frames, frame_range
from ..animation import DIRECTORY, ONCE, RANGE, camera_named, save_sequence
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties

NAMED = {
    "image": {
        "name": "Image",
        "description": "The image or sequence; if empty, the scene is rendered",
    },
    "depth": {"name": "Depth", "description": "The image's depth map, or a sequence of them"},
    "source": {"name": "From", "description": "The camera of the footage; if empty, the scene's"},
    "camera": {"name": "To", "description": "The new camera"},
}
SHARED: dict[str, Any] = {
    "depth_kind": EnumProperty(
        name="Depth Is",
        description="What the depth map holds",
        items=[(kind, kind.title(), text) for kind, text in DEPTH_KINDS.items()],
    ),
    "depth_scale": FloatProperty(
        name="Scale",
        description="The distance that a stored 1 stands for. 0 means 1 for EXR, and 0.001 for PNG",
        min=0,
        precision=4,
    ),
    "near": FloatProperty(
        name="Nearest",
        description="For inverse depth: the distance of the brightest",
        default=2,
        min=1e-4,
        unit="LENGTH",
    ),
    "far": FloatProperty(
        name="Farthest",
        description="For inverse depth: the distance of the darkest",
        default=40,
        min=1e-4,
        unit="LENGTH",
    ),
    "directory": DIRECTORY,
}


@with_properties(
    ExtrapolateOptions,
    **{name: StringProperty(**texts, options=ONCE) for name, texts in NAMED.items()},
    **SHARED,
    **RANGE,
    threads=threads_property(),
)
class PATCHLOOM_OT_extrapolate(Job):
    """Show footage with depth, or the scene's render, from another camera"""

    bl_idname = "patchloom.extrapolate"
    bl_label = "Move Camera"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take_settings(self, context.scene.patchloom_extrapolate)
        outcome = self.execute(context)
        if "FINISHED" in outcome:
            frames = frame_range(self, context.scene) if self.animation else None
            images.show(context, context.scene.patchloom_extrapolate.result, frames)
        return outcome

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from .footage import from_renders

        scene, options = context.scene, gather(ExtrapolateOptions, self)
        if not self.camera:
            raise InputError("Choose the new camera.")
        if bool(self.image) != bool(self.depth):
            raise InputError("Choose both an image and its depth, or neither to render the scene.")
        target, now = camera_named(self.camera, scene), scene.frame_current
        frames = frame_range(self, scene) if self.animation else range(now, now + 1)

        def source() -> tuple[bpy.types.Object, "patchloom.Camera"]:
            camera = camera_named(self.source, scene)
            return camera, render_camera(context, camera)

        with tempfile.TemporaryDirectory(prefix="patchloom_") as folder:
            if self.image:
                shot, size = self._footage(context, frames)
                cameras = at_frames(scene, frames, lambda: photo_camera(context, target, *size))
            else:
                cameras = at_frames(scene, frames, lambda: render_camera(context, target))
                sources = at_frames(scene, frames, source)
                shot = from_renders(context, frames, sources, Path(folder), part(progress, 0, 0.7))
                progress = part(progress, 0.7, 1)
            cameras = [
                dataclasses.replace(camera, name=f"{target.name} at frame {frame}")
                for frame, camera in zip(frames, cameras, strict=True)
            ]
            pictures = (
                v.pixels
                for v in patchloom.extrapolate_shot(shot, cameras, options, progress=progress)
            )
            name = f"{target.name} View"
            if self.animation:
                image = save_sequence(self, name, zip(frames, pictures, strict=True))
            else:
                image = images.new_image(name, next(pictures))
        image.use_fake_user, scene.patchloom_extrapolate.result = True, image
        self.report({"INFO"}, f"Made the image {image.name}")

    def _footage(
        self, context: bpy.types.Context, frames: range
    ) -> tuple[Sequence["patchloom.DepthFrame"], tuple[int, int]]:
        from patchloom.extrapolate.depth_kinds import coding_of

        from .footage import Reel, from_images

        scene = context.scene
        picture, depth = (
            Reel(named(bpy.data.images, name, "image"), frames, scene.frame_start)
            for name in (self.image, self.depth)
        )
        first, (height, width) = depth.depth(0), picture.pixels(0).shape[:2]
        kind = (
            "distance" if self.depth_kind == "auto" and first.dtype.kind == "f" else self.depth_kind
        )
        coding = coding_of(first, kind, self.depth_scale, (self.near, self.far))
        if coding.kind == "inverse" and self.far <= self.near:
            raise InputError("Farthest must be more than Nearest.")
        if self.depth_kind == "auto":
            self.report({"INFO"}, f"Read the depth as {coding.kind}")
        cameras = at_frames(
            scene,
            frames,
            lambda: photo_camera(context, camera_named(self.source, scene), width, height),
        )
        return from_images(picture, depth, coding, cameras), (width, height)
