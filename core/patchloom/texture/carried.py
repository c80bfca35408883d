"""An example's further maps, as channels that take part in the matching."""

import math
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import resize, size_of
from patchloom.texture.map_kinds import is_coordinates, is_normal_map, looks_like_height
from patchloom.texture.maps import check_map, matching_features
from patchloom.texture.prepare.sources import SourcePicture, replay

Maps = np.ndarray | Sequence[np.ndarray]
"""One map, or one for each example."""

_HEIGHT_WEIGHT = 0.7
_OTHERS_WEIGHT = 0.4
"""Spreads beside the colours' 1. All other maps share the second."""
_LEAST_SPREAD = 0.08
"""The colours count as having this much, so that maps can lead where they are plain."""


class Carried:
    """The maps that a caller has announced, checked.

    Attributes
    ----------
    heights
        Each example's height map, or none.
    """

    def __init__(self, carried: Sequence[Maps], height: Maps | None, examples: int) -> None:
        groups = [check_maps(maps, examples) for maps in carried]
        if height is None:
            self.heights = next((group for group in groups if looks_like_height(group[0])), [])
        else:
            self.heights = check_maps(height, examples)
        self._others = [
            group
            for group in groups
            if not (self.heights and np.array_equal(group[0], self.heights[0]))
            and not is_coordinates(group[0])
        ]

    def add_to(
        self,
        styles: list[np.ndarray],
        sources: Sequence[SourcePicture],
    ) -> list[np.ndarray]:
        """Return the styles of the sources, with a channel or two per map.

        The height comes first.
        """
        weighted = [(self.heights, _HEIGHT_WEIGHT)] if self.heights else []
        weighted += [
            (group, _OTHERS_WEIGHT / math.sqrt(len(self._others))) for group in self._others
        ]
        if not weighted:
            return styles
        allowed = [source.allowed for source in sources]
        spread = max(_moments(styles, allowed)[1], _LEAST_SPREAD)
        layers = [styles]
        for group, weight in weighted:
            maps = matching_features(replay([source.recipe for source in sources], group))
            is_normals = is_normal_map(group[0])
            maps = [
                image[..., :2] if is_normals else image.mean(axis=2, keepdims=True)
                for image in maps
            ]
            maps = [
                resize(image, *size_of(source.pixels))
                for image, source in zip(maps, sources, strict=True)
            ]
            mean, own_spread = _moments(maps, allowed)
            gain = np.float32(weight * spread / max(own_spread, 1e-6))
            layers.append([np.clip(0.5 + (image - mean) * gain, 0, 1) for image in maps])
        return [np.dstack(planes) for planes in zip(*layers, strict=True)]


def check_maps(maps: Maps, examples: int) -> list[np.ndarray]:
    group = [maps] if isinstance(maps, np.ndarray) else maps
    if len(group) != examples:
        raise InputError(f"Give one map for each of the {examples} examples.")
    return [check_map(image, "map") for image in group]


def _moments(
    layers: Sequence[np.ndarray], allowed: Sequence[np.ndarray]
) -> tuple[np.ndarray, float]:
    """Return the mean and the spread of the usable pixels."""
    step = 1 + max(allowed[0].shape) // 512
    pairs = zip(layers, allowed, strict=True)
    some = np.concatenate([image[::step, ::step][mask[::step, ::step]] for image, mask in pairs])
    return (some.mean(axis=0), math.sqrt(some.var(axis=0).sum())) if len(some) else (np.zeros(1), 0)
