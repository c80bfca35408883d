"""Stepping through a scene's frames."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import bpy

from patchloom.errors import InputError

Result = TypeVar("Result")


def frame_range(operator: bpy.types.Operator, scene: bpy.types.Scene) -> range:
    """Return an operator's `frame_start` to `frame_end`; the scene's where they are not given."""
    first, last = (
        getattr(operator if operator.properties.is_property_set(name) else scene, name)
        for name in ("frame_start", "frame_end")
    )
    if last < first:
        raise InputError(f"The frame range ends at {last}, before its start at {first}.")
    return range(first, last + 1, scene.frame_step)


def at_frames(
    scene: bpy.types.Scene, frames: Sequence[int], look: Callable[[], Result]
) -> list[Result]:
    """Call `look` at each frame, and go back to where the scene was."""
    frame, subframe, camera = scene.frame_current, scene.frame_subframe, scene.camera
    results = []
    try:
        for number in frames:
            scene.frame_set(number)
            results.append(look())
    finally:
        scene.frame_set(frame, subframe=subframe)
        scene.camera = camera  # Markers may have switched it.
    return results
