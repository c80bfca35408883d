"""The mean of a pattern over its periods."""

import numpy as np
from scipy import fft, ndimage

_SMOOTHING = 0.6
"""In bins."""
_EMPTY_BIN = 0.1
"""A count that draws a bin without samples to zero."""


class MeanPeriod:
    """`(n, channels)` values, averaged in `bins` by their `(n, 1 or 2)` phases in periods."""

    def __init__(self, phases: np.ndarray, values: np.ndarray, bins: np.ndarray) -> None:
        self._bins = bins
        cells = self._cells(phases)

        def spread(weights: np.ndarray | None) -> np.ndarray:
            sums = np.bincount(cells, weights, bins.prod()).reshape(bins).astype(float)
            return ndimage.gaussian_filter(sums, _SMOOTHING, mode="wrap")

        counts = spread(None) + _EMPTY_BIN
        self._means = np.stack([spread(channel) / counts for channel in values.T], axis=-1)

    def _cells(self, phases: np.ndarray) -> np.ndarray:
        indices = np.floor(phases * self._bins).astype(int)
        return np.ravel_multi_index(tuple(indices.T), tuple(self._bins), mode="wrap")

    def at(self, phases: np.ndarray) -> np.ndarray:
        """Return `(n, channels)`, interpolated along the slope within each bin."""
        offsets = (phases * self._bins % 1 - 0.5) / self._bins
        nearest = self._means.reshape(self._bins.prod(), -1)[self._cells(phases)]
        return nearest + np.einsum("ncp,np->nc", self.slopes(phases), offsets)

    def slopes(self, phases: np.ndarray) -> np.ndarray:
        """Return `(n, channels, 1 or 2)`: the derivatives by the phases."""
        each = [
            (np.roll(self._means, -1, axis) - np.roll(self._means, 1, axis)) * (count / 2)
            for axis, count in enumerate(self._bins)
        ]
        slopes = np.stack(each, axis=-1).reshape(self._bins.prod(), -1, len(each))
        return slopes[self._cells(phases)]

    def align(self, other: "MeanPeriod") -> tuple[np.ndarray, float]:
        """Return what to add to the other's phases to get ours, and their correlation then."""
        axes = tuple(range(len(self._bins)))
        ours, theirs = (fft.fftn(one._means, axes=axes) for one in (self, other))
        products = fft.ifftn((ours * theirs.conj()).sum(axis=-1)).real
        best = np.array(np.unravel_index(products.argmax(), products.shape))
        shift = best.astype(float)
        for axis, step in enumerate(np.eye(len(axes), dtype=int)):
            before, after = (products[tuple((best + s) % self._bins)] for s in (-step, step))
            shift[axis] += (after - before) / max(2 * (2 * products.max() - before - after), 1e-9)
        norm = np.linalg.norm(self._means) * np.linalg.norm(other._means)
        return shift / self._bins, float(products.max() / max(norm, 1e-9))
