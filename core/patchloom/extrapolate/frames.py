"""What goes into a shot, and what comes out."""

import dataclasses
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera
from patchloom.imaging.image import check_image, is_same_aspect, warn_of_nonfinite

_ASPECT = 0.05
"""Estimators round a frame's sides, so its shape may differ by this share."""
_MOST_SKEW = 0.03
"""What rounding each side to a multiple of 16 does to a small picture's aspect."""


@dataclasses.dataclass(frozen=True, eq=False)
class DepthFrame:
    """One frame of the source.

    Attributes
    ----------
    camera
        The camera that took it. Messages call the frame by its name.
    pixels
        `(height, width)` or `(height, width, 1 to 4)`: uint8 or uint16 in sRGB with straight alpha,
        or floats in linear light with premultiplied alpha, as EXR files have them.
    depth
        The distance along the camera's axis, at any resolution of the picture's shape. Zero and
        NaN are unknown, and infinity is sky.

    Examples
    --------
    >>> camera = Camera(width=64, height=48, focal=(50, 50), centre=(32, 24), pose=np.eye(4))
    >>> wall = DepthFrame(camera, np.zeros((48, 64, 3), np.uint8), np.full((48, 64), 2.5))
    >>> wall.depth.shape
    (48, 64)
    """

    camera: Camera
    pixels: np.ndarray
    depth: np.ndarray

    def __post_init__(self) -> None:
        name = self.camera.name
        depth = np.asarray(self.depth)
        pixels = check_image(self.pixels, f"{name}: the picture")
        if depth.ndim != 2 or depth.dtype.kind not in "uif":
            raise InputError(
                f"{name}: the depth is {depth.dtype} {depth.shape}, not (height, width) numbers."
            )
        height, width = pixels.shape[:2]
        for what, size in (
            ("camera", (self.camera.height, self.camera.width)),
            ("depth", depth.shape),
        ):
            if not _fits(size, (height, width)):
                raise InputError(
                    f"{name}: the {what} is {size[1]}×{size[0]} and the picture {width}×{height}, "
                    "which is another shape. Was one of them cropped or turned?"
                )
        if not (depth > 0).any():
            raise InputError(f"{name}: no pixel has a depth above zero. Is this the depth map?")
        warn_of_nonfinite(pixels, name)
        object.__setattr__(self, "camera", self.camera.resized(width, height))
        object.__setattr__(self, "pixels", pixels)
        object.__setattr__(self, "depth", depth)


@dataclasses.dataclass(frozen=True, eq=False)
class NewView:
    """One frame from a new camera.

    Attributes
    ----------
    pixels
        `(height, width, 4)` RGBA, of the source's type.
    depth
        float32, along the new camera's axis, and filled like the picture. Sky is infinity.
    holes
        A mask of what this frame of the source does not show.

    Examples
    --------
    >>> views = extrapolate_shot(read_shot("shot/source.json"), read_cameras("shot/target.json"))
    >>> first = next(views)
    >>> first.holes.shape == first.depth.shape == first.pixels.shape[:2]
    True
    """

    camera: Camera
    pixels: np.ndarray
    depth: np.ndarray
    holes: np.ndarray


def _fits(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Tell whether two sizes have one aspect, but for rounding, as estimators do to 14 or 16."""
    skew = abs(one[0] * other[1] - one[1] * other[0])
    return skew <= max(*one, *other, _MOST_SKEW * one[0] * other[1])


class Extent(NamedTuple):
    """A movie or a sequence: its name, its number of frames, and their width and height."""

    name: object
    length: int
    size: tuple[int, int]


def check_same_footage(footage: Extent, depth: Extent, pixel_aspect: Fraction | int = 1) -> None:
    """The depth may have any resolution, in the shape that its footage is stored or shown in."""
    shapes = footage.size, (round(footage.size[0] * pixel_aspect), footage.size[1])
    fits = any(is_same_aspect(shape, depth.size, _ASPECT) for shape in shapes)
    if footage.length != depth.length or not fits:
        ours, theirs = (f"{e.length} frames of {e.size[0]}×{e.size[1]}" for e in (depth, footage))
        raise InputError(
            f"{depth.name}: the depth has {ours}, and the footage {footage.name} has {theirs}. "
            "Give depth of the same length and shape."
        )
