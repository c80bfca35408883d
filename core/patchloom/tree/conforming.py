"""Making a volume show a given picture along its Y axis."""

import numpy as np
from scipy import ndimage

from patchloom.geometry.pictures import to_bytes
from patchloom.native.compiling import kernel
from patchloom.native.threads import in_spans
from patchloom.tree.lifting import optical_depth
from patchloom.tree.portraits import Portrait


def carve(depths: np.ndarray, portrait: Portrait) -> None:
    """Thin out each ray that is more opaque than its pixel."""
    wanted = np.where(portrait.alpha > 0.9, np.inf, optical_depth(portrait.alpha))
    depths *= np.minimum(wanted / np.maximum(depths.sum(axis=1), 1e-6), 1).astype(np.float32)[
        :, None
    ]


def complete(depths: np.ndarray, portrait: Portrait, other: np.ndarray) -> None:
    """Add what rays lack, beside what is there, and inside the `other` picture's alpha."""
    lacking = optical_depth(portrait.alpha) - depths.sum(axis=1)
    x, z = np.nonzero(lacking > 0.3)
    step = max(len(depths) // 64, 1)
    crowd = ndimage.gaussian_filter(depths[::step, ::step, ::step], 1.5)
    for start in range(0, len(x), 4096):
        across, up = x[start : start + 4096], z[start : start + 4096]
        scores = crowd[across // step, :, up // step].repeat(step, axis=1)[:, : len(other)] + 1e-6
        y = (scores * other[:, up].T ** 4).argmax(axis=1)
        possible = other[y, up] > 0.02
        depths[across, y, up] += lacking[across, up] * possible


def paint(depths: np.ndarray, colours: np.ndarray, portrait: Portrait) -> None:
    """Give the picture's colours to the voxels that show."""
    in_spans(_paint, len(depths), 8, depths, colours, to_bytes(portrait.colours))


@kernel
def _paint(
    start: int, stop: int, depths: np.ndarray, colours: np.ndarray, picture: np.ndarray
) -> None:
    for x in range(start, stop):
        for z in range(depths.shape[2]):
            passed = 0.0
            for y in range(depths.shape[1]):
                if depths[x, y, z] > 0:
                    for channel in range(3):
                        colours[x, y, z, channel] = picture[x, z, channel]
                    passed += depths[x, y, z]
                    if passed > 2:
                        break
