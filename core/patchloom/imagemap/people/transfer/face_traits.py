"""What sets one face apart from another: a second example mixed in, brows, a beard and age.

Coordinates are those of the leading example's head, as in `face_fit`.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.colours import luma
from patchloom.imagemap.region_names import FACE


class Oval(NamedTuple):
    """A soft patch of the face and its mirror image: its centre and half-axes, in X and Y."""

    x: float
    y: float
    width: float
    height: float
    slant: float = 0
    """How far it leans toward the midline, per unit of height."""

    def cover(self, places: np.ndarray, softness: float = 0.25) -> np.ndarray:
        heights = places[:, 1] - self.y
        across = (np.abs(places[:, 0]) - self.x + self.slant * heights) / self.width
        radii = np.hypot(across, heights / self.height)
        return smoothstep(1 + softness, 1 - softness, radii) * smoothstep(*_FRONT_Z, places[:, 2])


_FRONT_Z = -1.45, -1.1
_EYES_AND_BROWS = Oval(0.35, 0.55, 0.45, 0.36)
_NOSE_AND_CHEEKS = Oval(0, 0.03, 0.72, 0.3)
_MOUTH_AND_CHIN = Oval(0, -0.52, 0.75, 0.42)
_BROW = Oval(0.42, 0.68, 0.38, 0.14)
_LIPS = Oval(0, -0.37, 0.29, 0.125)
_CHIN = Oval(0, -0.7, 0.3, 0.17)
_MOUSTACHE = Oval(0, -0.27, 0.35, 0.13)
_GOATEE = Oval(0, -0.55, 0.38, 0.4)
_JAW = Oval(0, -0.5, 1.05, 0.55)
_CHEEK = Oval(0.3, 0.05, 0.42, 0.33)
_FOREHEAD = Oval(0, 0.98, 0.5, 0.2)
_UNDER_EYE = Oval(0.38, 0.24, 0.2, 0.05)
_SMILE_LINE = Oval(0.33, -0.18, 0.035, 0.17, 0.5)
BEARDS = (_JAW,), (_JAW,), (_GOATEE,), (_MOUSTACHE,), (_MOUSTACHE, _CHIN)
_BEARDED_SHADE = 0.8
"""A chin or an upper lip with less than this share of the skin's brightness has a beard."""
_BROW_SHADES = 0.92, 0.6
"""From skin to brow, as shares of the skin's brightness."""
_FURROWS = 55.0
"""Radians per unit of height, of the lines on a forehead."""
_LINE_DEPTH = 0.16
_AGED_CONTRAST = 0.35


class Traits(NamedTuple):
    """Each number is 0 for the leading example's face as it is.

    Attributes
    ----------
    mixture
        The second example's share of the eyes and brows, of the nose and cheeks, and of the mouth.
    brows
        From -1 for faint ones, to 1 for heavy ones.
    beard, beard_density
        Its shape, and from 0 to 1 how much skin it hides.
    age
        From 0 to 1.
    """

    mixture: tuple[float, ...] = (0, 0, 0)
    brows: float = 0
    beard: tuple[Oval, ...] = ()
    beard_density: float = 0
    age: float = 0


def has_beard(
    colours: np.ndarray, places: np.ndarray, labels: np.ndarray, tone: np.ndarray
) -> bool:
    """Tell from samples of an example whether its chin or its upper lip is darker than its skin."""
    bare = (labels == FACE) * (1 - _LIPS.cover(places))
    for oval in (_CHIN, _MOUSTACHE):
        weights = bare * oval.cover(places)
        if weights.any() and np.average(luma(colours), weights=weights) < _BEARDED_SHADE * luma(
            tone
        ):
            return True
    return False


class FaceMasks:
    """Where each trait acts, on texels with a `Layer`'s values and a pattern of `strands`."""

    def __init__(self, places: np.ndarray, strength: np.ndarray, strands: np.ndarray) -> None:
        self._some = np.flatnonzero(places[:, 2] > _FRONT_Z[0])
        self._places = places = places[self._some]
        self._strands = strands[self._some]
        zones = [
            oval.cover(places) for oval in (_EYES_AND_BROWS, _NOSE_AND_CHEEKS, _MOUTH_AND_CHIN)
        ]
        self._zones = np.column_stack(zones) / np.maximum(sum(zones), 1)[:, None]
        self._brows = _BROW.cover(places)
        self._unshaven = (1 - _LIPS.cover(places)) * (1 - _CHEEK.cover(places))
        self._unshaven *= strength[self._some]
        furrows = _FOREHEAD.cover(places) * np.sin(
            _FURROWS * places[:, 1] + places[:, 0] ** 2
        ).clip(0)
        self._lines = furrows / 2 + _UNDER_EYE.cover(places, 1) + _SMILE_LINE.cover(places, 1)

    def mix(self, rows: np.ndarray, others: np.ndarray, traits: Traits) -> None:
        """Blend a second example's rows into the first's, in place."""
        shares = np.einsum("nk,k->n", self._zones, np.array(traits.mixture, np.float32))
        rows[self._some] += shares[:, None] * (others[self._some] - rows[self._some])

    def groom(self, rows: np.ndarray, traits: Traits, tone: np.ndarray, hair: np.ndarray) -> None:
        """Change brows and age, and add a beard, in place."""
        colours = rows[self._some, :3]
        is_brow = self._brows * smoothstep(*_BROW_SHADES, luma(colours) / max(luma(tone), 1e-3))
        darkest = np.minimum(hair, tone / 2)
        goal = darkest if traits.brows > 0 else (hair + darkest + tone) / 3
        colours += (abs(traits.brows) * is_brow)[:, None] * (goal - colours)
        colours += traits.age * _AGED_CONTRAST * self._zones.sum(axis=1)[:, None] * (colours - tone)
        colours *= (1 - traits.age * _LINE_DEPTH * self._lines)[:, None]
        if traits.beard:
            cover = self._unshaven * np.max(
                [oval.cover(self._places) for oval in traits.beard], axis=0
            )
            cover = traits.beard_density * (cover * (1 + self._strands) - (1 - cover) / 4).clip(
                0, 1
            )
            whiskers = hair * (0.6 + 0.6 * self._strands[:, None])
            colours += cover[:, None] * (whiskers - colours)
        rows[self._some, :3] = colours
