"""Method `best`, on people."""

from collections.abc import Hashable, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.mesh import interpolated
from patchloom.imagemap.examples import Example, layout_of
from patchloom.imagemap.painters import Choices, Look
from patchloom.imagemap.paints import channels
from patchloom.imagemap.people.canvas import Canvas
from patchloom.imagemap.people.casting import Casting, can_give
from patchloom.imagemap.people.figure import Figure, region_labels
from patchloom.imagemap.people.fitting import Fits
from patchloom.imagemap.people.person import Person
from patchloom.imagemap.region_names import FACE, REGIONS
from patchloom.progress import Progress


class Dresser:
    """A `Painter` for a figure. All of `examples` are people."""

    is_threaded = True
    warning: str | None = None

    def __init__(self, figure: Figure, examples: Sequence[Example], count: int) -> None:
        self.corners, self._figure = figure.corners, figure
        self._fits = Fits(figure)
        self._casting = Casting(self._fits, [e.person for e in examples if e.person], count)
        layout, self._constants = layout_of(examples)
        # An example's cut-outs follow the outlines of its own hair and clothes, not the target's.
        self._layout = channels([name for name in layout if name != "alpha"])
        self._constants.pop("alpha", None)
        self._canvases: dict[Hashable, Canvas] = {}

    def look(
        self,
        key: Sequence[int],
        number: int,
        variety: float,
        choices: Choices,
        patches: Sequence[tuple[np.ndarray, Example]],
        progress: Progress,
    ) -> Look:
        chosen = {label: _giver(example, label) for label, example in choices.items()}
        outfit = self._casting.outfit(key, number, variety, chosen)
        others = []
        for faces, example in patches:
            person = _giver(example, FACE)
            everything = {label: person for label in outfit.sources if can_give(person, label)}
            other = self._casting.outfit(key, number, variety, everything)
            others.append((faces, other._replace(tone=outfit.tone)))

        def paint(faces: np.ndarray, weights: np.ndarray, batch: Hashable) -> np.ndarray:
            canvas = self._canvases.get(batch) or self._canvas(faces, weights)
            if batch is not None:
                self._canvases[batch] = canvas
            rows = canvas.paint(outfit)
            for patch, other in others:
                if (inside := patch[faces]).any():
                    rows[inside] = canvas.paint(other)[inside]
            return rows

        return Look(self._layout, self._constants, paint)

    def _canvas(self, faces: np.ndarray, weights: np.ndarray) -> Canvas:
        points = interpolated(self.corners, faces, weights)
        labels = region_labels(self._figure.labels_at(faces, weights), points)
        return Canvas(self._fits, faces, points, labels, self._layout)


def _giver(example: Example, label: int) -> Person:
    if example.person is None:
        raise InputError(f"{example.name} is not a person. Choose another example.")
    if not can_give(example.person, label):
        raise InputError(f"{example.name} has no {REGIONS[label]}. Choose another example.")
    return example.person
