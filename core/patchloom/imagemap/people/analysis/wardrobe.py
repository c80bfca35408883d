"""Telling what kind each garment is, and which of its pieces get a colour of their own.

Lengths are fractions of stature, in the T-pose.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import area_vectors, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.borders import Border
from patchloom.imagemap.people.analysis.charts import CROTCH_Y
from patchloom.imagemap.people.analysis.creases import rate_creases
from patchloom.imagemap.people.analysis.hints import Hints
from patchloom.imagemap.people.analysis.labelling import Labelling
from patchloom.imagemap.people.analysis.skeleton import ELBOW_X
from patchloom.imagemap.region_names import (
    BAG,
    BOOTS,
    BROADER,
    COAT,
    DRESS,
    FEET,
    GLASSES,
    GLOVES,
    HAT,
    HOOD,
    LEGS,
    PROP,
    SHOES,
    SHORTS,
    SKIRT,
    TOP,
    TROUSERS,
)
from patchloom.imagemap.segmentation.cuts import Cuts

WORN = TOP, TROUSERS, SHOES, GLOVES, HAT, GLASSES, BAG, PROP
_LONGEST_SHORTS_Y = 0.24
_LOWEST_BOOT_Y = 0.11
_ANKLE_Y = 0.045
_SHORTEST_COAT_Y = 0.475
_SHORTEST_DRESS_Y = 0.42
_SHORTEST_SKIRT = 0.02
"""Below the crotch."""
_HOOD_BOX = (-0.04, 0.83, -1), (0.04, 1.1, -0.075)
"""Behind the nape, from the head's centre in Z. A collar does not reach so far."""
_LEAST_HOOD = 0.002
_LEAST_SHIRT = 0.002
_LEAST_TRIM = 0.0002
"""Visible areas."""
_MOST_SHIRT = 0.15
"""The share of a top, and of its shoulders, that a shirt under a coat may be."""
_WIDEST_PLACKET = 0.018
_BREASTBONE_BOX = (-0.02, 0.72, 0), (0.02, 0.8, 1)
_SHOULDER_BOX = (0.08, 0.78, -1), (0.14, 0.9, 1)


class Garment(NamedTuple):
    """Some faces that take one cloth.

    Attributes
    ----------
    label, kind
        The region, and the narrower one that it is, or the same again.
    is_trim
        Whether it is a lesser piece of another material, such as a tie or a sole.
    like
        The label of the garment whose cloth it shares, or -1.
    """

    label: int
    kind: int
    is_trim: bool = False
    like: int = -1


class Wardrobe(NamedTuple):
    garments: list[Garment]
    """The main one of each label comes before its other pieces."""
    owners: np.ndarray
    """Per face: an index into `garments`, or -1."""
    kinds: np.ndarray
    """Per face: its narrowest region."""

    def find_main(self, label: int) -> Garment | None:
        return next((garment for garment in self.garments if garment.label == label), None)


def find_wardrobe(
    surface: Surface,
    posed: np.ndarray,
    cuts: Cuts,
    hints: Hints,
    labelling: Labelling,
    borders: Mapping[str, Border],
) -> Wardrobe:
    """A kind that `hints` name overrules what the shape suggests."""
    labels = labelling.labels
    centres = surface.face_means(posed)
    areas = lengths(area_vectors(posed[surface.faces])) * surface.exposed + 1e-12
    shirt = _find_shirt(cuts, hints, labels == TOP, centres, areas)
    kinds = _guess_kinds(labelling, borders, centres, areas, bool(shirt.any()))
    mains = {}
    for label in WORN:
        inside = (labels == label) & ~shirt
        if inside.any():
            mains[label] = int(np.bincount(hints.materials[inside], areas[inside]).argmax())
            votes = np.bincount(hints.named[inside] + 1, areas[inside])
            named = int(votes.argmax()) - 1
            if named != label and named >= 0 and (BROADER[named] == label or named == DRESS):
                kinds[label] = named

    garments: list[Garment] = []
    owners = np.full(len(labels), -1)

    def add(garment: Garment, faces: np.ndarray) -> None:
        owners[faces] = len(garments)
        garments.append(garment)

    for label, main in mains.items():
        kind = kinds.get(label, label)
        like = TOP if kind == DRESS and label != TOP and TOP in mains else -1
        add(Garment(label, kind, like=like), labels == label)
        inside = labels == label
        if label == TOP and shirt.any():
            add(Garment(TOP, TOP), shirt)
            inside &= hints.materials != np.bincount(hints.materials[shirt], areas[shirt]).argmax()
        shown = np.flatnonzero(np.bincount(hints.materials, areas * inside) > _LEAST_TRIM)
        for material in np.setdiff1d(shown, main):
            like = next((other for other in mains if mains[other] == material), -1)
            add(Garment(label, kind, True, like), inside & (hints.materials == material))
    narrowest = np.where(owners >= 0, np.array([*(g.kind for g in garments), 0])[owners], labels)
    narrowest[(labels == LEGS) & (centres[:, 1] < _ANKLE_Y) & surface.exposed] = FEET
    return Wardrobe(garments, owners, narrowest.astype(np.uint8))


def _guess_kinds(
    labelling: Labelling,
    borders: Mapping[str, Border],
    centres: np.ndarray,
    areas: np.ndarray,
    has_shirt: bool,
) -> dict[int, int]:
    """Return the kind of each garment that is more than just a top, trousers or shoes."""
    labels = labelling.labels
    heights = centres[:, 1]

    def find_ends(label: int) -> np.ndarray:
        """Return the heights between which most of a garment's area lies."""
        order = np.argsort(heights)
        shares = np.cumsum((areas * (labels == label))[order])
        return heights[order][np.searchsorted(shares, shares[-1] * np.array([0.01, 0.97]))]

    def is_skirted(label: int) -> bool:
        low = (labels == label) & (heights < CROTCH_Y - _SHORTEST_SKIRT)
        return bool(low.any() and np.average(labelling.skirted[low], weights=areas[low]) > 0.5)

    kinds = {}
    top_hem = find_ends(TOP)[0]
    has_long_sleeves = borders["sleeve"].position > ELBOW_X
    behind_nape = centres - (0, 0, labelling.charts.neck.centre[2])
    if is_skirted(TROUSERS):
        kinds[TROUSERS] = SKIRT
    elif "shoe" in borders and find_ends(TROUSERS)[0] > _LONGEST_SHORTS_Y:
        kinds[TROUSERS] = SHORTS
    if find_ends(SHOES)[1] > _LOWEST_BOOT_Y:
        kinds[SHOES] = BOOTS
    if has_shirt:
        kinds[TOP] = COAT
    elif kinds.get(TROUSERS) == SKIRT and not borders["waist"].is_modelled:
        kinds[TOP] = kinds[TROUSERS] = DRESS
    elif is_skirted(TOP) and top_hem < _SHORTEST_DRESS_Y and TROUSERS not in labels[areas > 1e-9]:
        kinds[TOP] = DRESS
    elif areas[(labels == TOP) & _is_within(behind_nape, _HOOD_BOX)].sum() > _LEAST_HOOD:
        kinds[TOP] = HOOD
    elif has_long_sleeves and top_hem < _SHORTEST_COAT_Y:
        kinds[TOP] = COAT
    return kinds


def _find_shirt(
    cuts: Cuts, hints: Hints, on_top: np.ndarray, centres: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    """Return the piece of the top that shows on the breastbone, if another covers the shoulders."""
    pieces = hints.materials
    if len(np.unique(pieces[on_top])) < 2:
        pieces = cuts.split(cuts.is_branching | (rate_creases(cuts.angles) == 1))
    folded = np.column_stack([np.abs(centres[:, 0]), centres[:, 1:]])
    inner, outer = (
        np.bincount(pieces, areas * (on_top & _is_within(folded, box)))
        for box in (_BREASTBONE_BOX, _SHOULDER_BOX)
    )
    shirt = on_top & ((inner > 0) & (outer < _MOST_SHIRT * outer.sum()))[pieces]
    shirt &= folded[shirt, 0].max(initial=0) > _WIDEST_PLACKET
    return shirt & (_LEAST_SHIRT < areas[shirt].sum() < _MOST_SHIRT * areas[on_top].sum())


def _is_within(points: np.ndarray, box: tuple[tuple[float, ...], ...]) -> np.ndarray:
    return ((points > box[0]) & (points < box[1])).all(axis=1)
