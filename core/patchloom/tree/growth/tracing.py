"""Tracing the branches that a picture shows.

Paths are cheap along the medial axis. The farthest pixel that no branch covers yet gets the next
one: Sato and others, "TEASAR", 2000, doi:10.1109/PCCGA.2000.883951.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import lengths
from patchloom.imaging.morphology import dilate
from patchloom.tree.growth.nodes import NODE_STEP, Nodes, make_trunk, smooth_limbs, to_pixels
from patchloom.tree.silhouette import Trunk

# Lengths are in pixels.
_FAINTEST_TIP = 0.2
_GAP_ALPHA = 0.08
"""An empty pixel costs what one of this alpha does, so that loose twigs get a parent."""
_COVER = 1.3
_COVER_MARGIN = 2
"""A branch accounts for the pixels within so many of its radii, and this much more."""
_CORE = 0.5
"""Of a branch's radius: a path that comes so near has joined it."""
_FORK_SLOPE = 0.8
"""A limb meets the trunk's axis this far beneath its outline, for each pixel across."""
_THICK = 2.5
"""A thinner twig gets the radius that keeps the alpha around it."""
_THINNEST = 0.2
_PIPE_POWER = 0.25
"""Twigs that merge in the picture are no limb: a radius is at most this power of its load."""


def trace_branches(alpha: np.ndarray, trunk: Trunk, gap: int, shortest: float) -> Nodes:
    """Return a flat skeleton of the wood in `alpha`. It bridges gaps of twice `gap`."""
    nodes = make_trunk(trunk, alpha.shape)
    solid = np.pad(alpha > 0.5, ((1, 1), (0, 1)))
    clearance = (ndimage.distance_transform_edt(solid)[1:-1, :-1] - 0.5).clip(0, trunk.radii.max())
    rows = np.arange(len(trunk.middles))
    offsets = np.abs(np.arange(len(alpha))[:, None] - trunk.middles)
    owners = np.full(alpha.shape, -1)
    joints = ((rows - _FORK_SLOPE * offsets) / NODE_STEP).clip(0, len(nodes.points) - 1)
    owners[:, rows] = np.where(offsets <= trunk.radii + 1, joints, -1)
    covered = alpha < _FAINTEST_TIP
    covered[:, rows] |= offsets <= _COVER * trunk.radii + _COVER_MARGIN

    costs = (ndimage.gaussian_filter(alpha, 0.7) + _GAP_ALPHA) ** -2 * (clearance + 1) ** -1.5
    root = round(trunk.middles[0]) * alpha.shape[1]
    order, previous = _find_shortest_paths(costs, dilate(~covered | (owners >= 0), gap), root)
    points = nodes.points.tolist()
    parents = nodes.parents.tolist()
    runs = []
    for tip in order[~covered.flat[order]].tolist():
        if covered.flat[tip]:
            continue
        path = [tip]
        while owners.flat[path[-1]] < 0:
            path.append(previous[path[-1]])
        parent = int(owners.flat[path.pop()])
        pixels = np.column_stack(np.divmod(np.array(path[::-1], int), alpha.shape[1]))
        radii = clearance[tuple(pixels.T)]
        for (x, z), radius in zip(pixels[::-2].tolist(), radii[::-2].tolist(), strict=True):
            covered[_square(x, z, _COVER * radius + _COVER_MARGIN)] = True
        if len(pixels) < max(shortest + radii.max(initial=0), NODE_STEP):
            continue
        chosen = np.arange(len(pixels))[::-NODE_STEP][::-1]
        numbers = len(points) + np.arange(len(chosen))
        for number, step in zip(numbers.tolist(), chosen.tolist(), strict=True):
            x, z = pixels[step].tolist()
            core = owners[_square(x, z, _CORE * radii[step] + 1)]
            core[core < 0] = number
        places = pixels[chosen] + (0.5 - len(alpha) / 2, 0.5)
        points += np.insert(places, 1, 0, axis=1).tolist()
        parents += [parent, *numbers[:-1].tolist()]
        runs.append(numbers)
    traced = Nodes(np.array(points), np.array(parents), np.zeros(len(points)))
    traced.radii[: len(nodes.radii)] = nodes.radii
    _measure_radii(traced, runs, alpha, clearance)
    return smooth_limbs(traced)


def _square(x: int, z: int, radius: float) -> tuple[slice, slice]:
    reach = int(radius)
    return np.s_[max(x - reach, 0) : x + reach + 1, max(z - reach, 0) : z + reach + 1]


def _find_shortest_paths(
    costs: np.ndarray, allowed: np.ndarray, root: int
) -> tuple[np.ndarray, list[int]]:
    """Return the pixels that are reached, the farthest first, and the next toward the root."""
    pixels = np.arange(costs.size).reshape(costs.shape)
    edges = []
    for one, other, length in (
        (np.s_[1:], np.s_[:-1], 1),
        (np.s_[:, 1:], np.s_[:, :-1], 1),
        (np.s_[1:, 1:], np.s_[:-1, :-1], 2**0.5),
        (np.s_[1:, :-1], np.s_[:-1, 1:], 2**0.5),
    ):
        both = allowed[one] & allowed[other]
        edges.append(
            (length * (costs[one] + costs[other])[both], pixels[one][both], pixels[other][both])
        )
    weights, ones, others = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_matrix((weights, (ones, others)), (costs.size,) * 2)
    distances, previous = dijkstra(graph, False, root, return_predecessors=True)
    reached = np.flatnonzero(np.isfinite(distances))
    return reached[np.argsort(-distances[reached], kind="stable")], previous.tolist()


def _measure_radii(
    nodes: Nodes, runs: list[np.ndarray], alpha: np.ndarray, clearance: np.ndarray
) -> None:
    """Give the traced `runs` radii that taper, and smooth their points, in place."""
    points, parents, radii = nodes
    across, up = np.nonzero(alpha)
    places = np.column_stack([across + 0.5 - len(alpha) / 2, up + 0.5])
    distances, nearest = KDTree(points[:, ::2]).query(places, distance_upper_bound=2 * _THICK)
    is_near = np.isfinite(distances)
    masses = np.bincount(nearest[is_near], alpha[across, up][is_near], len(points))
    steps = np.maximum(lengths(points - points[parents]), NODE_STEP)
    room = clearance[to_pixels(points, alpha.shape)]
    seen = np.where(room > _THICK, room, np.minimum(masses / (2 * steps), _THICK))
    loads = nodes.sum_subtrees(steps)
    seen = np.minimum(seen, radii.max() * (loads / loads[0]) ** _PIPE_POWER)
    for run in runs:
        parent = parents[run[0]]
        values = seen[run]
        is_inside = lengths(points[run] - points[parent]) < _COVER * radii[parent]
        if 0 < (inside := np.count_nonzero(is_inside)) < len(run):
            values[:inside] = np.minimum(values[:inside], values[inside])
        values = _smooth(_smooth(values))
        falling = (np.minimum.accumulate(values) + np.maximum.accumulate(values[::-1])[::-1]) / 2
        falling *= values.sum() / (falling.sum() + 1e-9)
        radii[run] = falling.clip(_THINNEST, max(radii[parent], _THINNEST))
        chain = np.append(parent, run)
        points[chain] = _smooth(_smooth(points[chain]))


def _smooth(values: np.ndarray) -> np.ndarray:
    """The ends stay."""
    smoothed = values.copy()
    smoothed[1:-1] = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    return smoothed
