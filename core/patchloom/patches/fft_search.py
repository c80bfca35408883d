"""Exhaustive weighted SSD between one large block and all of a source's, through the FFT."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from patchloom.native.threads import parallel_map
from patchloom.patches.features import Source

_THREADED_FROM = 128**2
"""Smaller transforms take less time than handing them to a thread."""
_EDGE_GAIN = 2.0
"""The weight of the high-pass channel, which keeps blocks' edges in line."""
_COST_FLOOR = 0.02
"""Added to each cost, as a share of the variance, so that factors also part perfect matches."""


class BlockSearch:
    """A source's patches as blocks: how well each matches, and how much each has been used."""

    def __init__(self, source: Source) -> None:
        self.atlas = with_detail_channel(source.pixels)
        self._side = 2 * source.radius + 1
        self._shape = tuple(-(-side // 32) * 32 for side in self.atlas.shape[:2])
        planes = np.moveaxis(self.atlas, -1, 0).astype(np.float64)
        self._spectra = np.fft.rfft2([*(-2 * planes), (planes**2).sum(axis=0)], self._shape)
        rows, columns = np.divmod(source.centres, source.width)
        self.variance = 1 + self.atlas[rows, columns].var(axis=0).sum()
        self.tops = rows - source.radius
        self.lefts = columns - source.radius
        self._corners = self.tops * self._shape[1] + self.lefts
        self._used = np.zeros(self._shape, np.float32)

    def costs(self, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each block's mean squared difference, weighted by `weights`, through the FFT."""
        planes = np.moveaxis(block, -1, 0).astype(np.float64)
        kernels = [*(planes * weights), weights]
        products = (parallel_map if self._used.size > _THREADED_FROM else map)(
            lambda n: self._spectra[n] * np.fft.rfft2(kernels[n], self._shape).conj(),
            range(len(kernels)),
        )
        sums = np.fft.irfft2(sum(products), self._shape).take(self._corners)
        sums = np.maximum(sums + (planes**2 * weights).sum(), 0)
        return sums / max(weights.sum(), 1) + _COST_FLOOR * self.variance

    @cached_property
    def grain(self) -> np.ndarray:
        """`(2, blocks)`: the logarithm of each block's mean `detail_gradients`."""
        sums = (
            np.pad(detail_gradients(self.atlas), ((1, 0), (1, 0), (0, 0)))
            .astype(float)
            .cumsum(0)
            .cumsum(1)
        )
        sums = sums[self._side :] - sums[: -self._side]
        sums = sums[:, self._side :] - sums[:, : -self._side]
        return np.log(1 + sums[self.tops, self.lefts] / self._side**2).T.copy()

    def used(self) -> np.ndarray:
        """Return each block's total overlap with those taken so far."""
        return self._used.take(self._corners)

    def take(self, number: int) -> tuple[int, int]:
        corner = self.tops[number], self.lefts[number]
        down, across = (
            np.maximum(1 - np.abs(np.arange(size, dtype=np.float32) - at) / self._side, 0)
            for size, at in zip(self._shape, corner, strict=True)
        )
        self._used += np.outer(down, across)
        return corner


def detail_gradients(image: np.ndarray) -> np.ndarray:
    """Return how much the fine detail changes down and across, at each pixel."""
    detail = np.pad(image[..., -1], ((0, 1), (0, 1)), mode="edge")
    return np.abs(np.dstack([detail[1:, :-1], detail[:-1, 1:]]) - detail[:-1, :-1, None])


def with_detail_channel(image: np.ndarray) -> np.ndarray:
    """Add the fine detail of brightness: mortar must line up, whatever the bricks' colours."""
    grey = image.mean(axis=2, dtype=np.float32)
    around = sliding_window_view(np.pad(grey, 2, mode="edge"), 5, axis=0).mean(axis=-1)
    around = sliding_window_view(around, 5, axis=1).mean(axis=-1)
    return np.dstack([image, (grey - around) * (_EDGE_GAIN * image.shape[2] ** 0.5)])
