"""Frames as the video tools take them, and the motion between two."""

import math
from collections.abc import Callable, Container, MutableMapping
from typing import NamedTuple

import numpy as np
from PIL import Image

from patchloom.imaging.image import to_rgba
from patchloom.imaging.optical_flow.pyramid import Level, build_pyramid

Store = MutableMapping[str, np.ndarray]
"""Arrays that outlive a step. One that an earlier run has filled lets a job go on from there."""
Reader = Callable[[int], np.ndarray]

_FLOW_PIXELS = 300_000
"""Flow is estimated on at most so many."""


class Frame(NamedTuple):
    """A picture, and what else is known of it.

    Attributes
    ----------
    guides
        `(height, width, channels)` from 0 to 1, each with its weight against the colours'.
    mask
        `(height, width)` from 0 to 1: where the paint goes.
    motion
        A renderer's flow to the frame before, and to the frame after.
    """

    pixels: np.ndarray
    guides: tuple[tuple[np.ndarray, float], ...] = ()
    mask: np.ndarray | None = None
    motion: tuple[np.ndarray, np.ndarray] | None = None


def to_rgba_bytes(pixels: np.ndarray) -> np.ndarray:
    """As `to_rgba`, and much sooner for 8 bits of colour."""
    if pixels.dtype == np.uint16:
        pixels = (pixels >> 8).astype(np.uint8)
    if pixels.dtype == np.uint8 and pixels.shape[2] > 2:
        return np.asarray(Image.fromarray(pixels).convert("RGBA"))
    return to_rgba(pixels)


def to_grey(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(Image.fromarray(to_rgba_bytes(pixels)).convert("L"))


def count_halvings(shape: tuple[int, ...]) -> int:
    return max(math.ceil(math.log(shape[0] * shape[1] / _FLOW_PIXELS, 4)), 0)


def prepare_flow(pixels: np.ndarray, hole: np.ndarray | None = None) -> list[Level]:
    return build_pyramid(to_grey(pixels), hole, count_halvings(pixels.shape))


def list_wanted(frames: range, wanted: Container[int]) -> list[int]:
    return [number for number in frames if number in wanted]
