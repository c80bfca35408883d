"""A hard surface, such as a car or a house, as panels between its modelled edges."""

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.segmentation.cuts import Cuts, find_boxes, list_slots, split_words, sum_rows

_SHARP = 0.3
"""Radians. A panel ends at a sharper edge."""
_HIDDEN_WEIGHT = 0.02
_SMALLEST = 0.02
"""Sizes are compared as logarithms, after adding this. The surface's radius is about 1."""
_VIEWS = 7
"""Of `Surface.views`, on an open wall."""


class Panels:
    """The panels of a mesh, whose triangles `surface` has welded.

    Attributes
    ----------
    owners
        Per face: its panel.
    areas
        Per panel: what shows of it.
    words
        For each word that names some of the mesh's parts or materials: a boolean per panel.
    pairs, spans, bends
        `(p, 2)` panels at each edge between two, its length, and its angle: positive if concave.
    """

    def __init__(self, mesh: Mesh, surface: Surface) -> None:
        self.surface = surface
        cuts = Cuts(mesh, surface)
        is_cut = (np.abs(cuts.angles) > _SHARP) | cuts.is_branching
        self.owners = cuts.split(is_cut | cuts.is_slot_border | cuts.is_seam)
        self._sheets = cuts.sheets
        self._visible = surface.areas * np.where(surface.exposed, 1, _HIDDEN_WEIGHT) + 1e-12
        self.areas = np.bincount(self.owners, self._visible)
        slots = np.zeros(len(self.areas), int)
        slots[self.owners] = cuts.slots
        names = [set(split_words(" ".join(pair))) for pair in list_slots(mesh)[1]]
        self.words = {
            word: np.array([word in name for name in names])[slots]
            for word in set.union(*names) - set.intersection(*names)
        }
        is_border = np.diff(self.owners[surface.pairs])[:, 0] != 0
        self.pairs = self.owners[surface.pairs[is_border]]
        self.spans = lengths(np.diff(surface.vertices[surface.hinges[is_border]], axis=1)[:, 0])
        self.bends = cuts.angles[is_border]

    def average(self, rows: np.ndarray) -> np.ndarray:
        """Return each panel's mean of `(faces, c)` values."""
        totals = sum_rows(self.owners, rows * self._visible[:, None], len(self.areas))
        return totals / self.areas[:, None]

    def describe(self, vertices: np.ndarray, normals: np.ndarray) -> dict[str, np.ndarray]:
        """Return features per panel, with the surface at `vertices` and its faces' `normals`."""
        corners = vertices[self.surface.faces]
        low, high = find_boxes(self.owners, corners)
        sheets = np.zeros(len(low), int)
        sheets[self.owners] = self._sheets
        sheet_low, sheet_high = (ends[sheets] for ends in find_boxes(self._sheets, corners))
        middles = (low + high) / 2
        sizes = np.log(high - low + _SMALLEST)
        breadths = np.sort(sizes, axis=1)[:, 1:]

        def around(values: np.ndarray) -> np.ndarray:
            """Average `(2p, c)` values, for both sides of each edge, along each panel's border."""
            spans = np.repeat(self.spans, 2)[:, None]
            totals = sum_rows(self.pairs.ravel(), np.hstack([spans * values, spans]), len(low))
            return totals[:, :-1] / np.maximum(totals[:, -1:], 1e-12)

        bends = np.repeat(self.bends, 2)
        border = around(np.column_stack([bends.clip(0), bends.clip(None, 0)]))
        neighbours = self.pairs[:, ::-1].ravel()
        return {
            "normal": self.average(normals),
            "place": (middles - vertices.min(axis=0)) / (np.ptp(vertices, axis=0) + _SMALLEST),
            "size": sizes,
            "border": border,
            "openness": self.average(self.surface.views[:, None] / _VIEWS),
            "sheet size": np.log(sheet_high - sheet_low + _SMALLEST),
            "place in sheet": (middles - (sheet_low + sheet_high) / 2)
            / (sheet_high - sheet_low + _SMALLEST),
            "neighbours' size": around(breadths[neighbours]),
            "neighbours' border": around(border[neighbours]),
        }
