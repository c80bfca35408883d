"""A finished synthesis, which can lay out more maps."""

import dataclasses
from functools import cached_property

import numpy as np

from patchloom.errors import InputError
from patchloom.texture.carrying import carried
from patchloom.texture.maps import checked


@dataclasses.dataclass(frozen=True, eq=False)
class Texture:
    """What `grow_texture` and `fill_hole` return: use `picture` and `carry`."""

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
        `picture`. Normal maps are recognised, and their vectors keep their length.
        """
        if len(maps) != len(self._examples):
            raise InputError(f"Give one map for each of the {len(self._examples)} examples.")
        shaped = [checked(picture, "map") for picture in maps]
        sizes = np.array([example.shape[:2] for example in self._examples])
        result = carried(shaped, self._field, sizes, self._wrap, np.result_type(*maps))
        if self._hole is not None:
            np.copyto(result, shaped[0], where=~_covered(self._hole, result.shape)[..., None])
        return result[..., 0] if all(picture.ndim == 2 for picture in maps) else result


def _covered(hole: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the pixels of a map of another size that overlap the hole."""
    for axis in (0, 1):
        have, want = hole.shape[axis], shape[axis]
        if have != want:
            first = np.arange(want) * have // want
            last = (np.arange(1, want + 1) * have - 1) // want
            hole = np.logical_or.reduceat(hole, first, axis) | hole.take(last, axis)
    return hole
