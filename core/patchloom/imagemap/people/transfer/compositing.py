"""Composing a person's texture from layers: skin, then hair and eyes, then clothes."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.charts import on_head
from patchloom.imagemap.people.analysis.figure import region_labels
from patchloom.imagemap.people.colours import colour_distance, dyed_cloth
from patchloom.imagemap.people.transfer.fabric import weave
from patchloom.imagemap.people.transfer.face_fit import to_head
from patchloom.imagemap.people.transfer.face_traits import FaceMasks
from patchloom.imagemap.people.transfer.hair import above_hairline, comb, dyed, read_strands
from patchloom.imagemap.people.transfer.layers import (
    DEEPEST_NECKLINE,
    Layer,
    cover_neckline,
    prepare_layer,
    read_layer,
)
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.people.transfer.region_fit import RegionFits
from patchloom.imagemap.people.transfer.selection import Cloth, Selection
from patchloom.imagemap.region_names import (
    ARMS,
    BEARD,
    BROWS,
    EYES,
    FACE,
    HAIR,
    HANDS,
    LEGS,
    SLEEVES,
    TEETH,
    TOP,
)
from patchloom.native.threads import parallel_map

_IVORY = 0.85, 0.8, 0.7
_PIECE = 1 << 15
_BROW_SHADE = 0.7
"""Modelled brows and lashes against the hair."""
_EYEBALL = 0.34
_PAINTED_EYE = 0.19
"""In the head's unit: an eyeball's width, and how much of it an eye without lids shows."""
_LEAST_LIDLESS = 0.45
"""An eye of which so much shows has no lids."""


class Compositor:
    """Some texels of a figure, each given by a face and barycentric weights.

    Attributes
    ----------
    labels
        Per texel: its region.
    """

    def __init__(
        self, fits: RegionFits, faces: np.ndarray, weights: np.ndarray, layout: Mapping[str, slice]
    ) -> None:
        figure = fits.figure
        self._fits = fits
        self._faces = faces
        self._weights = weights
        self._layout = layout
        self._points = points = interpolate_barycentric(figure.corners, faces, weights)
        self.labels = region_labels(figure.labels_at(faces, weights), points)
        labels = np.where(self.labels == SLEEVES, TOP, self.labels)
        masks = {int(label): labels == label for label in np.unique(labels)}
        masks[FACE] = (labels == FACE) | (labels == EYES)
        masks[HAIR] = np.isin(labels, (HAIR, BROWS, BEARD))
        neck = figure.borders["neck"]
        if (
            not neck.is_modelled and neck.crossed is not None
        ):  # Both skin and top are painted there.
            near = np.flatnonzero(neck.crossed[faces] & ((labels == FACE) | (labels == TOP)))
            near = near[~on_head(points[near], figure.charts.neck)]
            masks.setdefault(TOP, labels == TOP)[near] = True
            masks[FACE][near[neck.chart.along(points[near]) < DEEPEST_NECKLINE]] = True
        self._texels = {label: np.flatnonzero(mask) for label, mask in masks.items() if mask.any()}
        self._garment_texels = self._split_by_garment()
        self._known: dict[tuple[int, Person], Layer] = {}
        self._face_masks = functools.cache(self._make_face_masks)
        self._plain_cloth = functools.cache(self._weave)
        self._median_row = functools.cache(lambda person, label: person.median_row(label, layout))

    def paint(self, selection: Selection) -> np.ndarray:
        """Return the rows of channels of all texels."""
        sources = selection.sources
        wanted = [(label, sources[label]) for label in (FACE, HANDS, ARMS, LEGS)]
        wanted += [(FACE, selection.second_face)] * any(selection.traits.mixture)
        wanted += [(TEETH, sources[TEETH])] * bool(sources[TEETH].source(TEETH))
        wanted += [(c.label, c.person) for c in selection.cloths if c and not c.is_plain]
        self._read_layers([pair for pair in dict.fromkeys(wanted) if pair[0] in self._texels])

        plain = self._median_row(sources[FACE], FACE).copy()
        plain[:3] = selection.tone
        rows = np.tile(plain, (len(self._faces), 1))
        for label in self._texels.keys() & {HANDS, ARMS, LEGS}:
            rows[self._texels[label]] = self._tone_skin(label, sources[label], plain)
        if FACE in self._texels:
            rows[self._texels[FACE]] = self._paint_head(selection, plain)
        if EYES in self._texels and (eye := sources[EYES].eye):
            rows[self._texels[EYES]] = plain
            rows[self._texels[EYES], :3] = eye.tiled(self._from_pupil)
        if teeth := self._known.get((TEETH, sources[TEETH])):
            rows[self._texels[TEETH]] = teeth.rows
        elif TEETH in self._texels:
            rows[self._texels[TEETH], :3] = _IVORY
        for index, cloth in enumerate(selection.cloths):
            if cloth and len(self._garment_texels[index]):
                self._paint_cloth(rows, index, cloth)
        rows[:, self._layout.get("alpha", slice(0))] = 1
        if HAIR in self._texels:
            self._paint_modelled_hair(rows, selection)
        return rows

    def _split_by_garment(self) -> list[np.ndarray]:
        """A texel beyond a border that crosses its face is of the main garment of its region."""
        wardrobe = self._fits.figure.wardrobe
        labels = np.array([*(garment.label for garment in wardrobe.garments), -1])
        found = []
        for index, garment in enumerate(wardrobe.garments):
            texels = self._texels.get(garment.label, np.empty(0, int))
            owners = wardrobe.owners[self._faces[texels]]
            owners[labels[owners] != garment.label] = (labels == garment.label).argmax()
            found.append(texels[owners == index])
        return found

    def _read_layers(self, wanted: Sequence[tuple[int, Person]]) -> None:
        """Fit what is new, the slowest first, and then read it in pieces on all threads."""
        new = sorted(
            (pair for pair in wanted if pair not in self._known), key=lambda p: p[0] != FACE
        )
        parallel_map(lambda pair: prepare_layer(self._fits, *pair), new)

        def read(label: int, person: Person, start: int) -> Layer:
            texels = self._texels[label][start : start + _PIECE]
            where = self._faces[texels], self._points.take(texels, 0)
            return read_layer(self._fits, label, person, *where, self._layout)

        tasks = [
            (*pair, start) for pair in new for start in range(0, len(self._texels[pair[0]]), _PIECE)
        ]
        pieces = parallel_map(lambda task: read(*task), tasks)
        for pair in new:
            own = [piece for task, piece in zip(tasks, pieces, strict=True) if task[:2] == pair]
            self._known[pair] = Layer(*map(np.concatenate, zip(*own, strict=True)))

    def _tone_skin(self, label: int, person: Person, plain: np.ndarray) -> np.ndarray:
        """Each source is scaled to the one tone and fades into it, so skin has no seams."""
        layer = self._known[label, person]
        values = layer.rows.copy()
        own = np.maximum(person.skin_colour(label), 0.02).astype(np.float32)
        gains = plain[:3] / own
        # Dark skin has strong highlights, which would burn out if they were scaled up in full.
        values[:, :3] = plain[:3] + (values[:, :3] - own) * np.minimum(gains, np.sqrt(gains))
        return plain + layer.strength[:, None] * (values - plain)

    @functools.cached_property
    def _scalp(self) -> tuple[np.ndarray, np.ndarray]:
        """On the head's skin: the pattern of strands, and the height over a usual hairline."""
        points = to_head(self._fits.figure, self._points[self._texels[FACE]])
        return read_strands(comb(points), False), above_hairline(points, self._fits.head)

    def _make_face_masks(self, person: Person) -> FaceMasks:
        layer = self._known[FACE, person]
        return FaceMasks(layer.places, layer.strength, self._scalp[0])

    def _paint_head(self, selection: Selection, plain: np.ndarray) -> np.ndarray:
        own = selection.sources[FACE]
        rows = self._tone_skin(FACE, own, plain)
        if any(selection.traits.mixture):
            masks = self._face_masks(own)
            masks.mix(rows, self._tone_skin(FACE, selection.second_face, plain), selection.traits)
            masks.groom(rows, selection.traits, selection.tone, selection.hair)
        person = selection.sources[HAIR]
        if not person.hair:
            return rows
        face = self._known[FACE, own]
        pattern, height = self._scalp
        is_solid = (self._fits.figure.labels == HAIR) & ~self._fits.cards.is_card
        has_hairline = (own.scalp or is_solid.any()) and not self._fits.cards.is_card.any()
        ragged = height + 0.06 * (0.5 - pattern) - (0.3 if has_hairline else 0)
        cover = np.maximum(face.cover, smoothstep(-0.07, 0.07, ragged))
        some = np.flatnonzero(cover)
        colours = _shade_hair(selection, 0.2 + 0.6 * pattern[some])  # Short hair has less sheen.
        if person is own and own.scalp:  # Its own strands lie better than ours.
            painted = face.rows[some, :3]
            is_hair = (
                smoothstep(25, 15, colour_distance(painted, own.scalp.colour)) * face.cover[some]
            )
            colours += is_hair[:, None] * (
                dyed(painted, own.scalp.colour, selection.hair) - colours
            )
        rows[some, :3] += cover[some, None] * (colours - rows[some, :3])
        return rows

    @functools.cached_property
    def _strands(self) -> tuple[np.ndarray, np.ndarray]:
        texels = self._texels[HAIR]
        return self._fits.cards.read(self._faces[texels], self._weights[texels])

    def _paint_modelled_hair(self, rows: np.ndarray, selection: Selection) -> None:
        texels = self._texels[HAIR]
        pattern, alpha = self._strands
        shades = np.where(self.labels[texels] == BROWS, _BROW_SHADE, 1)
        rows[texels, :3] = _shade_hair(selection, pattern) * shades[:, None]
        rows[texels, self._layout.get("alpha", slice(0))] = alpha[:, None]

    @functools.cached_property
    def _from_pupil(self) -> np.ndarray:
        """Coordinates on an example's left eyeball. The right one is its mirror image."""
        figure = self._fits.figure
        places = to_head(figure, self._points[self._texels[EYES]])[:, :2]
        boxes = self._fits.head.eyes
        if boxes is None:
            return places - places.mean(axis=0)
        is_right = (places[:, 0] < 0).astype(int)
        places = places - boxes.mean(axis=1)[is_right, :2]
        places[:, 0] *= 1 - 2 * is_right
        on_eyes = figure.labels == EYES
        shown = np.average(figure.views[on_eyes] > 1, weights=figure.areas[on_eyes] + 1e-12)
        width = _PAINTED_EYE if shown > _LEAST_LIDLESS else _EYEBALL
        return places * width / np.ptp(boxes[..., 0], axis=1).max()

    def _weave(self, index: int, person: Person, label: int) -> np.ndarray:
        figure = self._fits.figure
        texels = self._garment_texels[index]
        where = self._faces[texels], self._weights[texels]
        garment = figure.wardrobe.garments[index]
        return weave(person.tiles.get(label), self._fits.folds, figure, garment, *where)

    def _paint_cloth(self, rows: np.ndarray, index: int, cloth: Cloth) -> None:
        texels = self._garment_texels[index]
        label = self._fits.figure.wardrobe.garments[index].label
        fabric = cloth.person.fabrics[cloth.label]
        if cloth.is_plain:
            values = np.tile(self._median_row(cloth.person, cloth.label), (len(texels), 1))
            dye = (fabric if cloth.dye is None else cloth.dye).astype(np.float32)
            values[:, :3] = dye * self._plain_cloth(index, cloth.person, cloth.label)
            cover = cover_neckline(self._fits, None, self._points[texels]) if label == TOP else None
        else:
            layer = self._known[label, cloth.person]
            values = layer.rows.copy()
            cover = layer.cover
            if cloth.dye is not None:
                values[:, :3] = dyed_cloth(values[:, :3], fabric, cloth.dye)
        if cover is not None:
            partly = np.flatnonzero(cover < 1)
            under = rows[texels[partly]]
            values[partly] = under + cover[partly, None] * (values[partly] - under)
        rows[texels] = values


def _shade_hair(selection: Selection, pattern: np.ndarray) -> np.ndarray:
    """Look a pattern of strands up in an example's shades of hair, dyed as the variant's."""
    given = selection.sources[HAIR].hair
    palette = dyed(given.palette, given.colour, selection.hair) if given else selection.hair[None]
    return palette.astype(np.float32)[(pattern * (len(palette) - 0.001)).astype(int)]
