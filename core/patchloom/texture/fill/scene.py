"""What all regions of one fill share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.texture.fill.features import Layers
from patchloom.texture.options import FillOptions


class Scene(NamedTuple):
    """What all regions share.

    Attributes
    ----------
    target, pending
        The picture as far as it is filled, and the pixels that are still to be.
    sources, allowed
        The first is the picture. Each has a mask of what may be copied, or `None` for nothing.
    """

    target: Layers
    pending: np.ndarray
    sources: Sequence[Layers]
    allowed: Sequence[np.ndarray | None]
    options: FillOptions
