"""Laying out any map of the examples as a grown texture's field says."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import from_float
from patchloom.imaging.poisson import Wrap
from patchloom.texture.apply_nnf import apply_nnf
from patchloom.texture.map_kinds import (
    is_continuous,
    is_normal_map,
    is_xy_normal_map,
    looks_like_height,
)
from patchloom.texture.maps import check_map
from patchloom.texture.normal_maps import with_z
from patchloom.texture.prepare.sources import SourcePicture, replay

PIXEL_ART = 128**2
"""An example of no more pixels keeps its exact colours."""


class GrownLayout(NamedTuple):
    """A `field` into the `sources`, which were made from the `examples`.

    Attributes
    ----------
    heights
        Each example's height map, if it is known.
    has_blocks
        Whether the field is of blocks, whose seams show in any map.
    band
        If given, only these pixels differ from the first source.
    """

    examples: Sequence[np.ndarray]
    field: np.ndarray
    wrap: Wrap
    sources: Sequence[SourcePicture]
    heights: Sequence[np.ndarray]
    has_blocks: bool
    band: np.ndarray | None

    def apply(self, maps: Sequence[np.ndarray]) -> np.ndarray:
        checked = [check_map(image, "map") for image in maps]
        blue = checked[0][0, 0, 2] if all(map(is_xy_normal_map, checked)) else None
        if blue is not None:
            prepared = self._replay(list(map(with_z, checked)))
        elif all(one is other for one, other in zip(maps, self.examples, strict=True)):
            prepared = [source.pixels for source in self.sources]  # These may have even light.
        else:
            prepared = self._replay(checked)
        is_height = looks_like_height(maps[0]) or (
            bool(self.heights) and np.array_equal(checked[0], self.heights[0])
        )
        result = self._apply(prepared, is_height, np.result_type(*maps))
        if blue is not None:
            result[..., 2] = blue
        return result

    def _replay(self, maps: Sequence[np.ndarray]) -> list[np.ndarray]:
        return replay([source.recipe for source in self.sources], maps)

    def _apply(self, maps: list[np.ndarray], is_height: bool, dtype: np.dtype) -> np.ndarray:
        sizes = np.array([source.pixels.shape[:2] for source in self.sources])
        has_seams = self.has_blocks and sizes[0].prod() > PIXEL_ART and is_continuous(maps[0])
        is_tilted = bool(self.heights) and is_normal_map(maps[0])
        if not (is_height or has_seams or is_tilted):
            return apply_nnf(maps, self.field, sizes, self.wrap, dtype)
        from patchloom.texture.seam_correction import Seams

        values = apply_nnf(maps, self.field, sizes, self.wrap, np.dtype(np.float32))
        seams = Seams(self.field, sizes, self.wrap, self.band)
        if is_tilted:
            seams.follow_height(values, maps[0], self._replay([h[..., :1] for h in self.heights]))
        else:
            seams.blend(values, maps, is_height)
        return from_float(values, dtype)
