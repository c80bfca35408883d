"""Where a person's segments meet, and what it costs to label them alike or apart.

Cloth lies outside skin. So at a hem the surface steps down toward head, hand or foot, and at the
top of a shoe it steps up. Lengths of borders count in hems: a ring around both arms is 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import lengths, normalize
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.charts import ARM, CHEST_Y, CROTCH_Y, LEG, Places
from patchloom.imagemap.people.analysis.creases import rate_creases
from patchloom.imagemap.people.analysis.priors import COLUMN, LABELS
from patchloom.imagemap.people.analysis.skeleton import SHOULDER_X
from patchloom.imagemap.region_names import FACE, GLOVES, SHOES, TOP, TROUSERS
from patchloom.imagemap.segmentation.cuts import Cuts, sum_rows

_SMOOTH_COST = 3.0
_PAINTED_COST = 1.0
_SEAM_COST = 0.6
_MODELLED_COST = 0.3
"""Of a change of label: anywhere, at a usual place, at a UV seam, and at a crease or an edge."""
_WITHIN_SHEET_COST = 1.7
"""Added, times the share of the figure that lies on other sheets: it has ends of its own."""
_MIRROR_COST = 7.0
"""Per area whose mirror image has another label."""
_ORDER = TOP, TROUSERS, FACE, SHOES, GLOVES
"""In which labels follow one another, from the chest outward."""
_DISORDER_COST = 3.0
_STEP_COSTS = {
    (TOP, FACE): (-0.8, 0.3),
    (TOP, TROUSERS): (-1.3, -0.4),
    (TROUSERS, FACE): (-1.8, 1.6),
    (TROUSERS, SHOES): (-2.0, -0.5),
    (FACE, SHOES): (1.0, -1.0),
    (TOP, SHOES): (-1.0, 0.0),
}
"""Of a step down and of a step up, from one label to the next."""
_STEP_SLOPE = 0.25
"""The sum of two faces' slopes along a limb that makes most of a step."""
_CROTCH_RADIUS = 0.05
"""The crease between the legs is no hem."""
_HIDDEN_WEIGHT = 0.2
OPEN_VIEWS = 4
"""A change costs less where fewer views show it: under a jacket, a shirt may end anywhere."""
_JUMP_COST = 4.0
"""Of a straight path from the chest, against one along the surface. It reaches other sheets."""
_OVERHANG = 0.012
"""A sheet that stands this far in front of itself is two layers."""
_PIXEL = 0.003
_STEP_HEIGHT = 0.004
"""The gap between two sheets that makes most of a step."""
_WIDEST_GAP = 0.25
"""Between a skirt's hem and the legs."""
_THINNEST_LEG = 0.025
_MIRROR_REACH = 0.02


class Contacts(NamedTuple):
    """Stretches of border, each between two faces.

    Attributes
    ----------
    faces
        `(n, 2)`: the one nearer to the chest comes first.
    costs
        Of any change of label.
    crosswise
        How much of a hem it is.
    steps
        From 1 where the surface steps down, to -1 where it steps up.
    """

    faces: np.ndarray
    costs: np.ndarray
    crosswise: np.ndarray
    steps: np.ndarray


def find_edge_contacts(
    surface: Surface,
    posed: np.ndarray,
    cuts: Cuts,
    places: Places,
    segments: np.ndarray,
    is_painted: np.ndarray,
    visible: np.ndarray,
) -> Contacts:
    """List the edges between segments.

    `is_painted` marks the pairs at a border's usual place. `visible` is the area of each face of
    body and clothes that shows.
    """
    parted = np.flatnonzero((np.diff(segments[surface.pairs])[:, 0] != 0) & ~cuts.is_branching)
    faces = surface.pairs[parted]
    edges = posed[surface.hinges[parted, 1]] - posed[surface.hinges[parted, 0]]
    directions = places.directions[faces[:, 0]]
    spans = lengths(edges) / places.girths[faces].mean(axis=1)
    crosswise = 1 - np.einsum("ni,ni->n", normalize(edges), directions) ** 2
    x, y, z = posed[surface.hinges[parted]].mean(axis=1).T
    at_crotch = lengths(np.column_stack([x, y - CROTCH_Y, z])) < _CROTCH_RADIUS
    creases = rate_creases(cuts.angles[parted]) * ~at_crotch
    # A painted border will run straight across the faces.
    spans *= np.where(is_painted[parted], crosswise, 1)
    costs = np.minimum.reduce(
        [
            _SMOOTH_COST + creases * (_MODELLED_COST - _SMOOTH_COST),
            np.where(is_painted[parted], _PAINTED_COST, np.inf),
            np.where(cuts.is_seam[parted], _SEAM_COST, np.inf),
            np.where(cuts.is_slot_border[parted], _MODELLED_COST, np.inf),
        ]
    )
    shown = np.bincount(cuts.sheets, visible)
    rest = 1 - shown[cuts.sheets[faces[:, 0]]] / shown.sum()
    costs += _WITHIN_SHEET_COST * rest * ~cuts.is_slot_border[parted]
    slopes = np.einsum("nki,ni->n", surface.face_normals(posed)[faces], directions)
    costs *= (surface.views[faces].mean(axis=1) / OPEN_VIEWS).clip(_HIDDEN_WEIGHT, 1)
    reach = _measure_reach(surface, posed)[faces]
    faces = np.where(reach[:, :1] <= reach[:, 1:], faces, faces[:, ::-1])
    steps = creases * np.tanh(slopes / _STEP_SLOPE)
    return Contacts(faces, spans * costs, spans * crosswise, steps)


def _measure_reach(surface: Surface, posed: np.ndarray) -> np.ndarray:
    """Return each face's geodesic distance from the chest. It grows along a hem's lining too."""
    centres = surface.face_means(posed)
    count = len(centres)
    beyond_shoulders = np.maximum(np.abs(centres[:, 0]) - SHOULDER_X, 0)
    jumps = _JUMP_COST * (np.abs(centres[:, 1] - CHEST_Y) + beyond_shoulders)
    steps = lengths(np.diff(centres[surface.pairs], axis=1)[:, 0])
    links = np.concatenate(
        [surface.pairs, np.column_stack([np.full(count, count), np.arange(count)])]
    )
    graph = coo_matrix((np.concatenate([steps, jumps]) + 1e-9, tuple(links.T)), (count + 1,) * 2)
    return dijkstra(graph.tocsr(), directed=False, indices=count)


def find_layer_contacts(
    corners: np.ndarray, used: np.ndarray, sheets: np.ndarray, places: Places
) -> Contacts:
    """List the pixels in six views where, along a limb, a layer of `used` faces ends."""
    shown = np.flatnonzero(used)
    low = corners.min(axis=(0, 1))
    pixels = (corners[shown] - low) / _PIXEL
    size = np.ceil(np.ptp(corners, axis=(0, 1)) / _PIXEL).astype(int) + 1
    found = []
    for axes in ([0, 1, 2], [2, 1, 0], [0, 2, 1]):
        for side in (1, -1):
            raster = rasterize(pixels[..., axes] * (1, 1, side), *size[axes[:2]])
            for axis, ids, depths in (
                (axes[1], raster.faces, raster.depth),
                (axes[0], raster.faces.T, raster.depth.T),
            ):
                is_pair = (ids[:-1] >= 0) & (ids[1:] >= 0)
                faces = shown[np.column_stack([ids[:-1][is_pair], ids[1:][is_pair]])]
                gaps = (depths[1:][is_pair] - depths[:-1][is_pair]) * _PIXEL
                is_along = np.where(places.zones[faces] == ARM, 0, 1) == axis
                is_kept = is_along.all(axis=1) & (np.abs(gaps) < _WIDEST_GAP)
                is_kept &= (np.diff(sheets[faces])[:, 0] != 0) | (np.abs(gaps) > _OVERHANG)
                faces = faces[is_kept]
                outward = np.sign(places.directions[faces[:, 0], axis])
                ordered = np.where(outward[:, None] > 0, faces, faces[:, ::-1])
                found.append((ordered, outward * gaps[is_kept]))
    faces, gaps = map(np.concatenate, zip(*found, strict=True))
    girths = places.girths[faces].mean(axis=1)
    under_skirt = 4 * np.pi * np.maximum(places.radii[faces].min(axis=1), _THINNEST_LEG)
    girths = np.where(places.zones[faces[:, 1]] == LEG, np.minimum(girths, under_skirt), girths)
    spans = np.pi / 4 * _PIXEL / girths  # Four views see each ring.
    return Contacts(faces, _MODELLED_COST * spans, spans, np.tanh(gaps / _STEP_HEIGHT))


def find_mirror_contacts(faces: np.ndarray, points: np.ndarray, area: float) -> Contacts:
    """Pair even samples of an `area` with those at their mirror images."""
    gaps, twins = KDTree(points).query(points * (-1, 1, 1))
    is_close = gaps < _MIRROR_REACH
    pairs = np.column_stack([faces[is_close], faces[twins[is_close]]])
    nothing = np.zeros(len(pairs))
    return Contacts(pairs, nothing + _MIRROR_COST * area / len(points), nothing, nothing)


def price_contacts(contacts: Contacts, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of segments that meet, and the `(pairs, LABELS, LABELS)` costs of each."""
    tables = np.zeros((4, len(LABELS), len(LABELS)))
    change, order, down, up = tables
    change[:] = 1 - np.eye(len(LABELS))
    for number, label in enumerate(_ORDER):
        order[COLUMN[label], [COLUMN[earlier] for earlier in _ORDER[:number]]] = _DISORDER_COST
    for (first, second), costs in _STEP_COSTS.items():
        down[COLUMN[first], COLUMN[second]], up[COLUMN[first], COLUMN[second]] = costs
    ends = segments[contacts.faces]
    steps = contacts.crosswise * contacts.steps
    amounts = np.column_stack([contacts.costs, contacts.crosswise, steps.clip(0), (-steps).clip(0)])
    is_reversed = (ends[:, 0] > ends[:, 1])[:, None]
    both_ways = np.hstack([amounts * ~is_reversed, amounts * is_reversed])
    is_border = ends[:, 0] != ends[:, 1]
    count = segments.max() + 1
    keys = ends.min(axis=1).astype(np.int64) * count + ends.max(axis=1)
    keys, groups = np.unique(keys[is_border], return_inverse=True)
    totals = sum_rows(groups, both_ways[is_border], len(keys))
    costs = np.einsum("pk,kij->pij", totals, np.concatenate([tables, tables.swapaxes(1, 2)]))
    return np.column_stack(np.divmod(keys, count)), costs
