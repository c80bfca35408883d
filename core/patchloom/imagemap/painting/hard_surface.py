"""Method `best` on cars, houses and other things whose paint stops at modelled edges.

An example's panels fall into paints by their colour. The target's panels get those paints in one
conditional random field that is learnt from the example: a paint costs what the most alike panel
of that paint differs, and two paints cost the more, the less often they meet at such an edge.
Each panel is then read from its most alike one.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import Mesh, interpolate_barycentric, lengths, transform_vectors
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.segmentation.belief_propagation import minimise_energy
from patchloom.imagemap.segmentation.cuts import find_boxes, sum_rows
from patchloom.imagemap.segmentation.panels import Panels
from patchloom.imaging.colour_spaces import to_lab
from patchloom.native.threads import lazy

_SAMPLES = 8000
_LEAST_EXPLAINED = 0.9
"""On a hard surface, the panels' mean colours explain this share of the colours' variance.

Cars and houses reach 0.99, and low-poly animals with a painted coat at most 0.86.
"""
MOST_MISMATCH = 1.3
"""Between things of one kind. Houses of one maker differ by up to 1."""
_MOST_PANELS = 20_000
_LIGHTNESS_WEIGHT = 0.6
_PAINT_RADIUS = 14.0
"""Panels within this distance in CIELAB are of one paint."""
_MOST_PAINTS = 16
_WEIGHTS = {
    "normal": 1.2,
    "place": 1.5,
    "size": 0.7,
    "border": 1.2,
    "openness": 1.0,
    "sheet size": 0.9,
    "place in sheet": 1.0,
    "neighbours' size": 0.5,
    "neighbours' border": 1.0,
}
"""Of each of a panel's features, in the distance between two."""
_WORD_WEIGHT = 1.5
"""Of a word, such as `wheel`, that names parts of both."""
_EDGE_KINDS = -1.0, -0.1, 0.1, 1.0
"""Angles that part edges into sharply convex, convex, flat, concave and sharply concave."""
_UNSEEN_SHARE = 0.01
"""Added to how often two paints meet."""
_EDGE_WEIGHT = 0.03
_CELL = 4.0
"""Between the places to which panels are moved apart, each scaled to a unit box."""
_THINNEST_BOX = 0.2
"""Of a panel's longest side."""


class PaintedPanels:
    """An example's panels.

    Attributes
    ----------
    is_hard
        Whether its colour changes at their edges, and little within them.
    """

    def __init__(self, mesh: Mesh, surface: Surface, paint: MaterialSampler) -> None:
        self.panels = panels = Panels(mesh, surface)
        self.paint = paint
        faces, weights = surface.sample(surface.areas * (surface.exposed + 1e-6), _SAMPLES)
        colours = _read_lab(paint, faces, weights)
        owners = panels.owners[faces]
        counts = np.bincount(owners, minlength=len(panels.areas))
        means = sum_rows(owners, colours, len(counts)) / np.maximum(counts, 1)[:, None]
        within = ((colours - means[owners]) ** 2).sum() / max(
            _SAMPLES - np.count_nonzero(counts), 1
        )
        explained = 1 - within / (colours.var(axis=0).sum() + 1e-9)
        self.is_hard = explained > _LEAST_EXPLAINED and len(counts) < _MOST_PANELS

    @lazy
    def paints(self) -> np.ndarray:
        """Per panel: the number of its paint. Paints are founded by the largest panels left."""
        count = len(self.panels.owners)
        middles = np.arange(count), np.full((count, 3), 1 / 3, np.float32)
        colours = self.panels.average(_read_lab(self.paint, *middles))
        distances = [np.full(len(colours), np.inf)]
        while (
            len(distances) <= _MOST_PAINTS and (left := np.min(distances, 0) > _PAINT_RADIUS).any()
        ):
            distances.append(lengths(colours - colours[(self.panels.areas * left).argmax()]))
        return np.argmin(distances[1:], axis=0)

    @lazy
    def edge_costs(self) -> np.ndarray:
        """`(edge kinds, paints, paints)`: minus the logarithm of how often two paints meet."""
        panels = self.panels
        count = self.paints.max() + 1
        met = np.zeros((len(_EDGE_KINDS) + 1, count, count))
        np.add.at(
            met,
            (np.digitize(panels.bends, _EDGE_KINDS), *self.paints[panels.pairs].T),
            panels.spans,
        )
        met += met.swapaxes(1, 2)
        totals = np.sqrt(met.sum(axis=2, keepdims=True) * met.sum(axis=1, keepdims=True))
        usual = np.where(totals > 0, met / np.maximum(totals, 1e-12), np.eye(count))
        return -np.log(usual + _UNSEEN_SHARE)

    @lazy
    def features(self) -> np.ndarray:
        surface = self.panels.surface
        return _stack(
            self.panels.describe(surface.vertices, surface.face_normals(surface.vertices))
        )

    @lazy
    def triangles(self) -> TriangleBVH:
        """Of the panels as moved apart, so that a query finds only the one that it is meant for."""
        owners = self.panels.owners
        surface = self.panels.surface
        corners = _to_unit_boxes(surface.vertices[surface.faces], owners) + _place_cells(owners)
        return TriangleBVH(corners, np.zeros((len(owners), 3)), np.zeros(len(owners)))


class PanelTransfer:
    """Reads an example at points of a target, whose `panels` a `turn` lays as the example's.

    Attributes
    ----------
    mismatch
        The mean distance in features from each panel to its source.
    """

    def __init__(self, panels: Panels, example: PaintedPanels, turn: np.ndarray) -> None:
        surface = panels.surface
        vertices = transform_vectors(surface.vertices, turn)
        extents = [
            np.ptp(points, axis=0) + 1e-6 for points in (vertices, example.panels.surface.vertices)
        ]
        vertices *= np.median(extents[1] / extents[0])  # A taller house has windows of one size.
        normals = transform_vectors(surface.face_normals(surface.vertices), turn)
        words = sorted(panels.words.keys() & example.panels.words.keys())
        features, known = (
            np.column_stack([shapes, *(_WORD_WEIGHT * one.words[word] for word in words)])
            for shapes, one in (
                (_stack(panels.describe(vertices, normals)), panels),
                (example.features, example.panels),
            )
        )
        distances, sources = [], []
        for paint in range(example.paints.max() + 1):
            members = np.flatnonzero(example.paints == paint)
            gaps, nearest = KDTree(known[members]).query(features)
            distances.append(gaps)
            sources.append(members[nearest])
        unary = np.transpose(distances) * np.sqrt(panels.areas)[:, None]
        paints = minimise_energy(unary, *_price_edges(panels, example.edge_costs))[0]
        chosen = paints, np.arange(len(paints))
        self.mismatch = float(np.average(np.array(distances)[chosen], weights=panels.areas))
        cells = _place_cells(np.array(sources)[chosen][panels.owners])
        self._corners = (_to_unit_boxes(vertices[surface.faces], panels.owners) + cells).astype(
            "f4"
        )
        self._example = example
        self._turn = turn

    def read(
        self, layout: Mapping[str, slice], faces: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        points = interpolate_barycentric(self._corners, faces, weights)
        rows = self._example.paint.read(
            *self._example.triangles.nearest(points, 0 * points), layout
        )
        if normal_offset := layout.get("normal"):
            rows[:, normal_offset] = transform_vectors(rows[:, normal_offset], self._turn.T)
        return rows


def _price_edges(panels: Panels, edge_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs, groups = np.unique(np.sort(panels.pairs, axis=1), axis=0, return_inverse=True)
    spans = np.zeros((len(pairs), len(edge_costs)))
    np.add.at(spans, (groups.ravel(), np.digitize(panels.bends, _EDGE_KINDS)), panels.spans)
    return pairs, _EDGE_WEIGHT * np.einsum("pk,kij->pij", spans, edge_costs)


def _read_lab(paint: MaterialSampler, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return to_lab(paint.read(faces, weights, channel_layout(["colour"]))) * (
        _LIGHTNESS_WEIGHT,
        1,
        1,
    )


def _stack(features: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.hstack([weight * features[name] for name, weight in _WEIGHTS.items()])


def _to_unit_boxes(corners: np.ndarray, owners: np.ndarray) -> np.ndarray:
    low, high = (ends[owners, None] for ends in find_boxes(owners, corners))
    sides = np.maximum(high - low, _THINNEST_BOX * (high - low).max(axis=2, keepdims=True) + 1e-12)
    return (corners - (low + high) / 2) / sides


def _place_cells(numbers: np.ndarray) -> np.ndarray:
    side = int(np.ceil(_MOST_PANELS ** (1 / 3)))
    return _CELL * np.column_stack(np.unravel_index(numbers, (side,) * 3))[:, None]
