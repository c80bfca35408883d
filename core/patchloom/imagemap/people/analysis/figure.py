"""A mesh that is a person: in the T-pose, with its head found and its faces labelled."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, area_vectors, interpolate_barycentric, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.geometry.meshes.visibility import visibility
from patchloom.imagemap.people.analysis.borders import find_borders
from patchloom.imagemap.people.analysis.charts import on_arms, over_jaw
from patchloom.imagemap.people.analysis.cylinders import ANGLES, curve_at, fit_curve
from patchloom.imagemap.people.analysis.head import find_head
from patchloom.imagemap.people.analysis.hints import read_hints
from patchloom.imagemap.people.analysis.labelling import label_person
from patchloom.imagemap.people.analysis.props import find_lone_shells
from patchloom.imagemap.people.analysis.skeleton import WRIST_X
from patchloom.imagemap.people.analysis.tpose import find_tpose
from patchloom.imagemap.people.analysis.wardrobe import find_wardrobe
from patchloom.imagemap.region_names import (
    ARMS,
    BAG,
    BEARD,
    BROADER,
    BROWS,
    HAIR,
    HANDS,
    HAT,
    PROP,
    SLEEVES,
    TOP,
)
from patchloom.imagemap.segmentation.cuts import Cuts

_SAMPLES = 40_000
_MOST_PROPS = 2
_NECK_FLARE = 1.15
"""The neck ends where it is this much wider than at its narrowest."""
_AS_LABELLED = np.array(BROADER)
_AS_LABELLED[[HANDS, SLEEVES, BROWS, BEARD]] = ARMS, TOP, BROWS, BEARD
"""For each region: the label that its faces have in a figure."""


class Samples(NamedTuple):
    """Points on a surface, each with its face and barycentric weights."""

    faces: np.ndarray
    weights: np.ndarray
    points: np.ndarray

    def select(self, which: np.ndarray | slice) -> "Samples":
        return Samples(*(values[which] for values in self))


def region_labels(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Tell hands from arms, and sleeves from the top."""
    labels = labels.copy()
    labels[(labels == ARMS) & (np.abs(points[:, 0]) > WRIST_X)] = HANDS
    labels[(labels == TOP) & on_arms(points)] = SLEEVES
    return labels


class Figure:
    """A person, as its shape and its names show it.

    Parameters
    ----------
    corrections
        Per face: the region that an artist gave it, or -1.

    Attributes
    ----------
    posed, corners
        The `(n, 3)` vertices and `(f, 3, 3)` corners in the T-pose.
    normals, areas
        Per face, in the T-pose. Normals point outward.
    labels
        Per face: a region. Hands count as `ARMS`, and sleeves as `TOP`.
    doubt
        The share of the visible area whose labels are expected to be wrong.
    named_gender
        As `Hints.gender`.
    views
        Per face: from how many directions it shows, or would if the hair were off.
    samples
        Spread evenly over what shows.
    curves
        For each of `borders`, its position at each angle.
    """

    def __init__(
        self, mesh: Mesh, surface: Surface, posed: np.ndarray, corrections: np.ndarray | None = None
    ) -> None:
        self.surface = surface
        self.posed = posed
        self.corners = posed[surface.faces].astype(np.float32)
        self.normals = surface.face_normals(posed).astype(np.float32)
        self.areas = lengths(area_vectors(self.corners))
        self.cuts = cuts = Cuts(mesh, surface)
        self.head = find_head(surface, posed, cuts.sheets)
        hints = read_hints(mesh)
        labelling = label_person(surface, posed, cuts, hints, self.head)
        self.charts = labelling.charts
        self.labels = labelling.labels
        self.doubt = labelling.doubt
        self.named_gender = hints.gender
        given = np.full(len(self.labels), -1) if corrections is None else corrections
        self.labels[given >= 0] = _AS_LABELLED[given[given >= 0]]
        hints.named[given >= 0] = given[given >= 0]
        self.borders = {
            name: one if one.crossed is None else one._replace(crossed=one.crossed & (given < 0))
            for name, one in find_borders(surface, posed, cuts, labelling).items()
        }
        self.views = surface.views.copy()
        if (is_covering := np.isin(self.labels, (HAIR, HAT))).any():
            body = np.flatnonzero(~is_covering)
            self.views[body] = sum(
                visibility(surface.vertices, surface.faces[body], surface.shells[body])
            )
        self.samples = self.sample(self.views > 0, _SAMPLES)
        self.curves = {}
        for name, border in self.borders.items():
            near, sides = self.near_border(name)
            points = self.samples.points[near]
            self.curves[name] = fit_curve(border.chart, points, sides, border.position)
        for name in ("sleeve", "trousers"):
            self._cover_what_pokes_through(name, (given < 0) & ~hints.is_skin, hints.materials)
        self.wardrobe = find_wardrobe(surface, posed, cuts, hints, labelling, self.borders)
        if not self.borders["neck"].is_modelled:
            self.curves["neck"] = self._neck_base()

    @staticmethod
    def find(
        mesh: Mesh, surface: Surface, corrections: np.ndarray | None = None
    ) -> "Figure | None":
        """`surface` is the mesh's. A bag or a prop is overlooked: by its name, or else by trial."""
        is_carried = np.isin(read_hints(mesh).named, (BAG, PROP))
        if corrections is not None:
            is_carried = np.where(corrections >= 0, np.isin(corrections, (BAG, PROP)), is_carried)
        for lone in (is_carried, *find_lone_shells(surface)[:_MOST_PROPS]):
            is_carried |= lone
            has_rest = (surface.exposed & ~is_carried).any()
            posed = find_tpose(surface.without(is_carried) if has_rest else surface)
            if posed is not None:
                return Figure(mesh, surface, posed, corrections)
        return None

    def sample(self, density: np.ndarray, count: int) -> Samples:
        """Spread points with a relative `density` per face, which must not be all zero."""
        faces, weights = self.surface.sample(self.areas * density, count)
        return Samples(faces, weights, interpolate_barycentric(self.corners, faces, weights))

    def labels_at(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the regions at points. Unlike `labels`, this follows borders across faces."""
        labels = self.labels[faces]
        for name, border in self.borders.items():
            if border.crossed is None or border.field is None:
                continue
            if name == "neck" and not border.is_modelled:
                continue  # Each top brings its own neckline.
            some = np.flatnonzero(border.crossed[faces])
            some = some[(labels[some] == border.inner) | (labels[some] == border.outer)]
            at_corners = border.field[self.surface.faces[faces[some]]]
            values = np.einsum("nk,nk->n", at_corners, weights[some])
            labels[some[values > 1e-9]] = border.outer
            labels[some[values < -1e-9]] = border.inner
        return labels

    def near_border(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples in the two regions that a border parts, and 1 or -1 for their side."""
        border = self.borders[name]
        samples = self.samples
        labels = self.labels[samples.faces]
        is_part = (labels == border.inner) | (labels == border.outer)
        if name == "neck":  # The crown lies as far from the head's centre as the collar does.
            is_part &= over_jaw(samples.points, self.charts.neck) < 0.012
        near = np.flatnonzero(border.zone[samples.faces] & is_part)
        return near, np.where(labels[near] == border.outer, 1.0, -1.0)

    def _cover_what_pokes_through(
        self, name: str, is_free: np.ndarray, materials: np.ndarray
    ) -> None:
        """Where an arm or a sock sticks through a sheet of cloth, count it as that."""
        border = self.borders[name]
        if border.crossed is None and border.inner in self.labels[border.zone]:
            is_outer = border.zone & (self.labels == border.outer)
            faces = np.flatnonzero(is_outer & is_free & (self.views > 1))
            corners = self.corners[faces]
            hem = curve_at(self.curves[name], border.chart.polar(corners.mean(axis=1))[0])
            farthest = border.chart.along(corners.reshape(-1, 3)).reshape(-1, 3).max(axis=1)
            on_cloth = border.zone & (self.labels == border.inner)
            materials[faces[farthest < hem]] = np.bincount(materials[on_cloth]).argmax()
            self.labels[faces[farthest < hem]] = border.inner

    def _neck_base(self) -> np.ndarray:
        """Return the curve where the neck widens into the shoulders: a close crew neck."""
        neck = self.charts.neck
        points = self.samples.points[self.near_border("neck")[0]]
        x, y, z = (points - neck.centre).T
        heights = np.arange(-0.025, -0.09, -0.004)
        at_sides = np.abs(z) < 0.015
        widths = np.array(
            [np.abs(x[at_sides & (np.abs(y - h) < 0.003)]).max(initial=0) for h in heights]
        )
        narrowest = np.minimum.accumulate(np.where(widths > 0, widths, np.inf))
        is_wide = widths > _NECK_FLARE * narrowest
        last = max(is_wide.argmax() - 1, 0) if is_wide.any() else len(heights) // 3
        side = np.hypot(min(narrowest[last], 0.04) * _NECK_FLARE, heights[last])
        is_nape = (np.abs(x) < 0.015) & (z < 0) & (np.abs(y - heights[last] - 0.004) < 0.004)
        back = np.median(neck.along(points[is_nape])) if is_nape.any() else side
        turns = np.abs(np.arange(ANGLES) / ANGLES - 0.5)
        return np.interp(turns, (0, 0.25, 0.5), (side + 0.012, side, back))
