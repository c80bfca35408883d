"""Making a volume show a given picture along its Y axis."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import to_bytes
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for
from patchloom.tree.branches.voxelize import optical_depth_of
from patchloom.tree.silhouette import Silhouette


def remove_excess_opacity(depths: np.ndarray, silhouette: Silhouette) -> None:
    """Thin out each ray that is more opaque than its pixel."""
    wanted = np.where(silhouette.alpha > 0.9, np.inf, optical_depth_of(silhouette.alpha))
    depths *= np.minimum(wanted / np.maximum(depths.sum(axis=1), 1e-6), 1).astype(np.float32)[
        :, None
    ]


def add_missing_opacity(
    optical_depth: np.ndarray, silhouette: Silhouette, other: np.ndarray
) -> None:
    """Add what rays lack, beside what is there, and inside the `other` picture's alpha."""
    missing = optical_depth_of(silhouette.alpha) - optical_depth.sum(axis=1)
    x, z = np.nonzero(missing > 0.3)
    step = max(len(optical_depth) // 64, 1)
    local_density = ndimage.gaussian_filter(optical_depth[::step, ::step, ::step], 1.5)
    for start in range(0, len(x), 4096):
        across = x[start : start + 4096]
        up = z[start : start + 4096]
        scores = (
            local_density[across // step, :, up // step].repeat(step, axis=1)[:, : len(other)]
            + 1e-6
        )
        y = (scores * other[:, up].T ** 4).argmax(axis=1)
        possible = other[y, up] > 0.02
        optical_depth[across, y, up] += missing[across, up] * possible


def project_colours(optical_depth: np.ndarray, colours: np.ndarray, silhouette: Silhouette) -> None:
    """Give the picture's colours to the voxels that show."""
    parallel_for(
        _project_colours,
        len(optical_depth),
        8,
        optical_depth,
        colours,
        to_bytes(silhouette.colours),
    )


@kernel
def _project_colours(
    start: int, stop: int, optical_depth: np.ndarray, colours: np.ndarray, image: np.ndarray
) -> None:
    for x in range(start, stop):
        for z in range(optical_depth.shape[2]):
            passed = 0.0
            for y in range(optical_depth.shape[1]):
                if optical_depth[x, y, z] > 0:
                    for channel in range(3):
                        colours[x, y, z, channel] = image[x, z, channel]
                    passed += optical_depth[x, y, z]
                    if passed > 2:
                        break
