"""Tree volumes from sparse views.

Okabe, "疎な多視点画像からの樹木のボリュームモデリング" (Volume modelling of trees from sparse
multi-view images; in Japanese).

Here a picture is the plain sum along its rays. The paper's pictures are renders in which branches
are brighter than leaves; a photo is made into one by its likeness to the trunk's colour.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from patchloom.imaging.image import resize, to_bytes
from patchloom.progress import Progress, subrange
from patchloom.tree.okabe.gram import GramStatistics, match_histogram
from patchloom.tree.okabe.tomography import least_squares, projection_matrix
from patchloom.tree.silhouette import Silhouette, bark_similarity, find_trunk

_LEAF = 0.6
"""A leaf's value in a picture, where a branch has 1."""
_HAZE = 0.08
"""The transfer function makes the thinnest voxels clear, up to this share of all density."""
_OPACITY = 4.0
"""The optical depth of a ray that sums to 1."""
_CAMERAS = np.array([15, 105, 60, 150, 30, 120, 75, 165, 45, 135])
"""Azimuths between the given two. Opposite cameras see the same."""
_LEVELS = (([(7, 128)], 60, 30), ([(13, 128), (3, 32)], 20, 12))
"""At half and at full resolution: filter banks, cameras visited, and steps of synthesis at each."""
_ALPHA = 1.4
_BETA = 0.05
"""How much of a difference is swept back, and how much each ray then loses."""
_MOST_RADIUS = 0.6
"""Of the volume's width. Its corners are seen by too few views."""
_BARK_LIKENESS = 0.3
"""From this `bark_similarity` on, a pixel is wood."""


def tomography_volume(silhouettes: Sequence[Silhouette]) -> tuple[np.ndarray, np.ndarray]:
    """Return each voxel's optical depth and colour. So does `okabe_volume`."""
    sums = [_ray_sums(silhouette) for silhouette in silhouettes]
    return _apply_transfer_function(least_squares(sums[0], sums[-1]), silhouettes[0])


def okabe_volume(
    silhouettes: Sequence[Silhouette], rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    fine = [_ray_sums(silhouette)[..., None] for silhouette in silhouettes]
    width, height = fine[0].shape[:2]
    coarse = [resize(image, (height + 1) // 2, (width + 1) // 2) for image in fine]
    volume = least_squares(coarse[0][..., 0], coarse[-1][..., 0])
    _refine(volume, coarse, *_LEVELS[0], rng, subrange(progress, 0, 0.3))
    for axis, size in enumerate((width, width, height)):
        volume = volume.take((2 * np.arange(size) + 1) * volume.shape[axis] // (2 * size), axis)
    volume /= 2
    _refine(volume, fine, *_LEVELS[1], rng, subrange(progress, 0.3, 1))
    volume[volume < _by_mass(volume, _HAZE)] = 0
    return _apply_transfer_function(volume, silhouettes[0])


def _refine(
    volume: np.ndarray,
    images: list[np.ndarray],
    banks: list[tuple[int, int]],
    visits: int,
    iterations: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    size = len(volume)
    styles = [GramStatistics(image, banks, rng).balance() for image in images]
    slices = volume.reshape(size**2, -1)
    turn = rng.uniform(-4, 4)

    # Only voxels that every camera sees, and that the pictures leave room for, may fill.
    x, y = np.indices((size, size)) - (size - 1) / 2
    allowed = (images[0][:, None, :, 0] > 0) & (images[-1][None, :, :, 0] > 0)
    allowed = (
        (allowed & (np.hypot(x, y) <= _MOST_RADIUS * size)[..., None])
        .reshape(slices.shape)
        .astype(np.float32)
    )
    slices *= allowed

    def backproject(matrix: sparse.csr_matrix, image: np.ndarray) -> None:
        """Add what a ray lacks to all its voxels, and take what it has over from the filled."""
        residual = _ALPHA * (image[..., 0] - matrix @ slices) - _BETA
        lengths = np.where(residual > 0, matrix @ allowed, matrix @ np.sign(slices))
        change = matrix.T @ (residual / np.maximum(lengths, 1))
        change *= allowed
        np.maximum(np.add(slices, change, out=change), 0, out=slices)

    given = [(projection_matrix(size, 90), images[-1]), (projection_matrix(size, 0), images[0])]
    wanted = {}
    for visit in range(visits):
        progress("Synthesising views", visit / visits)
        azimuth = _CAMERAS[visit % len(_CAMERAS)] + turn
        matrix = projection_matrix(size, azimuth)
        nearest = -1 if 45 < azimuth < 135 else 0
        made = styles[nearest].synthesize((matrix @ slices)[..., None], iterations)
        wanted[azimuth] = matrix, match_histogram(made, images[nearest])
        # The other views are held to what they were last given, or each sweep would undo the last.
        for other in (*list(wanted.values())[visit % 3 :: 3], wanted[azimuth], given[visit % 2]):
            backproject(*other)
    for view in (*wanted.values(), *given) * 2:
        backproject(*view)


def _ray_sums(silhouette: Silhouette) -> np.ndarray:
    bark = bark_similarity(silhouette, find_trunk(silhouette))
    return (silhouette.alpha * (_LEAF + (1 - _LEAF) * bark)).astype(np.float32)


def _apply_transfer_function(
    volume: np.ndarray, silhouette: Silhouette
) -> tuple[np.ndarray, np.ndarray]:
    """The transfer function: the densest voxels are branches, in the share that the picture has."""
    trunk = find_trunk(silhouette)
    bark = bark_similarity(silhouette, trunk)
    volume[volume < 1e-3 / len(volume)] = 0
    leaves = silhouette.alpha * (1 - bark) + 1e-9
    leaf = np.average(silhouette.colours.reshape(-1, 3), axis=0, weights=leaves.ravel())
    colours = np.empty((*volume.shape, 3), np.uint8)
    colours[...] = to_bytes(leaf)
    colours[volume >= _by_mass(volume, leaves.sum() / silhouette.alpha.sum())] = to_bytes(
        trunk.colour
    )
    # Where the picture shows bark from this side, and would from the next, so does the volume.
    is_bark = (bark > _BARK_LIKENESS) & (silhouette.alpha > 0)
    colours[is_bark[:, None] & is_bark[None]] = to_bytes(trunk.colour)
    colours[:, :, : len(trunk.middles)] = to_bytes(trunk.colour)
    volume *= _OPACITY
    return volume, colours


def _by_mass(volume: np.ndarray, fraction: float) -> float:
    """Return the value below which lies a share of a volume's sum."""
    values = np.append(0, np.sort(volume[volume > 0]))
    mass = np.cumsum(values)
    return float(values[np.searchsorted(mass, mass[-1] * min(fraction, 0.999))])
