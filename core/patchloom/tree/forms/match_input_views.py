"""Making a volume show a given picture from the front, and another from the side."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import to_bytes
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for
from patchloom.tree.silhouette import Silhouette

SOLID = 3.0
"""The optical depth of an opaque voxel."""
_OPAQUE = 0.95
_DEEPEST = 4.0
"""The optical depth that an opaque pixel asks for."""
_MOST_GAIN = 2.0
_LEAST_MISSING = 0.15
"""A ray that lacks less optical depth gets no new voxel."""
_PAINTED_DEPTH = 2.5


def match_views(
    optical_depth: np.ndarray, colours: np.ndarray, silhouettes: Sequence[Silhouette]
) -> None:
    """Make the volume show the pictures, in place. The front is matched last, and so wins."""
    front = silhouettes[0]
    side = silhouettes[1] if silhouettes[1:] else None
    views = [(optical_depth, colours, front)]
    if side:
        views.insert(
            0, (optical_depth.swapaxes(0, 1)[:, ::-1], colours.swapaxes(0, 1)[:, ::-1], side)
        )
    for seen, _, silhouette in views:
        _scale_opacity(seen, silhouette)
    if side:
        _add_missing_opacity(views[0][0], side, front.alpha[::-1])
    _add_missing_opacity(optical_depth, front, side.alpha if side else np.ones_like(front.alpha))
    for view in views:
        _project_colours(*view)


def _optical_depth_of(alpha: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(alpha, 1 - np.exp(-_DEEPEST)))


def _scale_opacity(depths: np.ndarray, silhouette: Silhouette) -> None:
    """Thin out or thicken each ray to its pixel's alpha. An opaque pixel may hide any depth."""
    gains = _optical_depth_of(silhouette.alpha) / np.maximum(depths.sum(axis=1), 1e-6)
    depths *= gains.clip(1.0 * (silhouette.alpha > _OPAQUE), _MOST_GAIN).astype(np.float32)[:, None]


def _add_missing_opacity(
    optical_depth: np.ndarray, silhouette: Silhouette, other: np.ndarray
) -> None:
    """Add what rays lack, beside what is there, and inside the `other` picture's alpha."""
    missing = _optical_depth_of(silhouette.alpha) - optical_depth.sum(axis=1)
    x, z = np.nonzero(missing > _LEAST_MISSING)
    step = max(len(optical_depth) // 64, 1)
    local_density = ndimage.gaussian_filter(optical_depth[::step, ::step, ::step], 1.5)
    # Where nothing is near, the middle of the ray wins.
    prior = 1e-6 * (2 - np.abs(np.linspace(-1, 1, len(other))))
    for start in range(0, len(x), 4096):
        across = x[start : start + 4096]
        up = z[start : start + 4096]
        near = local_density[across // step, :, up // step].repeat(step, axis=1)
        scores = near[:, : len(other)] + prior
        y = (scores * other[:, up].T ** 4).argmax(axis=1)
        possible = other[y, up] > 0.02
        optical_depth[across, y, up] += missing[across, up] * possible


def _project_colours(
    optical_depth: np.ndarray, colours: np.ndarray, silhouette: Silhouette
) -> None:
    """Give the picture's colours to the voxels that show."""
    parallel_for(
        _paint_columns,
        len(optical_depth),
        8,
        optical_depth,
        colours,
        to_bytes(silhouette.colours),
    )


@kernel
def _paint_columns(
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
                    if passed > _PAINTED_DEPTH:
                        break
