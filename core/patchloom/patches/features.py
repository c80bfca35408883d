"""What patches are compared on, and where they may come from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import to_bytes
from patchloom.imaging.morphology import dilate
from patchloom.native.threads import parallel_for
from patchloom.patches.distance import CHUNK, flatten_padded

NO_MATCH = -1
"""A field's entry for a pixel that has no match."""


def stack_features(layers: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """Interleave `(height, width, channels)` layers of values from 0 to 1 as uint8 features.

    Each layer's squared differences count in proportion to its weight.
    """
    features = np.empty((*layers[0].shape[:2], sum(layer.shape[2] for layer in layers)), np.uint8)
    ends = np.cumsum([layer.shape[2] for layer in layers])
    scales = np.sqrt(np.divide(weights, max(weights)), dtype=np.float32)

    def rows(start: int, stop: int) -> None:
        for layer, end, scale in zip(layers, ends, scales, strict=True):
            scaled = np.clip(layer[start:stop], 0, 1) * scale
            features[start:stop, :, end - layer.shape[2] : end] = to_bytes(scaled)

    parallel_for(rows, len(features), 64)
    return features


def stack_atlas(images: Sequence[np.ndarray], filler: float) -> np.ndarray:
    """Return an atlas of pictures, one below the other, with `filler` beside the narrower."""
    if len(images) == 1:
        return np.ascontiguousarray(images[0])
    tops = np.cumsum([0, *map(len, images)])
    width = max(image.shape[1] for image in images)
    atlas = np.full((tops[-1], width, *images[0].shape[2:]), filler, images[0].dtype)
    for top, image in zip(tops, images, strict=False):
        atlas[top : top + image.shape[0], : image.shape[1]] = image
    return atlas


class Source:
    """Feature pictures, one below the other in an atlas.

    A field holds flat indices of patch centres in that atlas.

    Parameters
    ----------
    features
        uint8 pictures of any sizes, with one number of channels.
    radius
        Patches are `2 * radius + 1` pixels wide.
    allowed
        For each picture, a mask of the pixels that patches may cover.
    """

    def __init__(
        self,
        features: Sequence[np.ndarray],
        radius: int,
        allowed: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.radius = radius
        self.sizes = np.array([image.shape[:2] for image in features])
        self.tops = np.concatenate([[0], np.cumsum(self.sizes[:, 0])])
        self.width = int(self.sizes[:, 1].max())
        self.channels = features[0].shape[2]
        self.bytes = flatten_padded(self.atlas(features))
        self.pixels = self.bytes[:-CHUNK].reshape(-1, self.width, self.channels)
        masks = allowed or [np.ones(size, bool) for size in self.sizes]
        self.usable = self.atlas([usable_centres(mask, radius) for mask in masks]).ravel()
        if not self.usable.any():
            side = 2 * radius + 1
            raise InputError(
                f"No {side}×{side} patch fits in the usable part of the example. "
                "Give a larger example or a smaller patch."
            )

    @cached_property
    def centres(self) -> np.ndarray:
        """The flat indices of all usable patches."""
        return np.flatnonzero(self.usable).astype(np.int32)

    def atlas(self, images: Sequence[np.ndarray]) -> np.ndarray:
        """Lay out pictures of the features' sizes as the features are."""
        return stack_atlas(images, 0)

    def locate(self, nnf: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the picture's number, the row and the column for each entry of a field."""
        row, column = np.divmod(np.maximum(nnf, 0), self.width)
        number = np.searchsorted(self.tops, row, side="right") - 1
        return number, row - self.tops[number], column

    def index(self, number: np.ndarray | int, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Undo `locate`, moving each patch as little as keeps it inside its picture."""
        row = np.clip(row, self.radius, self.sizes[number, 0] - 1 - self.radius)
        column = np.clip(column, self.radius, self.sizes[number, 1] - 1 - self.radius)
        return ((self.tops[number] + row) * self.width + column).astype(np.int32)


def usable_centres(allowed: np.ndarray, radius: int) -> np.ndarray:
    """Return the centres of the patches that lie wholly inside a picture and its mask."""
    usable = np.zeros_like(allowed)
    inner = tuple(slice(radius, max(side - radius, 0)) for side in allowed.shape)
    usable[inner] = allowed.all() or ~dilate(~allowed, radius)[inner]
    return usable
