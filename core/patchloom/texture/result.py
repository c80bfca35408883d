"""A finished synthesis, which can lay out more maps."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from patchloom.errors import InputError


class Layout(Protocol):
    def apply(self, maps: Sequence[np.ndarray]) -> np.ndarray:
        """Take one map for each example, and return the result with a channel axis."""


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
    _layout: Layout

    @cached_property
    def picture(self) -> np.ndarray:
        """The new texture, with the example's channels and type."""
        return self.carry(*self._examples)

    def carry(self, *maps: np.ndarray) -> np.ndarray:
        """Lay out another map of the example, such as its normals, in the same way.

        With several examples, give one map for each. After a fill from a `source`, give the
        picture's map and then the source's. A map may have any resolution and type, and the result
        keeps both: for a map twice as wide as its example, it is twice as wide as `picture`.
        Normal maps are recognised: their vectors turn with their patches, and keep their length.
        Height maps are blended in the gradient domain, so they have no cliffs.
        """
        if len(maps) != len(self._examples):
            raise InputError(f"Give one map for each of the {len(self._examples)} examples.")
        result = self._layout.apply(maps)
        return result[..., 0] if all(image.ndim == 2 for image in maps) else result
