"""What a tree should cover from each side, and leaves spread so that it does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.tree.silhouette import shrink

CELLS = 72
"""Along the tree's longest side."""
_AZIMUTHS = np.radians([45, 135, 90])
_AXIS_SMOOTHING = 5.0
_HEIGHT_SHIFT = 2.5
"""In cells: how far a made-up view's tufts lie above or below the picture's."""
_OPAQUE = 0.93
"""A cell with this cover may hide any amount of foliage."""
_FAINT = 0.06
_ROUNDS = 6
_MOST_GAIN = 2.0
"""In a round. A ray that the other views have emptied would else pile its leaves in one cell."""


class View(NamedTuple):
    """Cover `[across, up]` from an azimuth in radians, in cells of `cell` pixels."""

    azimuth: float
    cover: np.ndarray
    cell: float
    is_given: bool

    @property
    def right(self) -> np.ndarray:
        return np.array([np.cos(self.azimuth), np.sin(self.azimuth), 0])

    def find_cells(self, points: np.ndarray) -> np.ndarray:
        """Return flat indices. Points beyond the picture get its margin, which is empty."""
        width, height = self.cover.shape
        across = (points @ self.right / self.cell + width / 2).clip(0, width - 1).astype(int)
        return across * height + (points[..., 2] / self.cell).clip(0, height - 1).astype(int)


def make_views(alphas: Sequence[np.ndarray], rng: np.random.Generator) -> list[View]:
    """Return the front last. Without a side, the others are the front, mirrored and shifted."""
    cell = max(alphas[0].shape) / CELLS
    given = [
        View(number * np.pi / 2, np.pad(shrink(alpha, cell), ((2, 2), (0, 1))), cell, True)
        for number, alpha in enumerate(alphas)
    ]
    if len(given) > 1:
        return given[::-1]
    cover = given[0].cover
    across, up = np.indices(cover.shape, float)
    middle = (len(cover) - 1) / 2
    axis = find_axis(given[0]) / cell
    rows = np.flatnonzero(cover.any(axis=0))
    ends = (rows[0], rows[-1] + 1) if len(rows) else (0, 1)
    views = []
    for number, azimuth in enumerate(_AZIMUTHS):
        offsets = across - middle - axis * np.cos(azimuth)
        waves = np.sin(np.pi * rng.integers(2, 5) * np.interp(up, ends, (0, 1)))
        shift = _HEIGHT_SHIFT * rng.choice((-1, 1)) * waves
        shift *= np.clip(offsets / _AXIS_SMOOTHING, -1, 1)
        source = middle + axis + (-1) ** (number + 1) * offsets, up + shift
        views.append(View(azimuth, ndimage.map_coordinates(cover, source, order=1), cell, False))
    return [*views, *given]


def find_axis(view: View) -> np.ndarray:
    """Return, for each row of cells, where the cover's middle lies, in pixels from the root."""
    across = (np.arange(len(view.cover)) - (len(view.cover) - 1) / 2) * view.cell
    sums, masses = (
        ndimage.gaussian_filter1d(values, _AXIS_SMOOTHING)
        for values in (across @ view.cover, view.cover.sum(axis=0))
    )
    return sums / (masses + 1e-6)


def find_reach(view: View, rows: int) -> np.ndarray:
    """Return how far from the axis the cover reaches in pixels, at most, within so many rows."""
    across = (np.arange(len(view.cover)) - (len(view.cover) - 1) / 2) * view.cell
    reach = (np.abs(across[:, None] - find_axis(view)) * (view.cover > _FAINT)).max(axis=0)
    return ndimage.maximum_filter1d(reach, rows) + view.cell / 2


def fit_density(points: np.ndarray, areas: np.ndarray, views: Sequence[View]) -> np.ndarray:
    """Scale the leaf area at each point until every view has its cover, by Beer's law.

    This is multiplicative tomography: Gordon, Bender and Herman, 1970,
    doi:10.1016/0022-5193(70)90109-8. `areas` are as seen from the side, in square pixels.
    """
    areas = areas.copy()
    cells = [view.find_cells(points) for view in views]
    for _ in range(_ROUNDS):
        for view, found in zip(views, cells, strict=True):
            cover = view.cover.ravel()
            depths = np.bincount(found, areas, cover.size) / view.cell**2
            gains = -np.log1p(-np.minimum(cover, _OPAQUE)) / (depths + 1e-9)
            areas *= gains.clip(1.0 * (cover > _OPAQUE), _MOST_GAIN)[found]
    return areas


def draw_samples(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return indices, each about `expected` times, and at least one, by systematic sampling."""
    sums = np.cumsum(expected + 1e-12)
    count = max(round(sums[-1]), 1)
    return rng.permutation(
        np.searchsorted(sums, (np.arange(count) + rng.random(count)) * sums[-1] / count)
    )
