"""A finished synthesis, which can lay out more maps."""

import dataclasses
from functools import cached_property

import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import bounding_slices, from_float, has_alpha, to_float
from patchloom.texture.apply_nnf import apply_nnf, normal_origin
from patchloom.texture.maps import check_map
from patchloom.texture.seam_blend import RINGS, membrane_correction


@dataclasses.dataclass(frozen=True, eq=False)
class Texture:
    """What `grow_texture` and `fill_hole` return: use `picture` and `carry`.

    Examples
    --------
    >>> texture = grow_texture(read_map("wall.png"), size=(160, 96))
    >>> texture.carry(read_map("wall_normal.png")).shape[:2]
    (96, 160)
    """

    _examples: tuple[np.ndarray, ...]
    _field: np.ndarray
    _wrap: bool = False
    _hole: np.ndarray | None = None
    """If given, the output is the one example, changed only here."""

    @cached_property
    def picture(self) -> np.ndarray:
        """The new texture, with the example's channels and type."""
        return self.carry(*self._examples)

    def carry(self, *maps: np.ndarray) -> np.ndarray:
        """Lay out another map of the example, such as its normals, in the same way.

        With several examples, give one map for each. A map may have any resolution and type, and
        the result keeps both: for a map twice as wide as its example, it is twice as wide as
        `image`. Normal maps are recognised, and their vectors keep their length.
        """
        if len(maps) != len(self._examples):
            raise InputError(f"Give one map for each of the {len(self._examples)} examples.")
        checked = [check_map(image, "map") for image in maps]
        if self._hole is None:
            sizes = np.array([example.shape[:2] for example in self._examples])
            result = apply_nnf(checked, self._field, sizes, self._wrap, np.result_type(*maps))
        else:
            result = self._repainted(checked[0], _resize_mask(self._hole, checked[0].shape))
        return result[..., 0] if all(image.ndim == 2 for image in maps) else result

    def _repainted(self, image: np.ndarray, hole: np.ndarray) -> np.ndarray:
        result = image.copy()
        if hole.any():
            roi = bounding_slices(hole, RINGS)
            sizes = np.array([self._field.shape])
            fill = apply_nnf([image], self._field, sizes, self._wrap, np.dtype(np.float32), roi)
            old = to_float(image[roi])
            hole = hole[roi]
            if (
                np.isnan(normal_origin([fill[hole][None]]))
                and (2 * np.array(image.shape[:2]) >= sizes).all()
            ):
                _hide_seam(fill, old, hole)
            np.copyto(result[roi], from_float(fill, image.dtype), where=hole[..., None])
        return result


def _hide_seam(fill: np.ndarray, old: np.ndarray, hole: np.ndarray) -> None:
    """Shift the fill's colours near its edge, but not beyond the range that was there."""
    colours = slice(fill.shape[2] - has_alpha(fill))
    step = old[..., colours] - fill[..., colours]
    if has_alpha(fill):
        step *= np.minimum(old[..., -1:], fill[..., -1:]).clip(0, 1)
    both = np.concatenate([fill[hole], old[~hole]])[:, colours]
    shifted = fill[..., colours] + membrane_correction(step, hole)
    fill[..., colours] = np.clip(shifted, both.min(axis=0), both.max(axis=0))


def _resize_mask(hole: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the pixels of a map of another size that overlap the hole."""
    for axis in (0, 1):
        have = hole.shape[axis]
        want = shape[axis]
        if have != want:
            first = np.arange(want) * have // want
            last = (np.arange(1, want + 1) * have - 1) // want
            hole = np.logical_or.reduceat(hole, first, axis) | hole.take(last, axis)
    return hole
