"""Composing a person's texture from layers: skin, then hair and eyes, then clothes."""

import functools
from collections.abc import Mapping

import numpy as np

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.segmentation import on_head
from patchloom.imagemap.people.colours import colour_distance, dyed_cloth
from patchloom.imagemap.people.transfer.face_fit import to_head
from patchloom.imagemap.people.transfer.hair import above_hairline, dyed, strands
from patchloom.imagemap.people.transfer.layers import (
    DEEPEST_NECKLINE,
    Layer,
    prepare_layer,
    read_layer,
)
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.people.transfer.region_fit import RegionFits
from patchloom.imagemap.people.transfer.selection import Selection
from patchloom.imagemap.region_names import (
    ARMS,
    EYES,
    FACE,
    HAIR,
    HANDS,
    LEGS,
    SHOES,
    SLEEVES,
    TEETH,
    TOP,
    TROUSERS,
)
from patchloom.native.threads import parallel_map

_IVORY = 0.85, 0.8, 0.7
_PIECE = 1 << 15


class Compositor:
    """Some texels of a figure, each with its face, its place in the T-pose and its region."""

    def __init__(
        self,
        fits: RegionFits,
        faces: np.ndarray,
        points: np.ndarray,
        labels: np.ndarray,
        layout: Mapping[str, slice],
    ) -> None:
        figure = fits.figure
        self._fits = fits
        self._faces = faces
        self._layout = layout
        self._points = points
        self._texels = {int(n): np.flatnonzero(labels == n) for n in np.unique(labels)}
        on_face = (labels == FACE) | (labels == EYES)
        neck = figure.borders["neck"]
        if (
            not neck.is_modelled and neck.crossed is not None
        ):  # There both skin and top are painted.
            near = np.flatnonzero(neck.crossed[faces] & ((labels == FACE) | (labels == TOP)))
            near = near[~on_head(self._points[near], figure.charts.neck)]
            on_top = labels == TOP
            on_top[near] = True
            on_face[near[neck.chart.along(self._points[near]) < DEEPEST_NECKLINE]] = True
            self._texels[TOP] = np.flatnonzero(on_top)
        self._texels[FACE] = np.flatnonzero(on_face)
        self._texels = {label: texels for label, texels in self._texels.items() if len(texels)}
        self._known: dict[tuple[int, Person], Layer] = {}
        self._strands = functools.cache(self._read_strands)

    def paint(self, selection: Selection) -> np.ndarray:
        """Return the rows of channels of all texels."""
        sources = {label: selection.sources.get(label) for label in self._texels}
        read = [
            (label, person)
            for label, person in sources.items()
            if person and label not in (HAIR, EYES) and (label != TEETH or person.source(TEETH))
        ]
        layers = self._layers(dict(read))

        rows = np.tile(self._plain(selection), (len(self._faces), 1))
        for label in (FACE, HANDS, ARMS, LEGS):
            if label in layers:
                self._skin(rows, label, layers[label], selection)
        self._hair(rows, layers.get(FACE), selection)
        if EYES in self._texels and (eye := selection.sources[EYES].eye):
            texels = self._texels[EYES]
            rows[texels] = self._plain(selection)
            rows[texels, :3] = eye.tiled(self._from_pupil(texels))
        if TEETH in layers:
            rows[self._texels[TEETH]] = layers[TEETH].rows
        elif TEETH in self._texels:
            rows[self._texels[TEETH], :3] = _IVORY
        for label in (TOP, SLEEVES, TROUSERS, SHOES):
            if label in layers:
                self._cloth(rows, label, layers[label], selection)
        return rows

    def _layers(self, sources: Mapping[int, Person]) -> dict[int, Layer]:
        """Fit what is new, the slowest first, and then read it in pieces on all threads."""
        new = [pair for pair in sources.items() if pair not in self._known]
        new.sort(key=lambda pair: pair[0] != FACE)
        fitted = list(dict.fromkeys((_source_label(label), person) for label, person in new))
        parallel_map(lambda pair: prepare_layer(self._fits, *pair), fitted)

        def read(label: int, person: Person, start: int) -> Layer:
            texels = self._texels[label][start : start + _PIECE]
            where = self._faces[texels], self._points.take(texels, 0)
            return read_layer(self._fits, _source_label(label), person, *where, self._layout)

        tasks = [
            (*pair, start) for pair in new for start in range(0, len(self._texels[pair[0]]), _PIECE)
        ]
        pieces = parallel_map(lambda task: read(*task), tasks)
        for pair in new:
            own = [piece for task, piece in zip(tasks, pieces, strict=True) if task[:2] == pair]
            self._known[pair] = Layer(*map(np.concatenate, zip(*own, strict=True)))
        return {label: self._known[label, person] for label, person in sources.items()}

    def _read_strands(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the pattern of strands on a region, and the height over a usual hairline."""
        points = to_head(self._fits.figure, self._points[self._texels[label]])
        return strands(points, label == HAIR), above_hairline(points, self._fits.head)

    def _plain(self, selection: Selection) -> np.ndarray:
        """Return the row of skin without detail."""
        row = selection.sources[FACE].skin_row(self._layout)
        row[:3] = selection.tone
        return row

    def _skin(self, rows: np.ndarray, label: int, layer: Layer, selection: Selection) -> None:
        """Each source is scaled to the one tone and fades into it, so skin has no seams."""
        person = selection.sources[label]
        plain = self._plain(selection)
        values = layer.rows.copy()
        values[:, :3] *= (selection.tone / np.maximum(person.skin_colour(label), 0.02)).astype("f4")
        rows[self._texels[label]] = plain + layer.strength[:, None] * (values - plain)

    def _hair(self, rows: np.ndarray, face: Layer | None, selection: Selection) -> None:
        person = selection.sources[HAIR]
        own = selection.sources[FACE]
        palette = (
            dyed(person.hair.palette, person.hair.colour, selection.hair)
            if person.hair
            else selection.hair[None]
        )

        def hair_at(pattern: np.ndarray) -> np.ndarray:
            return palette.astype(np.float32)[(pattern * (len(palette) - 0.001)).astype(int)]

        if HAIR in self._texels:
            rows[self._texels[HAIR], :3] = hair_at(self._strands(HAIR)[0])
        if face is None or not person.hair:
            return
        pattern, height = self._strands(FACE)
        has_hairline = own.scalp or self._fits.figure.head.hair.any()
        ragged = height + 0.06 * (0.5 - pattern) - (0.3 if has_hairline else 0)
        cover = np.maximum(face.cover, smoothstep(-0.07, 0.07, ragged))
        some = np.flatnonzero(cover)
        colours = hair_at(0.2 + 0.6 * pattern[some])  # Short hair has less sheen.
        if person is own and own.scalp:  # Its own strands lie better than ours.
            painted = face.rows[some, :3]
            is_hair = (
                smoothstep(25, 15, colour_distance(painted, own.scalp.colour)) * face.cover[some]
            )
            colours += is_hair[:, None] * (
                dyed(painted, own.scalp.colour, selection.hair) - colours
            )
        texels = self._texels[FACE][some]
        rows[texels, :3] += cover[some, None] * (colours - rows[texels, :3])

    def _from_pupil(self, texels: np.ndarray) -> np.ndarray:
        """Return coordinates on the left eyeball. The right one is its mirror image."""
        figure = self._fits.figure
        points = to_head(figure, self._points[texels])
        corners = to_head(figure, figure.corners[figure.head.eyes[figure.surface.shells]])
        places = points[:, :2].copy()
        for side in (1, -1):
            some = points[:, 0] * side > 0
            ball = corners.reshape(-1, 3)[corners.reshape(-1, 3)[:, 0] * side > 0]
            if some.any():
                ball = ball if len(ball) else points[some]
                places[some] -= (ball.min(axis=0) + ball.max(axis=0))[:2] / 2
                places[some, 0] *= side
        return places

    def _cloth(self, rows: np.ndarray, label: int, layer: Layer, selection: Selection) -> None:
        texels = self._texels[label]
        values = layer.rows.copy()
        if label in selection.dyes:
            fabric = selection.sources[label].fabrics[_source_label(label)]
            values[:, :3] = dyed_cloth(values[:, :3], fabric, selection.dyes[label])
        partly = np.flatnonzero(layer.cover < 1)
        under = rows[texels[partly]]
        values[partly] = under + layer.cover[partly, None] * (values[partly] - under)
        rows[texels] = values


def _source_label(label: int) -> int:
    return TOP if label == SLEEVES else label
