"""Hair that is modelled as open sheets: strands along each card, and alpha that frays its edges.

Coordinates are the head's, as in `face_fit`.
"""

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths, normalize
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.transfer.face_fit import to_head
from patchloom.imagemap.people.transfer.hair import comb, read_strands
from patchloom.imagemap.region_names import BEARD, BROWS, HAIR

_LEAST_RIM = 5.0
"""A card's rim squared, over its area. A hemisphere has 6.3, and a conical lock much less."""
_LEAST_ELONGATION = 1.5
_WIDEST_STRIP = 1.2
"""Strands follow a card that is so much longer than wide. On others they fall from the crown."""
_LEAST_FALL = 0.35
"""A card that leads away from the crown more slowly than this is a band, with strands across it."""
_RIM_STEP = 0.03
_TIP_LENGTH = 0.6
_TIP_SHARE = 0.4
"""Strands end within this length of a card's tip, or this share of a shorter card."""
_SIDE_WIDTH = 0.07
_TIP_SLOPE = 0.5
"""A rim is a tip where the strands cross it more steeply than this."""
_GAPS = 0.08
"""The share of a strip that is clear between its strands."""
_COARSENESS = 1.5
"""Cut-out strands are this much wider than painted ones, so that a texel can hold them."""
_EDGE_SOFTNESS = 0.06
_APART = 100.0
"""A further coordinate, times a card's number, keeps searches on that card."""


def find_cards(figure: Figure) -> np.ndarray:
    """Return, per face, whether it is of a hair card."""
    cuts = figure.cuts
    is_hair = np.isin(figure.labels, (HAIR, BROWS, BEARD)) & ~figure.head.is_main
    areas = np.bincount(cuts.sheets, figure.areas * is_hair)
    spans = lengths(np.diff(figure.posed[cuts.rim], axis=1)[:, 0]) * is_hair[cuts.rim_faces]
    rims = np.bincount(cuts.sheets[cuts.rim_faces], spans, len(areas))
    return is_hair & (rims**2 > _LEAST_RIM * areas)[cuts.sheets]


class HairCards:
    """The strands of a figure's modelled hair, which may have no cards at all."""

    def __init__(self, figure: Figure) -> None:
        self.is_card = find_cards(figure)
        self._sheets = sheets = figure.cuts.sheets
        self._corners = to_head(figure, figure.corners)
        self._is_strip = np.zeros(len(sheets), bool)
        self._places = np.zeros((len(sheets), 3, 2), np.float32)
        self._tip_lengths = np.full(sheets.max() + 1, _TIP_LENGTH)
        cards = np.flatnonzero(self.is_card)
        cards = cards[np.argsort(sheets[cards], kind="stable")]
        for faces in (
            np.split(cards, np.flatnonzero(np.diff(sheets[cards])) + 1) if len(cards) else ()
        ):
            points = self._corners[faces].reshape(-1, 3).astype(np.float64)
            places = _straighten(points)
            width, length = np.ptp(places, axis=0)
            fall = np.polyfit(places[:, 1], comb(points)[:, 1], 1)[0] if length else 0
            if _LEAST_ELONGATION * width < length and width < _WIDEST_STRIP and fall > _LEAST_FALL:
                self._is_strip[faces] = True
                self._places[faces] = places.reshape(-1, 3, 2) + sheets[faces[0]] % 97
            self._tip_lengths[sheets[faces[0]]] = min(_TIP_LENGTH, _TIP_SHARE * length + 1e-6)
        self._tips, self._sides = self._index_rims(figure)

    def read(self, faces: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pattern of strands and the alpha, both from 0 to 1."""
        places = self._locate(faces, weights)
        alpha = np.ones(len(faces), np.float32)
        some = np.flatnonzero(self.is_card[faces])
        sheets = self._sheets[faces[some]]
        points = interpolate_barycentric(self._corners, faces[some], weights[some])
        keys = np.column_stack([points, _APART * sheets])
        to_tip = self._tips.query(keys, distance_upper_bound=_TIP_LENGTH)[0]
        to_side = self._sides.query(keys, distance_upper_bound=_SIDE_WIDTH)[0]
        clear = 1 - np.minimum(to_tip / self._tip_lengths[sheets], to_side / _SIDE_WIDTH)
        clear = np.maximum(clear, np.where(self._is_strip[faces[some]], _GAPS, -1))
        locks = read_strands(places[some] / _COARSENESS, True)
        alpha[some] = smoothstep(-_EDGE_SOFTNESS, _EDGE_SOFTNESS, locks - clear)
        return read_strands(places, True), alpha

    def _locate(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        combed = comb(interpolate_barycentric(self._corners, faces, weights))
        along_strips = interpolate_barycentric(self._places, faces, weights)
        return np.where(self._is_strip[faces, None], along_strips, combed)

    def _index_rims(self, figure: Figure) -> tuple[KDTree, KDTree]:
        """Return points along the cards' tips, and along the rest of their rims."""
        cuts = figure.cuts
        on_cards = self.is_card[cuts.rim_faces]
        faces = cuts.rim_faces[on_cards]
        starts, ends = (figure.surface.faces[faces] == end[:, None] for end in cuts.rim[on_cards].T)
        first, last, third = (
            interpolate_barycentric(self._corners, faces, corner.astype(np.float32))
            for corner in (starts, ends, ~starts & ~ends)
        )
        down = [
            self._locate(faces, c.astype(np.float32))[:, 1] for c in (starts, ends, ~starts & ~ends)
        ]
        foot = np.einsum("ni,ni->n", third - first, normalize(last - first)) / (
            lengths(last - first) + 1e-9
        )
        height = lengths(first + foot[:, None] * (last - first) - third)
        is_tip = down[0] + foot * (down[1] - down[0]) - down[2] > _TIP_SLOPE * height

        counts = (lengths(last - first) / _RIM_STEP).astype(int) + 1
        edges = np.repeat(np.arange(len(faces)), counts)
        steps = (np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges] + 0.5) / counts[edges]
        points = first[edges] + steps[:, None] * (last - first)[edges]
        keys = np.column_stack([points, _APART * self._sheets[faces[edges]]])
        return KDTree(keys[is_tip[edges]]), KDTree(keys[~is_tip[edges]])


def _straighten(points: np.ndarray) -> np.ndarray:
    """Return coordinates across a card and along it, from the end that is nearer to the crown."""
    offsets = points - points.mean(axis=0)
    axis = np.linalg.svd(offsets, full_matrices=False)[2][0]
    along = np.einsum("ni,i", offsets, axis)
    along *= 1 if along @ comb(points)[:, 1] > 0 else -1
    powers = np.vander(along, 3)
    beside = offsets - np.einsum(
        "nk,ki->ni", powers, np.linalg.lstsq(powers, offsets, rcond=None)[0]
    )
    across = np.einsum("ni,i", beside, np.linalg.svd(beside, full_matrices=False)[2][0])
    return np.column_stack([across, along])
