"""Tree volumes from sparse views (Okabe).

Here a picture is the plain sum along its rays. The paper's pictures are renders in which branches
are brighter than leaves; a photo is made into one by its likeness to the trunk's colour.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from patchloom.geometry.pictures import resized, to_bytes
from patchloom.progress import Progress, part
from patchloom.tree.gram import Style, matched
from patchloom.tree.portraits import Portrait, likeness_to_bark, trunk_of
from patchloom.tree.tomography import least_squares, rays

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
_ALPHA, _BETA = 1.4, 0.05
"""How much of a difference is swept back, and how much each ray then loses."""


def tomography(portraits: Sequence[Portrait]) -> tuple[np.ndarray, np.ndarray]:
    """Return each voxel's optical depth and colour. So does `okabe`."""
    sums = [_ray_sums(portrait) for portrait in portraits]
    return _transferred(least_squares(sums[0], sums[-1]), portraits[0])


def okabe(
    portraits: Sequence[Portrait], chance: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    fine = [_ray_sums(portrait)[..., None] for portrait in portraits]
    width, height = fine[0].shape[:2]
    coarse = [resized(picture, (height + 1) // 2, (width + 1) // 2) for picture in fine]
    volume = least_squares(coarse[0][..., 0], coarse[-1][..., 0])
    _refine(volume, coarse, *_LEVELS[0], chance, part(progress, 0, 0.3))
    for axis, size in enumerate((width, width, height)):
        volume = volume.take((2 * np.arange(size) + 1) * volume.shape[axis] // (2 * size), axis)
    volume /= 2
    _refine(volume, fine, *_LEVELS[1], chance, part(progress, 0.3, 1))
    volume[volume < _by_mass(volume, _HAZE)] = 0
    return _transferred(volume, portraits[0])


def _refine(
    volume: np.ndarray,
    pictures: list[np.ndarray],
    banks: list[tuple[int, int]],
    visits: int,
    iterations: int,
    chance: np.random.Generator,
    progress: Progress,
) -> None:
    size, styles = len(volume), [Style(picture, banks, chance).balanced() for picture in pictures]
    slices, turn = volume.reshape(size**2, -1), chance.uniform(-4, 4)

    # Only voxels that every camera sees, and that the pictures leave room for, may fill.
    x, y = np.indices((size, size)) - (size - 1) / 2
    room = (pictures[0][:, None, :, 0] > 0) & (pictures[-1][None, :, :, 0] > 0)
    room = (
        (room & (np.hypot(x, y) <= 0.6 * size)[..., None]).reshape(slices.shape).astype(np.float32)
    )
    slices *= room

    def sweep_back(matrix: sparse.csr_matrix, picture: np.ndarray) -> None:
        """Add what a ray lacks to all its voxels, and take what it has over from the filled."""
        lacking = _ALPHA * (picture[..., 0] - matrix @ slices) - _BETA
        lengths = np.where(lacking > 0, matrix @ room, matrix @ np.sign(slices))
        change = matrix.T @ (lacking / np.maximum(lengths, 1))
        change *= room
        np.maximum(np.add(slices, change, out=change), 0, out=slices)

    given = [(rays(size, 90), pictures[-1]), (rays(size, 0), pictures[0])]
    wanted = {}
    for visit in range(visits):
        progress("Synthesising views", visit / visits)
        azimuth = _CAMERAS[visit % len(_CAMERAS)] + turn
        matrix, nearest = rays(size, azimuth), -1 if 45 < azimuth < 135 else 0
        made = styles[nearest].imposed((matrix @ slices)[..., None], iterations)
        wanted[azimuth] = matrix, matched(made, pictures[nearest])
        # The other views are held to what they were last given, or each sweep would undo the last.
        for other in (*list(wanted.values())[visit % 3 :: 3], wanted[azimuth], given[visit % 2]):
            sweep_back(*other)
    for view in (*wanted.values(), *given) * 2:
        sweep_back(*view)


def _ray_sums(portrait: Portrait) -> np.ndarray:
    bark = likeness_to_bark(portrait, trunk_of(portrait))
    return (portrait.alpha * (_LEAF + (1 - _LEAF) * bark)).astype(np.float32)


def _transferred(volume: np.ndarray, portrait: Portrait) -> tuple[np.ndarray, np.ndarray]:
    """The transfer function: the densest voxels are branches, in the share that the picture has."""
    trunk = trunk_of(portrait)
    bark = likeness_to_bark(portrait, trunk)
    volume[volume < 1e-3 / len(volume)] = 0
    leaves = portrait.alpha * (1 - bark) + 1e-9
    leaf = np.average(portrait.colours.reshape(-1, 3), axis=0, weights=leaves.ravel())
    colours = np.empty((*volume.shape, 3), np.uint8)
    colours[...] = to_bytes(leaf)
    colours[volume >= _by_mass(volume, leaves.sum() / portrait.alpha.sum())] = to_bytes(
        trunk.colour
    )
    volume *= _OPACITY
    return volume, colours


def _by_mass(volume: np.ndarray, share: float) -> float:
    """Return the value below which lies a share of a volume's sum."""
    values = np.append(0, np.sort(volume[volume > 0]))
    mass = np.cumsum(values)
    return float(values[np.searchsorted(mass, mass[-1] * min(share, 0.999))])
