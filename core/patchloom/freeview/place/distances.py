"""How far each photo's scene is, by a coarse plane sweep against its nearest neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.errors import InputError
from patchloom.freeview.model import Photo
from patchloom.geometry.meshes.mesh import normalize
from patchloom.imaging.image import resize
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress

_PIXELS = 72**2
_NEIGHBOURS = 3
_DISTANCES = 1 / np.linspace(1 / 60, 1.2, 72)
"""In baselines, evenly spaced in parallax."""
_WINDOW = 7
_MATCH = 0.85
_LEAST_MATCHED = 0.04
"""The share of a photo's pixels that must correlate so well with a neighbour's."""
_NOISE = 4.0
"""The variance of a plain window, in levels of 255."""
_TURN_COST = 3.0
"""In usual baselines, for each radian between two cameras' axes."""
_NO_PARALLAX = (
    "The photos show no depth: they seem to be taken from one spot, as for a panorama. "
    "Take a step sideways between them."
)
_NO_OVERLAP = (
    "The photos do not overlap, or their cameras are wrong. "
    "Let each share two thirds of its picture with the next."
)


def find_subjects(photos: Sequence[Photo], progress: Progress) -> np.ndarray:
    """Return, for each photo, the point on its axis at the median depth of what it shows."""
    cameras = [photo.camera.at_most(_PIXELS) for photo in photos]
    greys = [
        resize(photo.pixels[..., :3], camera.width, camera.height).mean(axis=2, dtype=np.float32)
        for photo, camera in zip(photos, cameras, strict=True)
    ]
    positions = np.array([camera.position for camera in cameras])
    aheads = normalize(np.array([camera.pose[:3, 2] for camera in cameras]))
    gaps = KDTree(positions).query(positions, [min(3, len(photos))])[0]
    if not (usual := float(np.median(gaps))) > 1e-9 * np.abs(positions).max():
        raise InputError(_NO_PARALLAX)
    poses = np.column_stack([positions / usual, _TURN_COST * aheads])
    nearest = KDTree(poses).query(poses, [*range(2, min(_NEIGHBOURS + 1, len(photos)) + 1)])[1]

    def sweep(number: int) -> float:
        camera = cameras[number]
        pixels = np.moveaxis(np.indices(greys[number].shape)[::-1], 0, -1) + 0.5
        rays = camera.rays(pixels)[1]
        rays = rays / (rays @ aheads[number])[..., None]
        depths = []
        for other in nearest[number]:
            baseline = max(np.linalg.norm(positions[other] - positions[number]), usual / 4)
            points = positions[number] + baseline * _DISTANCES[:, None, None, None] * rays
            places, ahead = cameras[other].project(points)
            is_inside = (ahead > 0) & ((places > 0) & (places < greys[other].shape[::-1])).all(
                axis=3
            )
            seen = bilinear(greys[other][..., None], np.nan_to_num(places))[..., 0]
            scores = _correlate(greys[number][None], seen) * is_inside
            depths.append(baseline * _DISTANCES[scores.argmax(axis=0)[scores.max(axis=0) > _MATCH]])
        found = np.concatenate(depths)
        return (
            float(np.median(found)) if len(found) > _LEAST_MATCHED * greys[number].size else np.nan
        )

    distances = np.array(map_with_progress(sweep, range(len(photos)), "Measuring depth", progress))
    if np.isnan(distances).mean() > 0.5:
        raise InputError(_NO_OVERLAP)
    distances = np.nan_to_num(distances, nan=np.nanmedian(distances))
    return positions + distances[:, None] * aheads


def _correlate(one: np.ndarray, others: np.ndarray) -> np.ndarray:
    def mean(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(values, (1, _WINDOW, _WINDOW))

    a, b = mean(one), mean(others)
    variances = (mean(one**2) - a**2 + _NOISE) * (mean(others**2) - b**2 + _NOISE)
    return (mean(one * others) - a * b) / np.sqrt(np.maximum(variances, 1))
