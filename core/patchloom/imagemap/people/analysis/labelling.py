"""Cutting a person into segments, and labelling all of them in one conditional random field.

The form of the energy is that of Kalogerakis, Hertzmann and Singh, "Learning 3D mesh segmentation
and labeling", 2010, doi:10.1145/1778765.1778839. Lengths are fractions of stature.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from patchloom.geometry.meshes.mesh import area_vectors, interpolate_barycentric, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.charts import (
    ARM,
    ARM_ROOT_X,
    CROTCH_Y,
    LEG,
    NECK,
    TRUNK,
    Charts,
    Places,
    fit_charts,
    locate,
    on_head,
    rate_skirt,
)
from patchloom.imagemap.people.analysis.contacts import (
    OPEN_VIEWS,
    Contacts,
    find_edge_contacts,
    find_layer_contacts,
    find_mirror_contacts,
    price_contacts,
)
from patchloom.imagemap.people.analysis.creases import rate_creases
from patchloom.imagemap.people.analysis.head import Head
from patchloom.imagemap.people.analysis.hints import Hints
from patchloom.imagemap.people.analysis.priors import (
    COLUMN,
    LABELS,
    has_toes,
    price_body,
    price_carrying,
    price_ease,
    price_head_sheets,
    price_wrinkles,
)
from patchloom.imagemap.people.analysis.ring_cuts import NECKLINE, find_ring_cuts
from patchloom.imagemap.people.analysis.skeleton import HIP_Y
from patchloom.imagemap.region_names import (
    ARMS,
    BAG,
    BROADER,
    DRESS,
    FACE,
    LEGS,
    PROP,
    SHOES,
    TROUSERS,
)
from patchloom.imagemap.segmentation.belief_propagation import minimise_energy
from patchloom.imagemap.segmentation.cuts import Cuts, sum_rows

_ELBOW_SLEEVE = 0.21
_HEM_CLEARANCE = 0.03
"""That place is not offered so near to a modelled hem."""
USUAL_PLACES = {
    NECK: (NECKLINE,),
    ARM: (0.17, _ELBOW_SLEEVE, ARM_ROOT_X),
    TRUNK: (-0.55,),
    LEG: (-0.05,),
}
"""Along each chart: where a garment may end though no end is modelled."""
_SAMPLES = 20_000
_MIRROR_SAMPLES = 4000
_LENGTH_WEIGHT = 3.8
"""Of the costs per length of limb, against those per hem."""
_HIDDEN_WEIGHT = 0.02
"""A body may go on beneath its clothes, so a face counts by how well it shows."""
_TOES_GAIN = 1.0
_RARE = 5.5
_RARE_COST = 1.0
"""A label that is e to the `_RARE` times less likely costs this, however small the segment is."""
_NAME_COST = 8.0
_NAME_COST_PER_AREA = 200.0
"""Of a label that a material's name rules out."""
_MOST_BARE_HIPS = 0.5
"""A material that covers more of the hips is the whole figure's, though it be called skin."""


class Labelling(NamedTuple):
    charts: Charts
    labels: np.ndarray
    """Per face. Hands count as `ARMS`, and sleeves as `TOP`."""
    is_painted: np.ndarray
    """Per pair of faces: whether they lie on two sides of one of the `USUAL_PLACES`."""
    skirted: np.ndarray
    """Per face: as from `rate_skirt`."""
    doubt: float
    """The share of the visible area that is expected to be wrong."""


def label_person(
    surface: Surface, posed: np.ndarray, cuts: Cuts, hints: Hints, head: Head
) -> Labelling:
    corners = posed[surface.faces]
    centres = surface.face_means(posed)
    areas = lengths(area_vectors(corners))
    carrying = price_carrying(surface, corners, areas, cuts.sheets)
    on_body = (~head.is_attached & (carrying.min(axis=1) > 0)) | head.is_main
    faces, weights = surface.sample(areas * surface.views.clip(max=3) ** 2 * on_body, _SAMPLES)
    points = interpolate_barycentric(corners, faces, weights).astype(np.float64)
    charts = fit_charts(points, head)
    visible = areas * ((surface.views / OPEN_VIEWS) ** 2).clip(_HIDDEN_WEIGHT, 1) + 1e-12
    places = locate(centres, visible, charts)

    is_ring = find_ring_cuts(surface, posed, cuts.angles, on_body, charts)
    hems = surface.pairs[is_ring | cuts.is_slot_border, 0]
    is_painted = _find_usual_borders(surface, centres, places, charts, hems)
    is_cut = is_painted | cuts.is_seam | (rate_creases(cuts.angles) == 1)
    is_cut |= is_ring
    is_cut &= on_body[surface.pairs[:, 0]]
    segments = cuts.split(is_cut | cuts.is_branching | cuts.is_slot_border)
    count = segments.max() + 1

    skirted = rate_skirt(centres[:, 1], points, surface.face_normals(posed)[faces])
    costs = price_body(places, centres, head, charts, skirted)
    costs[:, COLUMN[FACE]] += price_ease(places) + price_wrinkles(
        surface, posed, cuts.angles, areas, places
    )
    if has_toes(surface, posed):
        skin, shoes = costs[:, [COLUMN[FACE], COLUMN[SHOES]]].T
        costs[:, COLUMN[FACE]] = np.minimum(skin, shoes - _TOES_GAIN)
    costs[:, [COLUMN[BAG], COLUMN[PROP]]] = carrying + costs.min(axis=1, keepdims=True)
    sizes = np.bincount(segments, visible)[:, None]
    unary = _LENGTH_WEIGHT * sum_rows(segments, (visible / places.girths)[:, None] * costs, count)
    mean_costs = sum_rows(segments, visible[:, None] * costs, count) / sizes
    unary += _RARE_COST * (mean_costs - mean_costs.min(axis=1, keepdims=True) > _RARE)
    by_shape = price_head_sheets(surface, corners, cuts.sheets, head)
    unary[segments[head.is_attached]] = by_shape[cuts.sheets[head.is_attached]]
    against = _price_names(hints, areas * surface.exposed, centres)
    shares = sum_rows(segments, visible[:, None] * against, count) / sizes
    unary += shares * (_NAME_COST + _NAME_COST_PER_AREA * sizes)

    some = slice(_MIRROR_SAMPLES)
    found = (
        find_edge_contacts(surface, posed, cuts, places, segments, is_painted, visible * on_body),
        find_layer_contacts(corners, on_body, cuts.sheets, places),
        find_mirror_contacts(faces[some], points[some], visible[on_body].sum()),
    )
    contacts = Contacts(*map(np.concatenate, zip(*found, strict=True)))
    columns, beliefs = minimise_energy(unary, *price_contacts(contacts, segments))
    certainty = softmax(-beliefs, axis=1)[np.arange(count), columns]
    labels = np.array(LABELS, np.uint8)[columns[segments]]
    is_limb = (labels == FACE) & (places.zones != NECK)
    labels[is_limb] = np.where(places.zones[is_limb] == ARM, ARMS, LEGS)
    doubt = float(np.average(1 - certainty, weights=sizes[:, 0]))
    return Labelling(charts, labels, is_painted, skirted, doubt)


def _find_usual_borders(
    surface: Surface, centres: np.ndarray, places: Places, charts: Charts, hems: np.ndarray
) -> np.ndarray:
    """`hems` are the faces at modelled ones."""
    from_elbow = np.abs(places.along[hems[places.zones[hems] == ARM]] - _ELBOW_SLEEVE)
    has_hem = (from_elbow < _HEM_CLEARANCE).any()
    is_border = np.zeros(len(surface.pairs), bool)
    for zone, stations in USUAL_PLACES.items():
        offered = sorted(set(stations) - {_ELBOW_SLEEVE} if has_hem else stations)
        sides = np.searchsorted(offered, charts[zone].along(centres))
        if zone == NECK:
            sides[on_head(centres, charts.neck)] = 0
        in_zone = (places.zones[surface.pairs] == zone).any(axis=1)
        is_border |= in_zone & (np.diff(sides[surface.pairs])[:, 0] != 0)
    return is_border


def _price_names(hints: Hints, areas: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return `(faces, LABELS)` from 0 to 1. Where some material is the skin, no other is."""
    against = hints.against[:, LABELS]
    for kind, label in enumerate(BROADER):
        if kind not in LABELS and label in LABELS:
            against[:, COLUMN[label]] = np.minimum(
                against[:, COLUMN[label]], hints.against[:, kind]
            )
    against[hints.named == DRESS, COLUMN[TROUSERS]] = 0
    on_hips = areas * (centres[:, 1] > CROTCH_Y) * (centres[:, 1] < HIP_Y)
    if on_hips[hints.is_skin].sum() > _MOST_BARE_HIPS * on_hips.sum():
        against[hints.is_skin] = 0
    elif hints.is_skin.any():
        against[~hints.is_skin & (hints.named != FACE), COLUMN[FACE]] = 1
    return against
