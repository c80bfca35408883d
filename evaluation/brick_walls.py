"""Drawn patterns whose true elements are known, and how whole those are in a tile."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.geometry.meshes.topology import label_components

_MORTAR = 225


def _painted(elements: np.ndarray, is_joint: np.ndarray, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    colours = rng.integers((120, 40, 20), (190, 100, 70), (elements.max() + 1, 3))[elements]
    colours[is_joint] = _MORTAR
    grain = ndimage.gaussian_filter(rng.normal(size=elements.shape), 1) * 20
    return (colours + grain[..., None]).clip(0, 255).astype(np.uint8)


def brick_wall(size: int, length: int, course: int, seed: int = 0) -> np.ndarray:
    """Red bricks in a running bond, with light joints of three pixels."""
    y, x = np.indices((size, size)) + 5
    x = x + y // course % 2 * (length // 2)
    return _painted(y // course * size + x // length, (y % course < 3) | (x % length < 3), seed)


def cobbles(size: int, spacing: int, seed: int = 0) -> np.ndarray:
    """Voronoi cells of about one size, on no lattice."""
    rng = np.random.default_rng(seed)
    sites = np.empty((0, 2))
    for point in rng.uniform(-spacing, size + spacing, (30 * (size // spacing) ** 2, 2)):
        if (np.hypot(*(sites - point).T) > 0.8 * spacing).all():
            sites = np.vstack([sites, point])
    distances, cells = KDTree(sites).query(np.dstack(list(np.indices((size, size)))), 2)
    return _painted(cells[..., 0], np.diff(distances)[..., 0] < 4, seed)


def element_areas(tile: np.ndarray) -> np.ndarray:
    """Return the area of each brick or stone, joined across the tile's edges."""
    pieces, count = ndimage.label(tile[..., 2] < 150)
    pairs = np.concatenate([np.column_stack([p[0], p[-1]]) for p in (pieces, pieces.T)])
    wholes = label_components(count + 1, pairs[pairs.min(axis=1) > 0])
    areas = np.bincount(wholes[pieces[pieces > 0]])
    return areas[areas > 0]


def share_within(areas: np.ndarray, low: float, high: float) -> float:
    return float(areas[(areas >= low) & (areas <= high)].sum() / areas.sum())
