"""The steps of Move Camera."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.depth_kinds import Coding, coding_of
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.errands import extrapolate as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps
from ...scene.cameras import photo_camera, render_camera
from ...scene.linking import find_by_name
from ...scene.timeline import at_frames
from ..filming import camera_named, deliver, frames_of
from .footage import Reel, from_images, from_renders


def move_camera(ask: Ask, context: bpy.types.Context) -> Steps:
    scene, options = context.scene, gather(ExtrapolateOptions, ask)
    if not ask.camera:
        raise InputError("Choose the new camera.")
    if bool(ask.image) != bool(ask.depth):
        raise InputError("Choose both an image and its depth, or neither to render the scene.")
    target, frames = camera_named(ask.camera, scene), frames_of(ask, scene)

    def follow(convert: Callable[[bpy.types.Object], Camera]) -> Any:
        def look() -> tuple[tuple[bpy.types.Object, Camera], Camera]:
            source, name = camera_named(ask.source, scene), f"at frame {scene.frame_current}"
            new = dataclasses.replace(convert(target), name=f"{target.name} {name}")
            return (source, convert(source)), new

        pairs = yield from at_frames(scene, frames, "Following the cameras", look)
        return map(list, zip(*pairs, strict=True))

    if ask.image:
        picture, depth = (
            Reel(find_by_name(bpy.data.images, name, "image"), frames, scene.frame_start)
            for name in (ask.image, ask.depth)
        )
        size, coding = picture.picture(0).size, _coding(ask, depth.depth(0))
        sources, cameras = yield from follow(lambda camera: photo_camera(context, camera, *size))
        shot = yield from from_images(picture, depth, [c for _, c in sources], ask.scratch)
    else:
        sources, cameras = yield from follow(lambda camera: render_camera(context, camera))
        coding, shot = None, (yield from from_renders(context, frames, sources, ask.scratch))
    name, arguments = f"{target.name} View", (shot, coding, cameras, options, ask.oversampling)
    files = yield Errand(errands.move_camera, (*arguments, ask.scratch))
    yield from deliver(ask, "extrapolate", name, frames, files)


def _coding(ask: Ask, first: np.ndarray) -> Coding:
    kind = "distance" if ask.depth_kind == "auto" and first.dtype.kind == "f" else ask.depth_kind
    coding = coding_of(first, kind, ask.depth_scale, (ask.near, ask.far))
    if coding.kind == "inverse" and ask.far <= ask.near:
        raise InputError("Farthest must be more than Nearest.")
    if ask.depth_kind == "auto":
        ask.inform(f"Read the depth as {coding.kind}")
    return coding
