"""Joining a volume's loose pieces to the rest, by twigs along a minimum spanning tree."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from patchloom.tree.model import expand_runs

_TWIG = 0.5
"""The optical depth of a joining twig's voxel."""
_HIDDEN = np.array([1, 0.25, 1])
"""A step in depth is cheap, since the picture does not show it."""
_CRUMB = 40
"""In voxels."""
_NEIGHBOURS = np.ones((3, 3, 3), bool)


def connect_pieces(optical_depth: np.ndarray, colours: np.ndarray) -> None:
    """Make all filled voxels one piece, in place."""
    _slide_crumbs(optical_depth, colours)
    places, pieces = _pieces(optical_depth)
    sizes = np.bincount(pieces)
    if (count := len(sizes)) < 2:
        return
    # A large piece is stood for by a few of its voxels.
    some = np.arange(len(places)) % (sizes[pieces] // 20_000 + 1) == 0
    some[np.unique(pieces, return_index=True)[1]] = True
    places, pieces = places[some], pieces[some]
    trunk = int(np.flatnonzero(pieces == sizes.argmax())[0])
    points = places * _HIDDEN
    rng = np.random.default_rng(0)
    while count > 1:  # In each round, about half the pieces join the nearest of the others.
        stays = rng.random(count) < 0.4
        stays[pieces[trunk]] = True
        seekers, hosts = np.flatnonzero(~stays[pieces]), np.flatnonzero(stays[pieces])
        if not len(seekers):
            continue
        distances, nearest = KDTree(points[hosts], balanced_tree=False).query(points[seekers])
        order = np.lexsort((distances, pieces[seekers]))
        best = order[np.unique(pieces[seekers][order], return_index=True)[1]]
        ones, others = seekers[best], hosts[nearest[best]]
        _draw_twigs(places[ones], places[others], optical_depth, colours)
        links = sparse.coo_matrix(
            (np.ones(len(best)), (pieces[ones], pieces[others])), (count,) * 2
        )
        count, merged = connected_components(links, directed=False)
        pieces = merged[pieces]


def _pieces(optical_depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the filled voxels, and the number of each one's piece."""
    filled = optical_depth > 0
    return np.argwhere(filled), ndimage.label(filled, _NEIGHBOURS)[0][filled] - 1


def _slide_crumbs(optical_depth: np.ndarray, colours: np.ndarray) -> None:
    """Move small pieces in depth to the nearest large one. A long twig to a crumb would show."""
    places, pieces = _pieces(optical_depth)
    is_crumb = np.bincount(pieces)[pieces] < _CRUMB
    if is_crumb.all() or not is_crumb.any():
        return
    hosts = places[~is_crumb][:: np.count_nonzero(~is_crumb) // 100_000 + 1]
    crumbs = places[is_crumb]
    _, firsts, which = np.unique(pieces[is_crumb], return_index=True, return_inverse=True)
    nearest = KDTree(hosts * _HIDDEN, balanced_tree=False).query(crumbs[firsts] * _HIDDEN)[1]
    moved = crumbs.copy()
    moved[:, 1] += (hosts[nearest, 1] - crumbs[firsts, 1])[which]
    old, new = tuple(crumbs.T), tuple(moved.clip(0, np.subtract(optical_depth.shape, 1)).T)
    values = optical_depth[old]
    optical_depth[old] = 0
    colours[new] = colours[old]
    np.add.at(optical_depth, new, values)


def _draw_twigs(
    starts: np.ndarray, ends: np.ndarray, optical_depth: np.ndarray, colours: np.ndarray
) -> None:
    steps = np.abs(ends - starts).max(axis=1)
    twig, step = expand_runs(steps)
    along = step / steps[twig]
    places = np.floor(starts[twig] + along[:, None] * (ends - starts)[twig] + 0.5).astype(int)
    is_new = optical_depth[tuple(places.T)] == 0
    at = tuple(places[is_new].T)
    sources = tuple(starts[twig[is_new]].T)
    optical_depth[at] = np.minimum(optical_depth[sources], _TWIG)
    colours[at] = colours[sources]
