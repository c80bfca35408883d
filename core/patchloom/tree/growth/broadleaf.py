"""A broadleaf tree: sprays fill the crown, and the traced limbs grow on toward them.

Tan and others, "Single image tree modeling", 2008, doi:10.1145/1409060.1409061.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import normalize
from patchloom.tree.growth.cards import make_cards, project_from_sides
from patchloom.tree.growth.colonisation import colonise
from patchloom.tree.growth.nodes import Nodes
from patchloom.tree.growth.views import View, draw_samples, find_axis, find_reach, fit_density
from patchloom.tree.model import UP

# Lengths are in cells.
_INSIDE = 0.2
"""The cover from which a cell belongs to the crown."""
_SHELL = 6.0
"""The depth in which the crown thins out by a factor of e."""
_CLUMP = 2.2
_CLUMPING = 0.8
"""The size of a clump of leaves, and the deviation of the logarithm of their density."""
_UNDERSIDE = 0.35
"""The density of leaves that face down, against those at the side."""
_DEPTH = 4.2
"""The mean optical depth of an opaque crown."""
_SKYWARD = 0.3
_SCATTER = 0.55
"""How much a spray faces up and at random, against 1 for outward."""
_DROOP = 0.5
_JUT = 0.6
"""Sprays point down and outward by so much, and so hide their twigs."""
_STEP = 0.45
"""Of a card's side: the distance between a twig's nodes."""
_MOST_CARDS = 4000


def grow_broadleaf(
    nodes: Nodes,
    first_bud: int,
    views: Sequence[View],
    side: float,
    coverage: float,
    rng: np.random.Generator,
) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """Return the skeleton, cards with that `side` and `coverage`, and the node of each."""
    cell = views[0].cell
    places, is_inside = _find_envelope(views)
    depths = ndimage.distance_transform_edt(np.pad(is_inside, 1))[1:-1, 1:-1, 1:-1]
    smooth = ndimage.gaussian_filter(depths, _CLUMP, mode="constant")
    outward = -normalize(np.stack([g[is_inside] for g in np.gradient(smooth)], axis=1))
    noise = ndimage.gaussian_filter(rng.normal(size=depths.shape), _CLUMP)
    areas = np.exp(_CLUMPING * noise / noise.std() - depths / _SHELL)[is_inside]
    areas *= np.interp(outward[:, 2], (-1, -0.3), (_UNDERSIDE, 1))
    areas *= _DEPTH * views[-1].cover.sum() * cell**2 / areas.sum()
    places = places[is_inside]
    areas = fit_density(places, areas, views)

    normals = normalize(outward + _SKYWARD * UP + _SCATTER * rng.normal(size=places.shape))
    expected = areas / (side**2 * coverage * project_from_sides(normals))
    excess = max(expected.sum() / _MOST_CARDS, 1)
    side *= excess**0.5
    # Samples that are drawn in this order cover the front evenly.
    blocks = places[:, ::2] // (side / 2)
    order = np.lexsort((places[:, 1], blocks[:, 1], blocks[:, 0]))
    chosen = order[draw_samples(expected[order] / excess, rng)]
    normals = normals[chosen]
    centres = places[chosen] + cell * rng.uniform(-0.5, 0.5, normals.shape)
    away = normalize(centres - nodes.points[first_bud]) - _DROOP * UP
    away += _SCATTER * rng.normal(size=away.shape)
    along = normalize(np.cross(normals, np.cross(away, normals)))
    stems = side * normalize(along + _JUT * outward[chosen])
    nodes, anchors = colonise(nodes, first_bud, centres - stems / 2, _STEP * side, rng)
    # A card starts on its twig, and keeps its middle as far as its size lets it.
    stems = side * normalize(centres + stems / 4 - nodes.points[anchors])
    normals = normalize(np.cross(stems, np.cross(normals, stems)))
    return nodes, make_cards(nodes.points[anchors], stems, normals), anchors


def _find_envelope(views: Sequence[View]) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid of places, and which are inside every view and a round crown."""
    front = views[-1]
    width, height = front.cover.shape
    across = (np.arange(width) - (width - 1) / 2) * front.cell
    grid = np.meshgrid(across, across, (np.arange(height) + 0.5) * front.cell, indexing="ij")
    places = np.stack(grid, axis=-1)
    squares = np.zeros(places.shape[:3])
    for view, along in zip((front, views[-2]), grid, strict=False):
        squares += ((along - find_axis(view)) / find_reach(view, 3)) ** 2
    is_inside = squares < 1
    for view in views:
        is_inside &= ndimage.maximum_filter(view.cover, 2).take(view.find_cells(places)) > _INSIDE
    if not is_inside.any():
        is_inside = front.cover.take(front.find_cells(places)) == front.cover.max()
    return places, is_inside
