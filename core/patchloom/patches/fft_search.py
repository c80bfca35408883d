"""Exhaustive weighted SSD between one large block and all of a picture's, through the FFT."""

import numpy as np
from scipy import fft


class BlockSearch:
    """A picture's blocks, by their top left corners: how well each matches, and its use so far.

    Parameters
    ----------
    features
        float32 `(height, width, channels)`, best centred on zero.
    fits
        A mask of the corners of the blocks that may be taken.
    evens_border
        Whether use counts for more at the picture's border, where fewer blocks overlap one. That
        spreads a texture's blocks evenly. It drives a fill's away from a hole at the border.

    Attributes
    ----------
    barred
        Infinity for the other corners, and else zero.
    used
        Each block's total overlap with those that were taken.
    """

    def __init__(
        self, features: np.ndarray, fits: np.ndarray, side: int, evens_border: bool
    ) -> None:
        self.shape = tuple(fft.next_fast_len(size, real=True) for size in fits.shape)
        planes = np.moveaxis(features, -1, 0)
        self._spectra = fft.rfft2([*(-2 * planes), np.square(planes).sum(axis=0)], self.shape)
        rows, columns = (np.flatnonzero(fits.any(axis)).max(initial=0) + 1 for axis in (1, 0))
        self.barred = np.where(fits[:rows, :columns], np.float32(0), np.float32(np.inf))
        self.used = np.zeros_like(self.barred)
        self._side = side
        tent = 1 - np.abs(np.arange(1 - side, side)) / side
        self._reaches = [
            np.convolve(np.ones(n), tent / side)[side - 1 :][:n] if evens_border else np.ones(n)
            for n in (rows, columns)
        ]

    def compute_costs(self, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each block's mean squared difference from `block`, weighted by `weights`."""
        weights = (weights / max(weights.sum(), 1e-9)).astype(np.float32)
        planes = np.moveaxis(block, -1, 0)
        across = fft.rfft(np.concatenate([planes * weights, weights[None]]), self.shape[1])
        products = np.einsum("cij,cij->ij", self._spectra, fft.fft(across, self.shape[0], 1).conj())
        rows, columns = self.barred.shape
        sums = fft.irfft2(products, self.shape)[:rows, :columns]
        return sums + self.barred + (np.square(planes) * weights).sum()

    def count_use(self, row: float, column: float, amount: float = 1) -> None:
        down, across = (
            np.maximum(1 - np.abs(np.arange(len(reach)) - at) / self._side, 0) / reach
            for reach, at in zip(self._reaches, (row, column), strict=True)
        )
        self.used += amount * np.outer(down, across)
