"""Choosing a variant's examples, one for each region, and its colours."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imagemap.cast import Cast, pick
from patchloom.imagemap.people.analysis.wardrobe import Garment
from patchloom.imagemap.people.colours import (
    colour_distance,
    luma,
    varied_cloth,
    varied_hair,
    varied_tone,
)
from patchloom.imagemap.people.transfer.face_traits import BEARDS, Traits
from patchloom.imagemap.people.transfer.garment_mapping import can_wear
from patchloom.imagemap.people.transfer.person import GARMENTS, Person
from patchloom.imagemap.people.transfer.region_fit import RegionFits
from patchloom.imagemap.region_names import (
    ARMS,
    BEARD,
    EYES,
    FACE,
    HAIR,
    HANDS,
    KINDS,
    LEGS,
    REGIONS,
    SLEEVES,
    TEETH,
    TOP,
    TROUSERS,
)

_FACE_POWER = 4.0
_GARMENT_POWER = 1.5
"""An example is chosen in inverse proportion to this power of its distance."""
_TONE_REACH = 5.0
"""One whose skin is this much farther, in `colour_distance`, is chosen e times less often."""
_TONE_COST = 0.0005
"""Added to a bare limb's distance, per unit of `colour_distance` between two skins."""
_OTHER_BUILD_COST = 3.0
"""A garment of the other build counts as this many times as far."""
_ROOTS = np.sqrt(np.arange(2, 5000)) % 1
_MULTIPLES = np.arange(1, 40)
_RETURNS = _MULTIPLES * (0.5 - np.abs(_ROOTS[:, None] * _MULTIPLES % 1 - 0.5))
_STEPS = list({round(step, 2): step for step in _ROOTS[_RETURNS.min(axis=1) > 0.25]}.values())
"""Badly approximable numbers, like the golden ratio: no small multiple is near a whole number."""
_DARK_HAIR = np.array([0.16, 0.11, 0.08])
_GREY_HAIR = np.array([0.56, 0.55, 0.53])
_CLEARLY_MALE = -1.0
"""Below this femininity, a figure may have a beard."""
_BEARDED = 0.4
_OLD = 0.35
_GREY = 0.15
"""Shares of a crowd, at variety 1."""
_BEARD_DENSITIES = 0.3, 0.9
_MOST_BROW_CHANGE = 0.6


class Cloth(NamedTuple):
    """How one garment is painted.

    Attributes
    ----------
    person, label
        The example, and which of its garments.
    is_plain
        Whether only that one's fabric is used, and not its cut.
    dye
        What its dominant colour becomes, or `None` if that stays.
    """

    person: Person
    label: int
    is_plain: bool
    dye: np.ndarray | None


class Selection(NamedTuple):
    """One variant.

    Attributes
    ----------
    sources
        The example of each region of the body.
    second_face, traits
        The example that is mixed into the face, and how the face is changed.
    tone, hair
        The colours of skin and hair.
    cloths
        For each garment of the wardrobe; `None` if no example wears anything.
    """

    sources: dict[int, Person]
    second_face: Person
    traits: Traits
    tone: np.ndarray
    hair: np.ndarray
    cloths: list[Cloth | None]


class _Draws:
    """Numbers from 0 to 1. From variant to variant each moves on by its own step, so that any
    few variants are spread over its whole range."""

    def __init__(self, key: Sequence[int], number: int, topic: int) -> None:
        self._starts = np.random.default_rng([*key, topic])
        self._number = number
        self._step = 7 * topic

    def __call__(self) -> float:
        self._step += 1
        return float(self._starts.random() + self._number * _STEPS[self._step % len(_STEPS)]) % 1

    def count(self) -> int:
        """Return a whole number that grows by 1 from variant to variant."""
        return int(self._starts.integers(2**30)) + self._number


class ExampleSelector:
    """The examples, ranked for each region of one figure. The `count` nearest are used."""

    def __init__(self, fits: RegionFits, people: Sequence[Person], count: int, cast: Cast) -> None:
        self._people = people
        self._count = count
        self._cast = cast
        self._figure = figure = fits.figure
        self._may_have_beard = fits.femininity < _CLEARLY_MALE and BEARD not in figure.labels
        self._distances = {
            label: {p: fits.distance(label, p) + 1e-9 for p in people if has_region(p, label)}
            for label in (FACE, ARMS, LEGS, *GARMENTS)
        }
        alike = [p for p in people if (p.femininity > 0) == (fits.femininity > 0)]
        shaven = [p for p in people if fits.femininity < _CLEARLY_MALE or not p.has_beard]
        self._faces = [p for p in alike if p in shaven] or shaven or list(people)
        for label in GARMENTS:
            for person in self._distances[label].keys() - alike:
                self._distances[label][person] *= _OTHER_BUILD_COST
        garments = figure.wardrobe.garments
        self._is_whole = [
            g.label in GARMENTS and g.like < 0 and sum(o.label == g.label for o in garments) == 1
            for g in garments
        ]
        """Per garment: whether it is in one piece, and so can take an example's cut."""

    def select(
        self, key: Sequence[int], number: int, variety: float, chosen: Mapping[int, Person]
    ) -> Selection:
        """Draw variant `number` of a family. `chosen` examples are taken, in their own colours."""
        uniform = pick(self._cast.uniforms, _Draws(key, number, 0)()) or {}

        def cast_colour(name: str, draw: float) -> np.ndarray | None:
            names = name, KINDS.get(name, name)
            palette = next((self._cast.palettes[n] for n in names if n in self._cast.palettes), ())
            colour = next((uniform[n] for n in names if n in uniform), None) or pick(palette, draw)
            return None if colour is None else np.array(colour)

        draw = _Draws(key, number, 1)
        given_tone = cast_colour("skin", draw())
        is_varied = bool(variety) and FACE not in chosen
        tone = self._draw_tone(draw, variety) if is_varied else None
        tone = given_tone if given_tone is not None and FACE not in chosen else tone
        face = chosen.get(FACE) or self._draw(FACE, self._faces, draw() * is_varied, tone)
        tone = face.tone if tone is None else tone

        draw = _Draws(key, number, 2)
        second = self._draw(FACE, [p for p in self._faces if p is not face] or [face], draw(), tone)
        traits = self._draw_traits(draw, min(variety, 1), face) if is_varied else Traits()
        sources = self._draw_sources(_Draws(key, number, 3), variety, face, tone) | dict(chosen)

        draw = _Draws(key, number, 4)
        given = sources[HAIR].hair
        hair = given.colour if given else _DARK_HAIR
        if HAIR not in chosen:
            hair = varied_hair(hair, tone, draw(), variety)
            hair = hair + np.clip((traits.age - 1) * _OLD / _GREY + 1, 0, 1) * (_GREY_HAIR - hair)
            hair = hair if (cast := cast_colour("hair", draw())) is None else cast

        cloths = []
        garments = self._figure.wardrobe.garments
        for index, garment in enumerate(garments):
            is_main = garment is self._figure.wardrobe.find_main(garment.label)
            draw = _Draws(key, number, 5 + (garment.label if is_main else len(REGIONS) + index))
            name = "trim" if garment.is_trim else REGIONS[garment.kind]
            dye = cast_colour(name, draw())
            cloth = self._draw_cloth(index, draw() * bool(variety), chosen.get(garment.label))
            if cloth and (garment.label not in chosen or not is_main):
                strength = variety if is_main and cloth.label == garment.label else 1
                if dye is None and strength:
                    fabric = cloth.person.fabrics[cloth.label]
                    dye = varied_cloth(
                        name, fabric, tone, draw.count(), np.array([draw(), draw()]), strength
                    )
                cloth = cloth._replace(dye=dye)
            cloths.append(cloth)
        for index, garment in enumerate(garments):
            main = self._figure.wardrobe.find_main(garment.like)
            if main and (cloth := cloths[garments.index(main)]) and garment.label not in chosen:
                cloths[index] = cloth._replace(is_plain=True)
        return Selection(sources, second, traits, tone, hair, cloths)

    def _draw_tone(self, draw: _Draws, variety: float) -> np.ndarray:
        """Each example's tone is as likely as any other's."""
        tones = sorted((person.tone for person in self._people), key=luma)
        tone = tones[int(draw() * len(tones))]
        return varied_tone(tone, variety * (2 * np.array([draw(), draw(), draw()]) - 1))

    def _draw_traits(self, draw: _Draws, variety: float, face: Person) -> Traits:
        mixture = tuple(variety * draw() for _ in range(3))
        brows = variety * _MOST_BROW_CHANGE * (2 * draw() - 1)
        age = max(variety - draw() / _OLD, 0)
        style = draw() / (_BEARDED * variety)
        density = float(np.interp(draw(), (0, 1), _BEARD_DENSITIES))
        is_bearded = self._may_have_beard and not face.has_beard and style < 1
        return Traits(
            mixture, brows, BEARDS[int(style * len(BEARDS))] if is_bearded else (), density, age
        )

    def _draw_sources(
        self, draw: _Draws, variety: float, face: Person, tone: np.ndarray
    ) -> dict[int, Person]:
        hairy = sorted((p for p in self._people if p.hair), key=self._distances[FACE].__getitem__)
        sighted = [p for p in self._people if p.eye]
        sources = {FACE: face, HANDS: face, EYES: face}
        sources[HAIR] = face if face.hair or not hairy else hairy[0]
        if variety and hairy:
            sources[HAIR] = hairy[int(draw() * min(len(hairy), self._count))]
        if sighted and (variety or not face.eye):
            sources[EYES] = self._draw(FACE, sighted, draw(), tone)
        sources[TEETH] = next((p for p in (face, *self._people) if has_region(p, TEETH)), face)
        for label in (ARMS, LEGS):
            costs = {
                person: distance + _TONE_COST * float(colour_distance(person.tone, tone))
                for person, distance in self._distances[label].items()
            }
            sources[label] = min(costs, key=costs.__getitem__)
        return sources

    def _draw_cloth(self, index: int, draw: float, chosen: Person | None) -> Cloth | None:
        """Prefer an example that wears the kind. Else take the fabric of a like garment."""
        garment: Garment = self._figure.wardrobe.garments[index]
        people = [chosen] if chosen else self._people
        suited = [p for p in people if self._is_whole[index] and can_wear(self._figure, garment, p)]
        if suited:
            return Cloth(self._draw(garment.label, suited, draw), garment.label, False, None)
        for label in (garment.label, TROUSERS, TOP):
            if wearers := [p for p in people if label in p.fabrics]:
                return Cloth(self._draw(label, wearers, draw), label, True, None)
        return None

    def _draw(
        self, label: int, people: Sequence[Person], draw: float, tone: np.ndarray | None = None
    ) -> Person:
        """Choose among the nearest in shape, and in skin if a `tone` is given."""
        costs = np.array([self._distances[label][person] for person in people])
        costs = np.log(costs) * (_FACE_POWER if label == FACE else _GARMENT_POWER)
        if tone is not None:
            costs += (
                colour_distance(np.array([person.tone for person in people]), tone) / _TONE_REACH
            )
        nearest = np.argsort(costs, kind="stable")[: self._count]
        odds = np.cumsum(np.exp(costs.min() - costs[nearest]))
        return people[nearest[np.searchsorted(odds, draw * odds[-1])]]


def has_region(person: Person, label: int) -> bool:
    """Tell whether an example has a region. Each has skin, if only its tone, and eyes."""
    if label in (SLEEVES, *GARMENTS):
        return (TOP if label == SLEEVES else label) in person.fabrics
    if label == HAIR:
        return person.hair is not None
    return label != TEETH or TEETH in person.labels
