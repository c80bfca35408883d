"""What every method offers to `Target`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from patchloom.imagemap.examples import Example
from patchloom.progress import Progress

Choices = Mapping[int, Example]
"""The examples that an artist chose, by label."""


class Appearance(NamedTuple):
    """One variant.

    Attributes
    ----------
    layout, constants
        As from `layout_of`.
    paint
        Gives the rows of channels at some faces and barycentric weights. Its third argument is the
        same whenever those are, or `None` if work on them is not worth keeping.
    """

    layout: dict[str, slice]
    constants: dict[str, np.ndarray]
    paint: Callable[[np.ndarray, np.ndarray, Hashable], np.ndarray]


class Painter(Protocol):
    """A target, fitted to the examples.

    Attributes
    ----------
    corners
        `(f, 3, 3)`, in the space in which normals lean.
    warning
        To follow the target's name; or `None`.
    doubt
        From 0 to 1: how likely the result is to have a fault.
    is_threaded
        Whether `Appearance.paint` spreads its own work over the threads.
    """

    corners: np.ndarray
    warning: str | None
    doubt: float
    is_threaded: bool

    def look(
        self,
        key: Sequence[int],
        number: int,
        variety: float,
        choices: Choices,
        patches: Sequence[tuple[np.ndarray, Example]],
        progress: Progress,
    ) -> Appearance:
        """Draw a variant. Each of `patches` is a boolean per face, and their example."""
