"""Method `best`, on people."""

from collections.abc import Hashable, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.examples import Example, layout_of
from patchloom.imagemap.painting.material_sampler import channel_layout
from patchloom.imagemap.painting.painter import Appearance, Choices
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.analysis.wardrobe import WORN
from patchloom.imagemap.people.transfer.compositing import Compositor
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.people.transfer.region_fit import RegionFits
from patchloom.imagemap.people.transfer.selection import ExampleSelector, has_region
from patchloom.imagemap.region_names import FACE, REGIONS, SLEEVES, TOP
from patchloom.progress import Progress


class PersonPainter:
    """A `Painter` for a figure. All of `examples` are people."""

    is_threaded = True
    warning: str | None = None

    def __init__(self, figure: Figure, examples: Sequence[Example], count: int, cast: Cast) -> None:
        self.corners = figure.corners
        self.doubt = figure.doubt
        self._fits = RegionFits(figure)
        self.is_card = self._fits.cards.is_card
        self._selector = ExampleSelector(
            self._fits, [e.person for e in examples if e.person], count, cast
        )
        layout, self._constants = layout_of(examples)
        # An example's cut-outs follow the outlines of its own hair and clothes, not the target's.
        names = [name for name in layout if name != "alpha"]
        self._layout = channel_layout(names + ["alpha"] * bool(self.is_card.any()))
        self._constants.pop("alpha", None)
        self._canvases: dict[Hashable, Compositor] = {}

    def look(
        self,
        key: Sequence[int],
        number: int,
        variety: float,
        choices: Choices,
        patches: Sequence[tuple[np.ndarray, Example]],
        progress: Progress,
    ) -> Appearance:
        chosen = {label: _source_example(example, label) for label, example in choices.items()}
        sleeves = chosen.pop(SLEEVES, None)
        selection = self._selector.select(key, number, variety, chosen)
        sleeved = sleeves and self._selector.select(key, number, variety, chosen | {TOP: sleeves})
        others = []
        for faces, example in patches:
            person = _source_example(example, FACE)
            everything = {
                label: person for label in (*selection.sources, *WORN) if has_region(person, label)
            }
            other = self._selector.select(key, number, variety, everything)
            others.append((faces, other._replace(tone=selection.tone)))

        def paint(faces: np.ndarray, weights: np.ndarray, batch: Hashable) -> np.ndarray:
            canvas = self._canvases.get(batch) or Compositor(
                self._fits, faces, weights, self._layout
            )
            if batch is not None:
                self._canvases[batch] = canvas
            rows = canvas.paint(selection)
            if sleeved:
                rows[canvas.labels == SLEEVES] = canvas.paint(sleeved)[canvas.labels == SLEEVES]
            for patch, other in others:
                if (inside := patch[faces]).any():
                    rows[inside] = canvas.paint(other)[inside]
            return rows

        return Appearance(self._layout, self._constants, paint)


def _source_example(example: Example, label: int) -> Person:
    if example.person is None:
        raise InputError(f"{example.name} is not a person. Choose another example.")
    if not has_region(example.person, label):
        raise InputError(f"{example.name} has no {REGIONS[label]}. Choose another example.")
    return example.person
