"""Choosing a variant's examples, one for each region, and its colours."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imagemap.people.colours import (
    colour_distance,
    varied_cloth,
    varied_hair,
    varied_tone,
)
from patchloom.imagemap.people.transfer.person import GARMENTS, Person
from patchloom.imagemap.people.transfer.region_fit import RegionFits
from patchloom.imagemap.region_names import (
    ARMS,
    EYES,
    FACE,
    HAIR,
    HANDS,
    LEGS,
    SLEEVES,
    TEETH,
    TOP,
)

_TEMPERATURES = {FACE: 0.1} | dict.fromkeys(GARMENTS.values(), 0.3)
"""An example that is farther than the nearest by this fraction is chosen e times less often."""
_STEPS = np.sqrt([5, 2, 13, 3, 7, 11, 19, 23, 29, 31, 41, 43, 53, 59, 61, 71, 73]) / 2 % 1
"""From variant to variant each draw moves on by its own irrational step, so none come close."""
_DARK_HAIR = np.array([0.16, 0.11, 0.08])
_TONE_COST = 0.0005
"""Added to a bare limb's distance, per unit of `colour_distance` between two skins."""


class Selection(NamedTuple):
    """One variant.

    Attributes
    ----------
    sources
        The example of each region. A garment that no example wears is missing.
    tone, hair
        The colours of skin and hair.
    dyes
        What the dominant colour of each garment becomes, unless it stays.
    """

    sources: dict[int, Person]
    tone: np.ndarray
    hair: np.ndarray
    dyes: dict[int, np.ndarray]


class ExampleSelector:
    """The examples, ranked for each region of one figure. The `count` nearest are used."""

    def __init__(self, fits: RegionFits, people: Sequence[Person], count: int) -> None:
        self._people = people
        self._count = count
        self._distances = {
            label: {
                person: fits.distance(label, person)
                for person in people
                if has_region(person, label)
            }
            for label in (FACE, ARMS, LEGS, *GARMENTS.values())
        }

    def select(
        self, key: Sequence[int], number: int, variety: float, chosen: Mapping[int, Person]
    ) -> Selection:
        """Draw variant `number` of a family. `chosen` examples are taken, in their own colours."""
        draws = (np.random.default_rng([*key, 0]).random(len(_STEPS)) + number * _STEPS) % 1
        sources = {}
        for label, draw in zip((FACE, *GARMENTS.values()), draws, strict=False):
            if self._distances[label]:
                sources[label] = self._draw(label, draw if variety else 0)
        sources |= chosen
        face = sources[FACE]
        tone = face.tone
        if variety and FACE not in chosen:
            tone = varied_tone(tone, variety * (2 * draws[5:8] - 1))

        hairy = [person for person in self._ranked(FACE) if person.hair]
        if hairy and variety:
            sources.setdefault(HAIR, hairy[int(draws[4] * min(len(hairy), self._count))])
        sources.setdefault(HAIR, face if face.hair or not hairy else hairy[0])
        sources.setdefault(EYES, face)
        sources.setdefault(HANDS, face)
        sources.setdefault(
            TEETH, next((p for p in (face, *self._people) if has_region(p, TEETH)), face)
        )
        for label in (ARMS, LEGS):
            costs = {
                person: distance + _TONE_COST * float(colour_distance(person.tone, tone))
                for person, distance in self._distances[label].items()
            }
            sources.setdefault(label, min(costs, key=costs.__getitem__, default=face))
        if TOP in sources:
            sources.setdefault(SLEEVES, sources[TOP])

        given = sources[HAIR].hair
        hair = given.colour if given else _DARK_HAIR
        if HAIR not in chosen:
            hair = varied_hair(hair, tone, draws[16] * 0.999, variety)
        dyes = {}
        for (name, label), own in zip(
            GARMENTS.items(), ([8, 9, 10], [11, 12, 13], [14, 15, 9]), strict=True
        ):
            if variety and label in sources and label not in chosen:
                dyes[label] = varied_cloth(
                    name, sources[label].fabrics[label], tone, draws[own], variety
                )
        if TOP in dyes and SLEEVES not in chosen:
            dyes[SLEEVES] = dyes[TOP]
        return Selection(sources, tone, hair, dyes)

    def _ranked(self, label: int) -> list[Person]:
        return sorted(self._distances[label], key=self._distances[label].__getitem__)

    def _draw(self, label: int, draw: float) -> Person:
        ranked = self._ranked(label)[: self._count]
        distances = np.array([self._distances[label][person] for person in ranked]) + 1e-9
        odds = np.cumsum(np.exp((1 - distances / distances[0]) / _TEMPERATURES[label]))
        return ranked[int(np.searchsorted(odds, draw * odds[-1]))]


def has_region(person: Person, label: int) -> bool:
    """Tell whether an example has a region. Each has skin, if only its tone, and eyes."""
    if label in (SLEEVES, *GARMENTS.values()):
        return (TOP if label == SLEEVES else label) in person.fabrics
    if label == HAIR:
        return person.hair is not None
    return label != TEETH or TEETH in person.labels
