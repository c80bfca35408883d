"""A finished synthesis, which can lay out more maps."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import bounding_slices, from_float, has_alpha, to_float
from patchloom.texture.apply_nnf import apply_nnf
from patchloom.texture.map_kinds import (
    is_continuous,
    is_normal_map,
    is_xy_normal_map,
    looks_like_height,
    normal_origin,
)
from patchloom.texture.maps import check_map, resize_mask, without_nonfinite_in
from patchloom.texture.normal_maps import with_z
from patchloom.texture.prepare.sources import Recipe, SourcePicture, replay
from patchloom.texture.seam_blend import RINGS, membrane_correction

PIXEL_ART = 128**2
"""An example of no more pixels keeps its exact colours."""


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
    _wrap: bool | tuple[bool, bool] = False
    _hole: np.ndarray | None = None
    """If given, the output is the first example, changed only here."""
    _sources: Sequence[SourcePicture] = ()
    """What the field indexes, if not the examples as they are."""
    _heights: Sequence[np.ndarray] = ()
    """Each example's height map, if it is known."""
    _has_blocks: bool = False
    """Whether the field is of blocks, whose seams show in any map."""
    _band: np.ndarray | None = None
    """If given, only these pixels differ from the first source."""

    @cached_property
    def picture(self) -> np.ndarray:
        """The new texture, with the example's channels and type."""
        return self._laid_out(self._examples, [source.pixels for source in self._sources])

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
        return self._laid_out(maps, [])

    def _laid_out(self, maps: Sequence[np.ndarray], prepared: list[np.ndarray]) -> np.ndarray:
        if self._hole is not None:
            maps = [without_nonfinite_in(maps[0], self._hole), *maps[1:]]
        checked = [check_map(image, "map") for image in maps]
        blue = checked[0][0, 0, 2] if all(map(is_xy_normal_map, checked)) else None
        if blue is not None:
            checked, prepared = list(map(with_z, checked)), []
        prepared = prepared or replay(self._recipes, checked)
        if self._hole is not None:
            result = self._repaint(checked[0], prepared, resize_mask(self._hole, maps[0].shape))
        else:
            result = self._grown(prepared, self._is_height(maps[0]), np.result_type(*maps))
        if blue is not None:
            result[..., 2] = blue
        return result[..., 0] if all(image.ndim == 2 for image in maps) else result

    @property
    def _recipes(self) -> list[Recipe]:
        return [s.recipe for s in self._sources] or list(map(Recipe, range(len(self._examples))))

    @property
    def _sizes(self) -> np.ndarray:
        pictures = [source.pixels for source in self._sources] or self._examples
        return np.array([picture.shape[:2] for picture in pictures])

    def _is_height(self, image: np.ndarray) -> bool:
        if self._heights and np.array_equal(np.atleast_3d(image), self._heights[0]):
            return True
        return looks_like_height(image)

    def _grown(self, maps: list[np.ndarray], is_height: bool, dtype: np.dtype) -> np.ndarray:
        area = self._sizes[0].prod()
        is_blended = is_height or (self._has_blocks and area > PIXEL_ART and is_continuous(maps[0]))
        is_tilted = bool(self._heights) and is_normal_map(maps[0])
        if not (is_blended or is_tilted):
            return apply_nnf(maps, self._field, self._sizes, self._wrap, dtype)
        from patchloom.texture.seam_correction import Seams

        values = apply_nnf(maps, self._field, self._sizes, self._wrap, np.dtype(np.float32))
        wrap = self._wrap if isinstance(self._wrap, tuple) else (self._wrap, self._wrap)
        seams = Seams(self._field, self._sizes, wrap, self._band)
        if is_tilted:
            heights = replay(self._recipes, [image[..., :1] for image in self._heights])
            seams.follow_height(values, maps[0], heights)
        else:
            seams.blend(values, maps, is_height)
        return from_float(values, dtype)

    def _repaint(self, image: np.ndarray, maps: list[np.ndarray], hole: np.ndarray) -> np.ndarray:
        result = image.copy()
        if hole.any():
            roi = bounding_slices(hole | bool(self._wrap), RINGS)
            sizes = self._sizes
            # The picture's own map comes first, so that it sets the resolution and the channels.
            fill = apply_nnf(maps, self._field, sizes, self._wrap, np.dtype(np.float32), roi)
            fill = _with_channels_of(fill, image)
            old = to_float(image[roi])
            hole = hole[roi]
            is_fine = (2 * np.array(image.shape[:2]) >= sizes[0]).all()
            if is_fine and np.isnan(normal_origin([fill[hole][None]])):
                _hide_seam(fill, old, hole, bool(self._wrap))
            np.copyto(result[roi], from_float(fill, image.dtype), where=hole[..., None])
        return result


def _with_channels_of(values: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Drop the colour or the alpha that only a fill's source has."""
    if values.shape[2] == image.shape[2]:
        return values
    colours = values[..., : values.shape[2] - has_alpha(values)]
    if image.shape[2] < 3:
        colours = colours.mean(axis=2, keepdims=True)
    return np.dstack([colours, values[..., -1:]]) if has_alpha(image) else colours


def _hide_seam(fill: np.ndarray, old: np.ndarray, hole: np.ndarray, wrap: bool) -> None:
    """Shift the fill's colours near its edge, but not beyond the range that was there."""
    colours = slice(fill.shape[2] - has_alpha(fill))
    step = old[..., colours] - fill[..., colours]
    if has_alpha(fill):
        step *= np.minimum(old[..., -1:], fill[..., -1:]).clip(0, 1)
    both = np.concatenate([fill[hole], old[~hole]])[:, colours]
    shifted = fill[..., colours] + membrane_correction(step, hole, wrap)
    fill[..., colours] = np.clip(shifted, both.min(axis=0), both.max(axis=0))
