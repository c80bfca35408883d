"""Stepping through a scene's frames."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import bpy

Result = TypeVar("Result")
_MOST_FRAMES = 40
"""More photos of one object add time, and little detail."""


def spread_frames(frames: Sequence[int]) -> list[int]:
    """Return the frames of a moving camera that serve as photos."""
    count = min(len(frames), _MOST_FRAMES)
    return [frames[round(n * (len(frames) - 1) / max(count - 1, 1))] for n in range(count)]


def at_frames(
    scene: bpy.types.Scene, frames: Sequence[int], stage: str, look: Callable[[], Result]
) -> Generator[tuple[str, float], None, list[Result]]:
    """Call `look` at each frame, with a pause before it, and go back to where the scene was."""
    frame = scene.frame_current
    subframe = scene.frame_subframe
    camera = scene.camera
    # Setting a frame, even the same, would reset what the user has moved and not yet keyed.
    moves = list(frames) != [frame]
    results = []
    try:
        for count, number in enumerate(frames):
            yield stage, count / len(frames)
            if moves:
                scene.frame_set(number)
            results.append(look())
    finally:
        if moves:
            scene.frame_set(frame, subframe=subframe)
            scene.camera = camera  # Markers may have switched it.
    return results
