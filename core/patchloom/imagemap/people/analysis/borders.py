"""The hems of a labelled person: where each lies, and how it runs across faces."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.charts import ARM, LEG, NECK, TRUNK, find_zones
from patchloom.imagemap.people.analysis.creases import rate_creases
from patchloom.imagemap.people.analysis.cylinders import Cylinder, Neck
from patchloom.imagemap.people.analysis.labelling import USUAL_PLACES, Labelling
from patchloom.imagemap.region_names import ARMS, FACE, LEGS, SHOES, TOP, TROUSERS
from patchloom.imagemap.segmentation.cuts import Cuts

_SHORTEST_BORDER = 0.1
"""As a fraction of stature. Where two regions share less edge, they are sheets of their own."""
_LEAST_CREASE = 0.3
"""A border is rounded off along edges that are less of a crease than this."""
_LEAST_BARE_LEG = 0.02
"""Of the visible area below the trousers' middle."""


class Border(NamedTuple):
    """Where region `inner` ends and `outer` begins, at about `position` along `chart`.

    Attributes
    ----------
    zone
        Per face: whether it lies on the limb in question.
    is_modelled
        Whether it follows a crease, a seam or a sheet's edge. If not, it is painted across faces.
    crossed, field
        The faces that the border may run across, and a value per vertex that is positive beyond it.
        Both are `None` if the two regions are sheets of their own.
    """

    chart: Cylinder | Neck
    position: float
    inner: int
    outer: int
    zone: np.ndarray
    is_modelled: bool = True
    crossed: np.ndarray | None = None
    field: np.ndarray | None = None


def find_borders(
    surface: Surface, posed: np.ndarray, cuts: Cuts, labelling: Labelling
) -> dict[str, Border]:
    """Return `neck`, `sleeve`, `waist` and `trousers`; and `shoe`, if legs show above the shoes."""
    labels = labelling.labels
    centres = surface.face_means(posed)
    zones = find_zones(centres)
    visible = surface.areas * surface.exposed
    on_trousers = visible * (labels == TROUSERS)
    middle = np.average(centres[:, 1], weights=on_trousers) if on_trousers.any() else 1
    below = visible * (centres[:, 1] < middle)
    shows_legs = below[labels == LEGS].sum() > _LEAST_BARE_LEG * below.sum()
    wanted = {
        "neck": (NECK, FACE, TOP),
        "sleeve": (ARM, TOP, ARMS),
        "waist": (TRUNK, TOP, TROUSERS),
        "trousers": (LEG, TROUSERS, LEGS if shows_legs else SHOES),
    }
    if shows_legs:
        wanted["shoe"] = LEG, LEGS, SHOES
    spans = lengths(np.diff(posed[surface.hinges], axis=1)[:, 0])
    is_smooth = (rate_creases(cuts.angles) < _LEAST_CREASE) & ~cuts.is_seam & ~cuts.is_slot_border
    borders = {}
    for name, (number, inner, outer) in wanted.items():
        chart = labelling.charts[number]
        zone = zones == number if number in (NECK, ARM) else zones >= TRUNK
        is_part = (labels == inner) | (labels == outer)
        signed = np.where(labels == outer, -visible, visible)[zone & is_part]
        position = _find_change_point(chart.along(centres[zone & is_part]), signed)
        border = Border(
            chart, USUAL_PLACES[number][0] if position is None else position, inner, outer, zone
        )
        edges = np.flatnonzero(
            is_part[surface.pairs].all(axis=1)
            & zone[surface.pairs].any(axis=1)
            & (np.diff(labels[surface.pairs])[:, 0] != 0)
            & ~cuts.is_branching
        )
        involved = is_part & np.isin(cuts.sheets, cuts.sheets[surface.pairs[edges, 0]])
        shows = surface.views[surface.pairs[edges, 0]] > 1
        painted = edges[labelling.is_painted[edges] & is_smooth[edges] & shows]
        if spans[painted].sum() > max(spans[edges].sum() / 2, _SHORTEST_BORDER):
            found = np.median(chart.along(posed[surface.hinges[painted, 0]]))
            position = min(USUAL_PLACES[number], key=lambda place: abs(place - found))
            field = chart.along(posed) - position
            straddles = np.ptp(np.sign(field[surface.faces]), axis=1) > 0
            straddles &= _find_faces_around(surface, painted)
            crossed = involved & (zone if number == NECK else straddles)
            border = border._replace(
                position=position, is_modelled=False, crossed=crossed, field=field
            )
        elif spans[edges].sum() > _SHORTEST_BORDER:
            crossed = involved & _find_faces_around(surface, edges[is_smooth[edges]])
            sides = np.where(labels == outer, 1.0, -1.0) * involved
            field = _smooth_sides(surface, sides, surface.hinges[edges[~is_smooth[edges]]])
            border = border._replace(crossed=crossed, field=field)
        borders[name] = border
    return borders


def _find_change_point(along: np.ndarray, signed_areas: np.ndarray) -> float | None:
    """Return the threshold that best parts the positive areas before it from the negative."""
    order = np.argsort(along, kind="stable")
    return float(along[order][np.cumsum(signed_areas[order]).argmax()]) if len(along) else None


def _find_faces_around(surface: Surface, edges: np.ndarray) -> np.ndarray:
    return np.isin(surface.faces, surface.hinges[edges]).any(axis=1)


def _smooth_sides(surface: Surface, sides: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Blur a border's two sides, so that its zero line rounds off the triangles' saw teeth."""
    totals = surface.to_vertices(surface.areas) + 1e-30
    for _ in range(2):
        field = surface.to_vertices(sides * surface.areas) / totals
        field[fixed] = 0
        sides = surface.face_means(field)
    return field
