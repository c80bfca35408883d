"""A conifer: one leader, whorls of boughs out to the outline, and sprays along each bough."""

from collections.abc import Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import lengths, normalize
from patchloom.tree.growth.cards import make_cards, project_from_sides
from patchloom.tree.growth.nodes import NODE_STEP, Nodes, make_chain
from patchloom.tree.growth.views import View, draw_samples, find_axis, fit_density
from patchloom.tree.model import UP

_WHORL_GAP = 2.6
"""In cells, which are the unit of the lengths below."""
_BOUGHS = 6, 13
"""In a whorl at the top, and in the widest."""
_BOUGH_NODES = 12
_SLOPES = (0, 0.85, 1), (-0.22, 0.25, 1.8)
"""Shares of the crown's height, and the slope of the boughs there."""
_SAG = 0.22
"""Of a bough's length: how far it would hang if its tip did not turn up."""
_BOUGH_RADIUS = 0.011
"""Of its length."""
_TIP_RADIUS = 0.04
_INSIDE = 0.25
"""The cover from which a cell belongs to the crown."""
_LAST_SPRAY = 1.0
"""Of a card's side: how far short of the outline a bough ends."""
_SHORTEST_BOUGH = 0.45
"""Of the way to the outline."""
_TRIES = 10
"""Sprays that are offered at each node."""
_FAN = 1.1
_ROLL = 0.9
"""Radians by which a spray may turn from its bough, and about its own stem."""
_PITCHES = -0.9, 0.0
_SMALLEST = 0.45
"""Of a card's side, at the top of the tree."""
_DEPTH = 2.6
"""The mean optical depth of an opaque crown."""
_MOST_CARDS = 4000


def grow_conifer(
    trunk: Nodes, views: Sequence[View], side: float, coverage: float, rng: np.random.Generator
) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """Return the skeleton, cards with that `side` and `coverage`, and the node of each."""
    front = views[-1]
    widths = front.cover.sum(axis=0)
    rows = np.flatnonzero(widths >= min(_INSIDE, widths.max()))
    bottom, top = front.cell * (rows[0] + 0.5), front.cell * (rows[-1] + 0.5)
    nodes = _extend_leader(trunk, views, top)
    heights = np.arange(top - front.cell, bottom - front.cell, -_WHORL_GAP * front.cell)
    shares = np.interp(heights / front.cell, np.arange(len(widths)), widths / widths.max())
    counts = np.interp(shares, (0, 1), _BOUGHS).round().astype(int)
    turns = np.concatenate([rng.random() + np.arange(count) / count for count in counts])
    azimuths = 2 * np.pi * turns + rng.normal(0, 0.15, len(turns))
    heights = np.repeat(heights, counts) + front.cell * rng.uniform(-0.9, 0.9, len(turns))
    slopes = np.interp((heights - bottom) / (top + 1 - bottom), *_SLOPES) + rng.normal(
        0, 0.06, len(turns)
    )
    boughs, forks = _reach_outline(nodes, views, heights, azimuths, slopes, side)

    reaches = lengths(boughs[:, -1] - nodes.points[forks])
    tapering = np.linspace(1, 0.2, _BOUGH_NODES) * _BOUGH_RADIUS * reaches[:, None]
    radii = np.minimum(tapering + _TIP_RADIUS * front.cell, nodes.radii[forks, None])
    numbers = len(nodes.points) + np.arange(radii.size).reshape(radii.shape)
    parents = np.column_stack([forks, numbers[:, :-1]])
    nodes = nodes.extend(boughs.reshape(-1, 3), parents.ravel(), radii.ravel())

    which = np.repeat(np.arange(len(boughs)), _BOUGH_NODES * _TRIES)
    anchors = np.repeat(numbers.ravel(), _TRIES)
    yaws = azimuths[which] + rng.uniform(-_FAN, _FAN, len(which))
    pitches = slopes[which] + rng.uniform(*_PITCHES, len(which))
    stems = normalize(np.column_stack([np.cos(yaws), np.sin(yaws), pitches]))
    level = normalize(np.cross(stems, UP))
    rolls = rng.uniform(-_ROLL, _ROLL, (len(which), 1))
    normals = np.cos(rolls) * np.cross(level, stems) + np.sin(rolls) * level
    sides = side * np.clip(_SMALLEST + reaches[which] / (3 * side), 0, 1)
    stems *= sides[:, None]
    bases = nodes.points[anchors]
    # Light, and so foliage, is at the outer end of a bough.
    areas = np.tile(np.repeat(np.linspace(0.3, 1, _BOUGH_NODES) ** 2, _TRIES), len(boughs))
    areas *= reaches[which] + side
    areas *= _DEPTH * front.cover.sum() * front.cell**2 / areas.sum()
    areas *= np.interp(front.cover.take(front.find_cells(bases + 0.8 * stems)), (0, 0.5), (0.02, 1))
    areas = fit_density(bases + stems / 2, areas, views)
    expected = areas / (sides**2 * coverage * project_from_sides(normals))
    chosen = draw_samples(expected / max(expected.sum() / _MOST_CARDS, 1), rng)
    tips = _TRIES * (numbers[:, -1] - numbers[0, 0])
    # No bough ends bare.
    chosen = rng.permutation(np.unique([*chosen, *tips, *(tips - 2 * _TRIES)]))
    return nodes, make_cards(bases[chosen], stems[chosen], normals[chosen]), anchors[chosen]


def _extend_leader(trunk: Nodes, views: Sequence[View], top: float) -> Nodes:
    start = trunk.points[-1]
    heights = np.arange(start[2], max(top, start[2] + NODE_STEP + 1), NODE_STEP)[1:]
    shares = np.linspace(0, 1, len(heights) + 1)[1:]
    points = start * (1, 1, 0) + heights[:, None] * UP
    for view in filter(lambda view: view.is_given, views):
        axis = find_axis(view)
        found = np.interp(heights / view.cell, np.arange(len(axis)), axis)
        points += (shares * (found - start @ view.right))[:, None] * view.right
    radii = (1 - shares) * trunk.radii[-1] + _TIP_RADIUS * views[0].cell
    return make_chain(np.vstack([trunk.points, points]), np.append(trunk.radii, radii))


def _reach_outline(
    leader: Nodes,
    views: Sequence[View],
    heights: np.ndarray,
    azimuths: np.ndarray,
    slopes: np.ndarray,
    side: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return boughs whose last spray ends on the outline at `heights`, and their forks."""
    cell = views[0].cell
    outward = np.column_stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths])
    axis = np.column_stack([np.interp(heights, leader.points[:, 2], v) for v in leader.points.T])
    distances = cell * np.arange(0.5, len(views[0].cover) / 2, 0.5)
    rays = axis[:, None] + distances[:, None] * outward[:, None]
    # A bough takes its length from the view that sees most of it.
    nearest = np.abs(outward @ np.array([view.right for view in views]).T).argmax(axis=1)
    covers = np.array([view.cover.take(view.find_cells(rays)) for view in views])
    is_inside = (covers[nearest, np.arange(len(rays))] > _INSIDE) & (covers[-1] > _INSIDE)
    outline = (is_inside * distances).max(axis=1) + cell / 2
    reaches = np.maximum(outline - _LAST_SPRAY * side, _SHORTEST_BOUGH * outline)
    forks = np.searchsorted(leader.points[:, 2], heights - slopes * reaches)
    forks = forks.clip(1, len(leader.points) - 1)
    shares = np.linspace(0, 1, _BOUGH_NODES + 1)[1:, None]
    starts = leader.points[forks, None]
    boughs = starts + shares * ((axis + reaches[:, None] * outward)[:, None] - starts)
    boughs -= _SAG * reaches[:, None, None] * shares * (1 - shares) * UP
    boughs[..., 2] = np.maximum(boughs[..., 2], cell / 2)
    return boughs, forks
