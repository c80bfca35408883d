"""A mesh that is a person: in the T-pose, with its head found and its faces labelled."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.mesh import interpolated, lengths, area_vectors
from patchloom.geometry.surface import Surface
from patchloom.imagemap.people.cylinders import fit_curve
from patchloom.imagemap.people.head import find_head
from patchloom.imagemap.people.hems import find_hems
from patchloom.imagemap.people.segmentation import segment
from patchloom.imagemap.people.tpose import find_tpose

_SAMPLES = 60_000


class Samples(NamedTuple):
    """Points on a surface, each with its face and barycentric weights."""

    faces: np.ndarray
    weights: np.ndarray
    points: np.ndarray

    def select(self, which: np.ndarray | slice) -> "Samples":
        return Samples(*(values[which] for values in self))


class Figure:
    """A person, as geometry alone shows it.

    Attributes
    ----------
    posed, corners
        The `(n, 3)` vertices and `(f, 3, 3)` corners in the T-pose.
    normals, areas
        Per face, in the T-pose. Normals point outward.
    labels
        Per face: a region. Hands count as `ARMS`, and sleeves as `TOP`.
    samples
        Spread evenly over what shows.
    curves
        For each of `borders`, its position at each angle.
    """

    def __init__(self, surface: Surface, posed: np.ndarray) -> None:
        self.surface, self.posed = surface, posed
        self.corners = posed[surface.faces].astype(np.float32)
        self.normals = surface.face_normals(posed).astype(np.float32)
        self.areas = lengths(area_vectors(self.corners))
        angles = surface.dihedral_angles()
        self.head = find_head(surface, posed)
        self.charts, self.hems = find_hems(surface, posed, angles, self.head)
        self.labels, self.borders = segment(surface, posed, angles, self.head, self.charts, self.hems)
        self.samples = self.sample(surface.exposed, _SAMPLES)
        self.curves = {}
        for name, border in self.borders.items():
            near, sides = self.near_border(name)
            points = self.samples.points[near]
            self.curves[name] = fit_curve(border.chart, points, sides, border.position)

    @staticmethod
    def find(surface: Surface) -> "Figure | None":
        posed = find_tpose(surface)
        return None if posed is None else Figure(surface, posed)

    def sample(self, density: np.ndarray, count: int) -> Samples:
        """Spread points with a relative `density` per face, which must not be all zero."""
        faces, weights = self.surface.sample(self.areas * density, count)
        return Samples(faces, weights, interpolated(self.corners, faces, weights))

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
        border, samples = self.borders[name], self.samples
        labels = self.labels[samples.faces]
        is_part = (labels == border.inner) | (labels == border.outer)
        near = np.flatnonzero(border.zone[samples.faces] & is_part)
        return near, np.where(labels[near] == border.outer, 1.0, -1.0)
