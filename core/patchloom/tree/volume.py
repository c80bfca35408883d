"""A tree's voxels, and pictures of them."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from patchloom.imaging.image import unpremultiply
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for
from patchloom.tree.model import TreeModel

_DIAGONAL_MARGIN = 0.21
"""On each side: half of what a square's diagonal is longer than its side."""
_OPAQUE = 0.999
"""What lies behind changes no level of 255."""


@dataclasses.dataclass(frozen=True, eq=False)
class Tree:
    """A volume with Z up and its root at the origin.

    Attributes
    ----------
    density
        float32 `(x, y, z)`: extinction per metre.
    colours
        uint8 `(x, y, z, 3)`: sRGB.
    spacing
        A voxel's side in metres.
    limbs
        For each branch, the trunk first, `(n, 4)`: its points and their radii in metres.
        Only the method `best` finds any.
    model
        What `best` made the volume from, and `write_tree` makes a mesh from. Its `habit` is the
        one that was chosen.

    Examples
    --------
    >>> tree = grow_tree([read_map("oak.png")], TreeOptions(resolution=32))
    >>> tree.picture(azimuth=45).shape[2]
    4
    """

    density: np.ndarray
    colours: np.ndarray
    spacing: float
    limbs: Sequence[np.ndarray] = ()
    model: TreeModel | None = None

    @property
    def origin(self) -> np.ndarray:
        """The centre of voxel `(0, 0, 0)`."""
        width, depth, _ = self.density.shape
        return self.spacing * np.array([(1 - width) / 2, (1 - depth) / 2, 0.5])

    def picture(self, azimuth: float = 0.0) -> np.ndarray:
        """Return an unlit view as uint8 RGBA, one pixel to a voxel, with the root in the middle.

        `azimuth` is in degrees: 0 is from -Y, and 90 from +X.
        """
        size = len(self.density)
        view = np.zeros(
            (size + 2 * math.ceil(_DIAGONAL_MARGIN * size), self.density.shape[2], 4), np.float32
        )
        parallel_for(
            _march_columns,
            len(view),
            8,
            self.density,
            self.colours,
            self.spacing,
            math.radians(azimuth),
            view,
        )
        return unpremultiply(np.ascontiguousarray(view.swapaxes(0, 1)[::-1]))


@kernel
def _march_columns(
    start: int,
    stop: int,
    density: np.ndarray,
    colours: np.ndarray,
    spacing: float,
    azimuth: float,
    view: np.ndarray,
) -> None:
    """Gather premultiplied colour from front to back, with Beer's law."""
    size = len(density)
    cosine = np.cos(azimuth)
    sine = np.sin(azimuth)
    for column in range(start, stop):
        for step in range(len(view)):
            across = column - (len(view) - 1) / 2
            along = step - (len(view) - 1) / 2
            x = across * cosine - along * sine + (size - 1) / 2
            y = across * sine + along * cosine + (size - 1) / 2
            for corner in range(4):
                i, j = int(np.floor(x)) + (corner & 1), int(np.floor(y)) + (corner >> 1)
                length = spacing * (1 - abs(x - i)) * (1 - abs(y - j))
                if not (0 <= i < size and 0 <= j < size and length > 1e-6 * spacing):
                    continue
                for z in range(density.shape[2]):
                    if density[i, j, z] > 0 and view[column, z, 3] < _OPAQUE:
                        weight = (1 - view[column, z, 3]) * (1 - np.exp(-length * density[i, j, z]))
                        for channel in range(3):
                            view[column, z, channel] += weight * colours[i, j, z, channel] / 255
                        view[column, z, 3] += weight
