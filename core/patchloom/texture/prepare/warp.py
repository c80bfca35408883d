"""Changes of an example's geometry, which each of its maps can go through at its own resolution."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

from patchloom.imaging.image import from_float, has_alpha, to_float
from patchloom.imaging.sampling import bilinear, lanczos
from patchloom.native.threads import parallel_for, parallel_map
from patchloom.texture.normal_maps import nearest_orthogonal, turn_if_normals

Size = tuple[int, int]
_KNOT_SPACING = 8
_ALIASING_SPAN = 1.2
"""In pixels of the source for one of the result. Lanczos takes less without aliasing."""


class Resize(NamedTuple):
    size: Size
    source_size: Size

    def apply(self, image: np.ndarray) -> np.ndarray:
        resized = _resize(_premultiply(image), _own_size(self, image))
        return _unpremultiply_and_clip(resized, image)

    def apply_to_mask(self, mask: np.ndarray) -> np.ndarray:
        if mask.all():
            return np.ones(self.size[::-1], bool)
        barred = Image.fromarray((~mask).astype(np.float32))
        return np.asarray(barred.resize(self.size, Image.Resampling.BILINEAR)) == 0


class Crop(NamedTuple):
    size: Size
    source_size: Size
    corner: tuple[int, int]

    def apply(self, image: np.ndarray) -> np.ndarray:
        width, height = _own_size(self, image)
        left, top = np.multiply(self.corner, image.shape[1::-1]) // self.source_size
        return np.ascontiguousarray(image[top : top + height, left : left + width])

    def apply_to_mask(self, mask: np.ndarray) -> np.ndarray:
        return self.apply(mask)


class Warp(NamedTuple):
    """A smooth resampling.

    Attributes
    ----------
    knots
        `(rows, columns, 2)`: the positions in the source of an even grid from corner to corner.
    """

    size: Size
    source_size: Size
    knots: np.ndarray

    @classmethod
    def of(cls, to_source: Callable[[np.ndarray], np.ndarray], size: Size, source: Size) -> "Warp":
        lines = [np.linspace(0, side, side // _KNOT_SPACING + 2) for side in size]
        return cls(size, source, to_source(np.dstack(np.meshgrid(*lines))).astype(np.float32))

    def _positions(self, size: Size, start: int, stop: int) -> np.ndarray:
        cells = np.array(self.knots.shape[1::-1]) - 1
        across = (np.arange(size[0]) + 0.5) * (cells[0] / size[0]) + 0.5
        down = (np.arange(start, stop) + 0.5) * (cells[1] / size[1]) + 0.5
        return bilinear(self.knots, np.dstack(np.meshgrid(across, down)))

    def _jacobian(self) -> np.ndarray:
        """Return the median derivative of the source's position by ours."""
        steps = [
            np.median(np.diff(self.knots, axis=axis), axis=(0, 1)) * (self.knots.shape[axis] - 1)
            for axis in (1, 0)
        ]
        return np.column_stack(steps) / self.size

    def apply(self, image: np.ndarray) -> np.ndarray:
        size = _own_size(self, image)
        jacobian = self._jacobian()
        source = _premultiply(image)
        # Shrinking first keeps fine detail from aliasing.
        spans = np.linalg.norm(jacobian, axis=1)
        if spans.max() > _ALIASING_SPAN:
            width, height = np.ceil(np.array(image.shape[1::-1]) / spans.clip(1)).astype(int)
            source = _resize(source, (width, height))
        scale = np.divide(source.shape[1::-1], self.source_size, dtype=np.float32)
        padded = np.zeros((*source.shape[:2], 4), np.float32)
        padded[..., : image.shape[2]] = source
        result = np.empty((size[1], size[0], image.shape[2]), np.float32)

        def rows(start: int, stop: int) -> None:
            positions = self._positions(size, start, stop) * scale
            result[start:stop] = lanczos(padded, positions)[..., : image.shape[2]]

        parallel_for(rows, size[1], 64)
        turn_if_normals(result, source, nearest_orthogonal(jacobian).T)
        return _unpremultiply_and_clip(result, image)

    def apply_to_mask(self, mask: np.ndarray) -> np.ndarray:
        positions = self._positions(self.size, 0, self.size[1])
        x, y = np.moveaxis(positions, -1, 0)
        inside = (x >= 0) & (y >= 0) & (x <= self.source_size[0]) & (y <= self.source_size[1])
        if mask.all():
            return inside
        return inside & (bilinear((~mask)[..., None].view(np.uint8), positions)[..., 0] == 0)


class Orientation(NamedTuple):
    """A mirroring from left to right, and then quarter turns counter-clockwise."""

    is_mirrored: bool
    turns: int

    @property
    def matrix(self) -> np.ndarray:
        """What it does to a vector with x to the right and y down."""
        quarter = np.array([[0, 1], [-1, 0]])
        return np.linalg.matrix_power(quarter, self.turns) * (-1 if self.is_mirrored else 1, 1)

    def apply(self, image: np.ndarray) -> np.ndarray:
        values = to_float(self.apply_to_mask(image))
        turn_if_normals(values, to_float(image), self.matrix)
        return from_float(values, image.dtype)

    def apply_to_mask(self, mask: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(
            np.rot90(mask[:, ::-1] if self.is_mirrored else mask, self.turns)
        )


Step = Crop | Resize | Warp | Orientation


def orientations(mirror: bool, turn: bool) -> list[Orientation]:
    """Return those that the options allow, other than the example's own."""
    turns = range(4 if turn else 1)
    return [Orientation(bool(m), t) for m in range(1 + mirror) for t in turns if m or t]


def _own_size(step: Crop | Resize | Warp, image: np.ndarray) -> Size:
    scale = math.sqrt(image.shape[0] * image.shape[1] / math.prod(step.source_size))
    return max(round(step.size[0] * scale), 1), max(round(step.size[1] * scale), 1)


def _premultiply(image: np.ndarray) -> np.ndarray:
    values = to_float(image)
    if has_alpha(values) and values[..., -1].min() < 1:
        values[..., :-1] *= np.maximum(values[..., -1:], 1e-4)
    return values


def _unpremultiply_and_clip(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Undo `_premultiply`, and cut the filter's overshoot to the range that was there."""
    if has_alpha(like) and to_float(like[..., -1].min()) < 1:
        values[..., :-1] /= np.maximum(values[..., -1:], 1e-4)
    if like.dtype.kind == "f":
        values = np.clip(values, min(like.min(), 0), max(like.max(), 1))
    return from_float(values, like.dtype)


def _resize(values: np.ndarray, size: Size) -> np.ndarray:
    def plane(channel: int) -> np.ndarray:
        image = Image.fromarray(np.ascontiguousarray(values[..., channel]))
        return np.asarray(image.resize(size, Image.Resampling.LANCZOS, reducing_gap=3))

    return np.dstack(parallel_map(plane, range(values.shape[2])))
