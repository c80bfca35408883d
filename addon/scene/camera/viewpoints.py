"""The cameras from which a subject in the scene is rendered."""

import dataclasses
import math
from collections.abc import Generator, Sequence

import bpy
import numpy as np

from patchloom.geometry.camera import Camera, look_at

from .convert import render_camera
from .timeline import at_frames, spread_frames

_DOME = ((-50, 3), (-3, 10), (25, 11), (55, 7), (88, 1))
"""Rings of cameras: degrees above the horizon, and how many. The lowest closes the underside."""
_DOME_DISTANCE = 4
"""In radii of the subject, which gives about the perspective of a 70 mm lens."""
_MARGIN = 0.06
"""Of the subject's size in a picture. A mask near the frame counts as leaving it."""
_LEAST_MARGIN = 6
"""In pixels."""


def follow_cameras(
    context: bpy.types.Context, objects: Sequence[bpy.types.Object]
) -> Generator[tuple[str, float], None, list[Camera]]:
    """Return each distinct view of some cameras over the scene's frame range."""
    scene = context.scene

    def look() -> list[Camera]:
        return [render_camera(context, obj) for obj in objects]

    now = look()
    if not any(map(_may_move, objects)):
        return now
    frames = spread_frames(range(scene.frame_start, scene.frame_end + 1))
    steps = yield from at_frames(scene, frames, "Following the cameras", look)
    views: list[Camera] = []
    for number, still in enumerate(now):
        track = {
            step[number].projection.round(6).tobytes(): dataclasses.replace(
                step[number], name=f"{still.name} at frame {frame}"
            )
            for frame, step in zip(frames, steps, strict=True)
        }
        views += track.values() if len(track) > 1 else [still]
    return (
        [views[number] for number in spread_frames(range(len(views)))]
        if views[len(now) :]
        else views
    )


def _may_move(obj: bpy.types.Object | None) -> bool:
    return bool(obj and (obj.animation_data or obj.constraints or _may_move(obj.parent)))


def make_dome(corners: np.ndarray, side: int) -> list[Camera]:
    """Return cameras all round some points, whose bounding sphere is `side` pixels wide."""
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    distance = _DOME_DISTANCE * np.linalg.norm(corners - centre, axis=1).max()
    focal = side / 2 * math.sqrt(_DOME_DISTANCE**2 - 1)
    cameras: list[Camera] = []
    for ring, (degrees, count) in enumerate(_DOME):
        rise = math.radians(degrees)
        for turn in (np.arange(count) + ring / 2) * math.tau / count:
            direction = np.array([math.cos(turn), math.sin(turn), math.tan(rise)]) * math.cos(rise)
            camera = Camera(
                width=2 * side,
                height=2 * side,
                focal=(focal, focal),
                centre=(side, side),
                pose=look_at(centre + distance * direction, centre, np.array([0, 0, 1])),
                name=f"Dome {len(cameras) + 1}",
            )
            cameras.append(camera)
    return cameras


def crop_to(camera: Camera, corners: np.ndarray) -> Camera | None:
    """Return the part of a frame that holds some points, or `None` if it holds none."""
    pixels, depths = camera.project(corners)
    if depths.min() <= 0:
        return camera if depths.max() > 0 else None
    margin = max(_MARGIN * np.ptp(pixels, axis=0).max(), _LEAST_MARGIN)
    size = (camera.width, camera.height)
    low = np.floor(pixels.min(axis=0) - margin).clip(0, size).astype(int)
    high = np.ceil(pixels.max(axis=0) + margin).clip(0, size).astype(int)
    is_framed = (high - low).min() > _LEAST_MARGIN
    return camera.cropped(*low.tolist(), *(high - low).tolist()) if is_framed else None
