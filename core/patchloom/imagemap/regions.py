"""A target's regions, whatever kind of thing it is."""

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.people.analysis.bust import place_bust
from patchloom.imagemap.people.analysis.charts import over_jaw
from patchloom.imagemap.people.analysis.figure import Figure, region_labels
from patchloom.imagemap.region_names import BROADER, EYES, FACE, OTHER, PERSON, REGIONS, TEETH
from patchloom.imagemap.registration.point_cloud import normalise
from patchloom.native.threads import lazy

_OF_PEOPLE = [REGIONS.index(name) for name in PERSON]
_FACE_SCALE = 2.5
_EYE_SCALE = 2.5
_TEETH_SCALE = 0.5
"""How large fresh UVs lay these out, against the rest of a person."""
_BEHIND_NECK = 0.012
"""In heights of the figure: a face reaches back to the ears."""


class Regions:
    """`corrections` give a label per face, or -1. `figure` is `None` unless it is a person.

    `locked` faces are overlooked if that makes it one: they may be a prop in someone's hand.
    """

    def __init__(
        self,
        mesh: Mesh,
        corrections: np.ndarray,
        may_be_person: bool = True,
        locked: np.ndarray | None = None,
    ) -> None:
        self._mesh = mesh
        self._corners = mesh.corners
        self._corrections = corrections
        self._of_people = np.where(np.isin(corrections, _OF_PEOPLE), corrections, -1)
        self._may_be_person = may_be_person
        self._locked = locked

    @lazy
    def surface(self) -> Surface:
        return Surface(normalise(self._corners))

    @lazy
    def figure(self) -> Figure | None:
        if not self._may_be_person:
            return None
        known = self._of_people
        figure = Figure.find(self._mesh, self.surface, known)
        if figure or self._locked is None or not (self.surface.exposed & ~self._locked).any():
            return figure
        return (
            Figure.find(self._mesh, self.surface.without(self._locked), known)
            if self._locked.any()
            else None
        )

    def take_for_bust(self, like: Figure) -> None:
        """Become a figure after all, if this is a head like that one's."""
        if (posed := place_bust(self.surface, like)) is not None:
            self.figure = Figure(self._mesh, self.surface, posed, self._of_people)

    @lazy
    def limbs(self) -> Limbs:
        return Limbs(self.surface)

    @lazy
    def labels(self) -> np.ndarray:
        """Per face: an index into `REGIONS`, but never one of `KINDS`."""
        names = PERSON if self.figure else OTHER
        for label in np.unique(self._corrections[self._corrections >= 0]):
            if REGIONS[label] not in names:
                kind = "a person" if self.figure else "not taken for a person"
                raise InputError(
                    f"{self._mesh.name}: it is {kind}, so it has no region {REGIONS[label]!r}. "
                    f"Choose from {', '.join(names)}."
                )
        if self.figure:
            found = region_labels(self.figure.labels, self.figure.corners.mean(axis=1))
        else:
            found = self.limbs.labels
        return np.array(BROADER, np.uint8)[
            np.where(self._corrections >= 0, self._corrections, found)
        ]

    @lazy
    def kinds(self) -> np.ndarray:
        """As `labels`, but one of `KINDS` where that applies."""
        kinds = self.figure.wardrobe.kinds if self.figure else self.labels
        kinds = np.where(self._corrections >= 0, self._corrections, kinds)
        return np.where(np.take(BROADER, kinds) != kinds, kinds, self.labels).astype(np.uint8)

    def texel_scales(self) -> np.ndarray:
        """Return, per face, how large fresh UVs should lay it out. A face gets the most texels."""
        scales = np.ones(len(self._corners))
        if figure := self.figure:
            centres = figure.corners.mean(axis=1)
            in_front = centres[:, 2] > figure.charts.neck.centre[2] - _BEHIND_NECK
            is_face = (
                (figure.labels == FACE) & in_front & (over_jaw(centres, figure.charts.neck) > 0)
            )
            scales[is_face] = _FACE_SCALE
            scales[figure.labels == EYES] = _EYE_SCALE
            scales[figure.labels == TEETH] = _TEETH_SCALE
        return scales
