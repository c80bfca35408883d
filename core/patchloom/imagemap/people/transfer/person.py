"""A textured person, taken apart into skin, hair, eyes and garments for others to wear."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.people.analysis.build import rate_femininity
from patchloom.imagemap.people.analysis.charts import on_head
from patchloom.imagemap.people.analysis.cylinders import curve_at, fit_curve
from patchloom.imagemap.people.analysis.figure import Figure, region_labels
from patchloom.imagemap.people.colours import SKIN_DISTANCE, colour_distance, dominant_colour
from patchloom.imagemap.people.transfer.fabric import PIXEL, grow_fabric
from patchloom.imagemap.people.transfer.face_fit import head_cloud, to_head
from patchloom.imagemap.people.transfer.face_traits import has_beard
from patchloom.imagemap.people.transfer.hair import find_hair
from patchloom.imagemap.people.transfer.swatches import Swatch, frontal_swatch
from patchloom.imagemap.region_names import ARMS, EYES, FACE, LEGS, SHOES, TEETH, TOP, TROUSERS
from patchloom.native.threads import lazy

GARMENTS = TOP, TROUSERS, SHOES
"""What an example gives as it is, to a garment of its kind."""
_SKIN = FACE, ARMS, LEGS
_HIDDEN_PENALTY = 0.02**2
"""A face that does not show counts as this much farther."""
_BINS = 6
"""Per channel, of a garment's colour histogram."""
_COLOUR_EVIDENCE = 2.0
"""The most that colour counts for a side of a border. Geometry counts 1."""
_ROW_SAMPLES = 300
_SWATCHES = {TOP: (0, 0.7, 64), TROUSERS: (0.055, 0.41, 36)}
"""On the back of a garment: a swatch's X and Y in the T-pose, and its side in pixels."""
_EYE = np.array([0.2, 0.2])
"""Half of what is kept of an eyeball, in the head's coordinates."""


class SourceFaces(NamedTuple):
    """Some faces of an example, ready for nearest-point queries."""

    faces: np.ndarray
    triangles: TriangleBVH

    def nearest(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, weights = self.triangles.nearest(points, normals)
        return self.faces[found], weights


class Person:
    """An example that is a person.

    Attributes
    ----------
    tone
        The median colour of the face's skin.
    curves, labels
        As on the figure, but moved to where the colours change.
    fabrics
        The dominant colour of each garment that it wears, by label.
    hair, scalp
        The hair that shows, and that which is painted on the head; or `None`.
    tiles
        Plain fabric from its top and its trousers, as from `grow_fabric`; or `None`.
    eye
        The front of an eyeball, or `None` if they are painted on the face.
    """

    def __init__(self, figure: Figure, paint: MaterialSampler) -> None:
        self.figure = figure
        self.paint = paint
        self.head = head_cloud(figure)
        samples = figure.samples
        self.colours = paint.read(samples.faces, samples.weights, channel_layout(["colour"]))
        labels = figure.labels[samples.faces]
        self._on_face = self._face_samples()
        self.tone = self.median_row(FACE, channel_layout(["colour"]))
        self.is_skin = colour_distance(self.colours, self.tone) < SKIN_DISTANCE
        self.fabrics = self._fabrics(labels)
        self.curves = {name: self._painted_border(name) for name in figure.borders}
        self.labels = self._relabelled()
        self.hair, self.scalp = find_hair(figure, paint, self.tone)
        self.eye = self._eye()
        self.femininity = rate_femininity(figure, self.head.neck_width)
        self.has_beard = has_beard(self.colours, to_head(figure, samples.points), labels, self.tone)
        self.tiles = {label: self._grow_tile(label) for label in _SWATCHES if label in self.fabrics}
        self._sources: dict[tuple[int, ...], SourceFaces | None] = {}

    @lazy
    def frames(self) -> np.ndarray | None:
        """The tangents of its normal maps, in the T-pose."""
        return self.paint.tangent_frames(self.figure.corners)

    def source(self, *labels: int) -> SourceFaces | None:
        """Return the faces of these regions, in the T-pose; or `None` if there are none."""
        if labels not in self._sources:
            figure = self.figure
            faces = np.flatnonzero(np.isin(self.labels, labels))
            shown = (figure.views[faces] > 1) | self.head.shown[faces]
            # Lips, eyelids and teeth lie close together, so a hidden face may be the right one.
            is_close = FACE in labels or TEETH in labels
            penalties = ~shown * (_HIDDEN_PENALTY / 400 if is_close else _HIDDEN_PENALTY)
            self._sources[labels] = (
                SourceFaces(
                    faces, TriangleBVH(figure.corners[faces], figure.normals[faces], penalties)
                )
                if len(faces)
                else None
            )
        return self._sources[labels]

    def beyond(self, border: str, points: np.ndarray) -> np.ndarray:
        """Return how far points lie past a border, away from the head."""
        chart = self.figure.borders[border].chart
        return chart.along(points) - curve_at(self.curves[border], chart.polar(points)[0])

    def median_row(self, label: int, layout: Mapping[str, slice]) -> np.ndarray:
        """Return the median of the face's skin or of a garment, with normals that do not lean."""
        where = self._on_face
        if label != FACE:
            samples = self.figure.samples
            some = np.flatnonzero(self.figure.labels[samples.faces] == label)[:_ROW_SAMPLES]
            where = samples.faces[some], samples.weights[some]
        row = np.median(
            self.paint.read(*where, layout, self.frames if "normal" in layout else None), axis=0
        )
        row[layout.get("normal", slice(0))] = 0
        return row

    def skin_colour(self, label: int) -> np.ndarray:
        """Return the median colour of bare hands, arms or legs; for all else, the `tone`."""
        faces, _, points = self.figure.samples
        labels = region_labels(self.labels[faces], points)
        bare = (labels == label) & self.is_skin
        return np.median(self.colours[bare], axis=0) if label != FACE and bare.any() else self.tone

    def _face_samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points of face and throat that have about the cheeks' colour."""
        faces, weights, points = self.figure.sample(self.head.shown, 2000)
        x, y, z = to_head(self.figure, points).T
        on_cheeks = (np.abs(np.abs(x) - 0.42) < 0.2) & (np.abs(y) < 0.22) & (z > -0.8)
        colours = self.paint.read(faces, weights, channel_layout(["colour"]))
        cheek = np.median(colours[on_cheeks if on_cheeks.any() else slice(None)], axis=0)
        distances = colour_distance(colours, cheek)
        some = np.flatnonzero((distances < SKIN_DISTANCE) & (y < 1.1) & (z > -1.4))
        some = some if len(some) else np.array([distances.argmin()])
        return faces[some], weights[some]

    def _fabrics(self, labels: np.ndarray) -> dict[int, np.ndarray]:
        """A region that has the skin's colour and no modelled border is bare."""
        fabrics = {}
        for label in GARMENTS:
            inside = labels == label
            if not inside.any():
                continue
            borders = [b for b in self.figure.borders.values() if label in (b.inner, b.outer)]
            is_modelled = sum(border.is_modelled for border in borders) > len(borders) // 2
            if self.is_skin[inside].mean() < 0.7:
                fabrics[label] = dominant_colour(self.colours[inside & ~self.is_skin])
            elif is_modelled:
                fabrics[label] = dominant_colour(self.colours[inside])
        return fabrics

    def has_skin_colour(self, label: int) -> bool:
        """Tell whether a region's own colour is such that colour cannot part it from skin."""
        fabric = self.fabrics.get(label, self.tone)
        return bool(colour_distance(fabric, self.tone) < 1.3 * SKIN_DISTANCE)

    def _painted_border(self, name: str) -> np.ndarray:
        border = self.figure.borders[name]
        points = self.figure.samples.points
        near, sides = self.figure.near_border(name)
        if border.inner in _SKIN or border.outer in _SKIN:
            toward_skin = 1 if border.outer in _SKIN else -1
            is_telling = not self.has_skin_colour(border.inner if toward_skin > 0 else border.outer)
            by_colour = np.where(self.is_skin[near], float(is_telling), -1.0) * toward_skin
        else:
            by_colour = self._log_odds(near, sides > 0)
            if name == "trousers":  # Painted shorts, or an instep that shows, end trousers too.
                by_colour[self.is_skin[near] & (not self.has_skin_colour(TROUSERS))] = 1
        evidence = sides + _COLOUR_EVIDENCE * by_colour
        if name == "neck":
            evidence[on_head(points[near], self.figure.charts.neck)] = -1 - _COLOUR_EVIDENCE
        return fit_curve(border.chart, points[near], evidence, border.position)

    def _log_odds(self, near: np.ndarray, is_outer: np.ndarray) -> np.ndarray:
        """Compare the colour histograms of two garments. The result lies within -1 to 1."""
        cells = (np.sqrt(self.colours[near].clip(0, 0.999)) * _BINS).astype(int)
        bins = np.ravel_multi_index(tuple(cells.T), (_BINS,) * 3)
        inner, outer = (
            np.bincount(bins[side], minlength=_BINS**3) / max(side.sum(), 1) + 0.002
            for side in (~is_outer, is_outer)
        )
        return (np.log(outer / inner) / 2).clip(-1, 1)[bins]

    def _relabelled(self) -> np.ndarray:
        """Move faces that show to their side of each painted border, within their own shell."""
        figure = self.figure
        labels = figure.labels.copy()
        centres = figure.surface.face_means(figure.posed)
        for name, border in figure.borders.items():
            if border.crossed is None:
                continue
            is_part = (labels == border.inner) | (labels == border.outer)
            shells = figure.surface.shells
            is_crossed = np.isin(
                shells, np.intersect1d(*(shells[labels == n] for n in (border.inner, border.outer)))
            )
            some = np.flatnonzero(border.zone & is_part & is_crossed & (figure.views > 0))
            if name == "neck":
                some = some[~on_head(centres[some], figure.charts.neck)]
            beyond = self.beyond(name, centres[some])
            slack = 0.006 if border.is_modelled else 0
            labels[some[beyond > slack]] = border.outer
            labels[some[beyond < -slack]] = border.inner
        return labels

    def _grow_tile(self, label: int) -> np.ndarray | None:
        *centre, side = _SWATCHES[label]
        faces = np.flatnonzero(self.labels == label)
        behind = (self.figure.corners[faces] - (*centre, 0)) * (-1, 1, -1)
        swatch = frontal_swatch(self.paint, faces, behind, np.full(2, side * PIXEL / 2), int(side))
        return swatch and grow_fabric(swatch)

    def _eye(self) -> Swatch | None:
        faces = np.flatnonzero(self.labels == EYES)
        corners = to_head(self.figure, self.figure.corners[faces])
        is_left = corners[:, 0, 0] > 0
        if not is_left.any():
            return None
        corners = corners[is_left]
        middle = (corners.min(axis=(0, 1)) + corners.max(axis=(0, 1))) / 2
        return frontal_swatch(self.paint, faces[is_left], corners - middle, _EYE, 128)
