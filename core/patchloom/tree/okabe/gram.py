"""Textures whose filter responses correlate as an example's do (Okabe, section 3.1)."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from patchloom.errors import InputError, PictureError
from patchloom.imaging.image import from_float, to_float
from patchloom.imaging.morphology import dilate
from patchloom.native.compiling import kernel
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent
from patchloom.tree.okabe.autoencoder import learn_filters, patches_of
from patchloom.tree.okabe.lbfgs import minimize_lbfgs
from patchloom.tree.options import GramOptions

_MOST_RESPONSES = 2**28
_MEAN_REMOVED = 0.9
"""The rest still holds the picture's brightness."""
_ENERGY_FLOOR = 0.01
"""Of the mean energy, so that a filter that finds nothing is not blown up."""


class GramStatistics:
    """Filters learnt from a `(height, width, channels)` picture, and its Gram matrices.

    `banks` lists each set of filters as `(side, count)`. Beyond its edges a picture is zero, unless
    it `wrap`s; its Gram matrices are then means rather than sums.
    """

    def __init__(
        self,
        example: np.ndarray,
        banks: Sequence[tuple[int, int]],
        rng: np.random.Generator,
        wrap: bool = False,
    ) -> None:
        self._example = example
        self._wrap = wrap
        self._banks = [
            (side, learn_filters(example, side, count, rng, wrap)) for side, count in banks
        ]
        self._grams = [self._gram(example, *bank)[0] for bank in self._banks]

    def balance(self) -> Self:
        """Take most of the mean out of each filter, and give all the same energy on the example.

        Otherwise the amount of ink outweighs its pattern, and descent takes several times as long.
        """
        for side, filters in self._banks:
            filters -= _MEAN_REMOVED * filters.mean(axis=0)
            energies = np.diag(self._gram(self._example, side, filters)[0])
            filters /= np.sqrt(energies + _ENERGY_FLOOR * energies.mean() + 1e-12)
        self._grams = [self._gram(self._example, *bank)[0] for bank in self._banks]
        return self

    def distance(self, image: np.ndarray) -> float:
        """Return the distance between Gram matrices, over the size of the example's."""
        return float(np.sqrt(self.loss(image)[0]))

    def loss(self, image: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the square of `distance`, and its gradient."""
        total = 0.0
        gradient = np.zeros_like(image)
        for (side, filters), wanted in zip(self._banks, self._grams, strict=True):
            gram, responses, coords, scale = self._gram(image, side, filters)
            weight = 1 / (
                len(self._banks) * max(float((wanted.astype(np.float64) ** 2).sum()), 1e-20)
            )
            total += weight * float(((gram - wanted).astype(np.float64) ** 2).sum())
            slopes = responses @ ((gram - wanted) * (4 * weight * scale))
            np.multiply(slopes, responses > 0, out=slopes)
            _add_patches(
                (slopes @ filters.T).reshape(-1, image.shape[2], side, side),
                coords,
                self._wrap,
                gradient,
            )
        return total, gradient

    def synthesize(
        self, start: np.ndarray, iterations: int, report: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """Descend from a picture toward the example's statistics."""
        return minimize_lbfgs(self.loss, start, iterations, report)

    def _gram(
        self, image: np.ndarray, side: int, filters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Patches that are all zero have no response, and are left out."""
        coords = np.argwhere(dilate(image.any(axis=2), side // 2, self._wrap))
        patches = patches_of(image, side, self._wrap)[coords[:, 0], coords[:, 1]]
        responses = patches.reshape(-1, len(filters)) @ filters
        np.maximum(responses, 0, out=responses)
        scale = 1 / image[..., 0].size if self._wrap else 1.0
        return responses.T @ responses * scale, responses, coords, scale


@kernel
def _add_patches(patches: np.ndarray, coords: np.ndarray, wrap: bool, image: np.ndarray) -> None:
    height, width, channels = image.shape
    side = patches.shape[2]
    for n in range(len(coords)):
        top, left = coords[n, 0] - side // 2, coords[n, 1] - side // 2
        inside = 0 <= top <= height - side and 0 <= left <= width - side
        for channel in range(channels):
            for dy in range(side):
                if inside:
                    for dx in range(side):
                        image[np.uint64(top + dy), np.uint64(left + dx), channel] += patches[
                            n, channel, dy, dx
                        ]
                    continue
                for dx in range(side):
                    if wrap or (0 <= top + dy < height and 0 <= left + dx < width):
                        image[(top + dy) % height, (left + dx) % width, channel] += patches[
                            n, channel, dy, dx
                        ]


def match_histogram(image: np.ndarray, example: np.ndarray) -> np.ndarray:
    """Give each channel the example's histogram."""
    result = np.empty(image.shape, image.dtype)
    count = image[..., 0].size
    for channel in range(image.shape[2]):
        values = np.sort(example[..., channel], axis=None)
        order = np.argsort(image[..., channel], axis=None, kind="stable")
        result.reshape(count, -1)[order, channel] = values[
            (2 * np.arange(count) + 1) * len(values) // (2 * count)
        ]
    return result


@thread_pool()
def gram_texture(
    example: np.ndarray,
    size: tuple[int, int] | None = None,
    options: GramOptions | None = None,
    *,
    progress: Progress = silent,
) -> np.ndarray:
    """Make a tiling texture from noise, with the Gram matrices of filters learnt from an example.

    Parameters
    ----------
    example : numpy.ndarray
        `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    size : tuple of int, optional
        The result's `(width, height)` in pixels; by default the example's.
    options : GramOptions, optional
        The number of filters and of iterations.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    numpy.ndarray
        The texture, with the example's type.

    Examples
    --------
    >>> swatch = read_map("wall.png")[:48, :48]
    >>> gram_texture(swatch, (40, 32), GramOptions(filters=16, iterations=10)).shape[:2]
    (32, 40)
    """
    options = options or GramOptions()
    values = np.nan_to_num(to_float(np.atleast_3d(example)))
    if example.ndim not in (2, 3) or values.shape[2] > 4 or min(values.shape[:2]) < options.patch:
        raise PictureError(
            f"The example is {example.shape}: not a picture, or smaller than a patch.", example
        )
    width, height = size or values.shape[1::-1]
    most = _MOST_RESPONSES // max(options.filters, options.patch**2 * values.shape[2])
    if min(width, height) < options.patch or max(width * height, values[..., 0].size) > most:
        raise InputError(f"The texture and its example must each be from a patch to {most} pixels.")
    rng = np.random.default_rng(options.seed)
    mean = values.mean(axis=(0, 1))
    progress("Learning filters", 0)
    style = GramStatistics(
        values - mean, [(options.patch, options.filters)], rng, wrap=True
    ).balance()
    noise = rng.normal(0, values.std(axis=(0, 1)) / 2, (height, width, len(mean))).astype(
        np.float32
    )
    steps = iter(range(options.iterations + 1))
    made = style.synthesize(
        noise,
        options.iterations,
        lambda: progress("Synthesising", next(steps) / options.iterations),
    )
    return from_float(match_histogram(made, values), example.dtype).reshape(
        height, width, *example.shape[2:]
    )
