"""The visual hull: the space that every photo's mask allows the object to fill.

Laurentini, "The visual hull concept for silhouette-based image understanding", 1994,
doi:10.1109/34.273735.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.errors import InputError, InputWarning
from patchloom.freeview.domain.box import look_at_point
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid, clear_border
from patchloom.geometry.voxels.ray_marching import project
from patchloom.imaging.image import bounding_slices
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for, parallel_map

HALF_DIAGONAL = 3**0.5 / 2
"""The slack that keeps every voxel that the object touches."""

_SEARCH_RESOLUTION = 64
_SEARCH_ROUNDS = 12
"""The bounds are found by carving grids of `_SEARCH_RESOLUTION` in ever smaller boxes."""
FRAME_BAND = 3
"""A mask this many pixels from the frame counts as leaving it: masking tools clear the rim."""
_LEAST_EXPLAINED = 0.8
_WELL_EXPLAINED = 0.96
"""The shares of the masks that the hull must, and should, cover. Sound cameras give nearly all."""

NO_SHARED_VOLUME = (
    "The cameras share no volume: no shape fits their masks. The usual cause is another axis "
    "convention. Each pose must map camera to world, and in transforms.json and in Blender a "
    "camera looks along its -Z with +Y up (OpenCV and COLMAP use +Z with -Y up). Check also that "
    "each photo belongs to its camera, and that the masks are white on the object."
)
_SETTLED = 0.95
"""The search ends once the box keeps this share of its size."""
_TILE_VOXELS = 1.5
"""A tile is wider than a voxel, so that a voxel's centre falls into each that it fills."""


class Silhouette(NamedTuple):
    camera: Camera
    """Cropped to the mask and a margin."""
    distance: np.ndarray
    """float32: pixels to the mask's edge, negative inside."""
    open_sides: np.ndarray
    """Whether the object leaves the frame at the left, right, top and bottom."""
    frame: np.ndarray
    """The photo's own left, right, top and bottom, in the crop's pixels."""


def make_silhouettes(photos: Sequence[Photo]) -> list[Silhouette]:
    """Prepare the photos' masks for `carve_hull`."""
    return parallel_map(lambda photo: make_silhouette(photo.camera, photo.mask), photos)


def make_silhouette(camera: Camera, mask: np.ndarray) -> Silhouette:
    band = FRAME_BAND
    sides = [mask[:, :band], mask[:, -band:], mask[:band], mask[-band:]]
    rows, columns = bounding_slices(mask, margin=2)
    mask = mask[rows, columns]
    distance = ndimage.distance_transform_edt(~mask) - 0.5
    if not mask.all():
        distance[mask] = 0.5 - ndimage.distance_transform_edt(mask)[mask]
    return Silhouette(
        camera.cropped(columns.start, rows.start, *mask.shape[::-1]),
        distance.astype(np.float32),
        np.array([side.any() for side in sides]),
        np.array([0.0, camera.width, 0.0, camera.height])
        - [columns.start, columns.start, rows.start, rows.start],
    )


def carve_hull(
    silhouettes: Sequence[Silhouette],
    grid: Grid,
    slack: float,
    max_dissent: int = 0,
    among: np.ndarray | None = None,
) -> np.ndarray:
    """Return a mask of the voxels within `slack` voxels of all but `max_dissent` of the masks.

    A photo has no say about space beyond a side where the object leaves its frame. So that such
    space does not stay solid where no photo looks, a voxel must also be in the frame of a third of
    the photos, and of two at least. Only the voxels in the mask `among` are tried, if it is given.
    """
    votes_left = np.ones(grid.shape, np.uint8) if among is None else among.astype(np.uint8)
    votes_left *= np.uint8(min(max_dissent + 1, 255))
    views = np.zeros(grid.shape, np.uint16)
    for silhouette in silhouettes:
        _carve(silhouette, grid, slack, votes_left, views)
    return clear_border((votes_left > 0) & (views >= max(2, len(silhouettes) // 3)))


def carve_by_view(
    silhouette: Silhouette, grid: Grid, slack: float, among: np.ndarray
) -> np.ndarray:
    """Return a mask of the voxels in `among` that one photo rules out."""
    votes_left = among.astype(np.uint8)
    _carve(silhouette, grid, slack, votes_left, np.zeros(grid.shape, np.uint16))
    return among & (votes_left == 0)


class _View(NamedTuple):
    """A `Silhouette` as the kernel takes it."""

    projection: np.ndarray
    """From voxel indices."""
    slack: float
    """In pixels, at the depth where the projection's w is 1."""
    distance: np.ndarray
    open_sides: np.ndarray
    frame: np.ndarray


def _carve(
    silhouette: Silhouette, grid: Grid, slack: float, votes_left: np.ndarray, views: np.ndarray
) -> None:
    local = silhouette.camera.moved(grid.from_world)
    scale = 1 / local.pixel_size(local.position + local.pose[:3, 2])
    view = _View(local.projection, slack * scale, *silhouette[1:])
    parallel_for(_carve_slabs, grid.shape[0], 8, view, votes_left, views)


@kernel
def _carve_slabs(
    start: int, stop: int, view: _View, votes_left: np.ndarray, views: np.ndarray
) -> None:
    """Take a vote from each voxel outside the mask, and count the view for those in its frame."""
    projection, slack, distance, open_sides, frame = view
    height, width = distance.shape
    band = FRAME_BAND
    any_open = open_sides[0] or open_sides[1] or open_sides[2] or open_sides[3]
    for i in range(start, stop):
        for j in range(votes_left.shape[1]):
            for k in range(votes_left.shape[2]):
                if votes_left[i, j, k] == 0:
                    continue
                x, y, depth, shrink = project(projection, i, j, k)
                if depth <= 0:
                    if not any_open:
                        votes_left[i, j, k] -= 1
                    continue
                clamped_x = min(max(x, 0.5), width - 0.5)
                clamped_y = min(max(y, 0.5), height - 0.5)
                gap = max(
                    distance[int(clamped_y), int(clamped_x)], abs(x - clamped_x), abs(y - clamped_y)
                )
                if gap <= slack * shrink:
                    views[i, j, k] += 1
                else:
                    votes_left[i, j, k] -= not (
                        (open_sides[0] and x < frame[0] + band)
                        or (open_sides[1] and x > frame[1] - band)
                        or (open_sides[2] and y < frame[2] + band)
                        or (open_sides[3] and y > frame[3] - band)
                    )


def search_bounds(
    silhouettes: Sequence[Silhouette], max_dissent: int = 0
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the corners of the hull's box, by carving coarse grids in ever smaller boxes."""
    low, high = _first_box(silhouettes)
    for _ in range(_SEARCH_ROUNDS):
        grid = Grid.around(low, high, _SEARCH_RESOLUTION, margin=1)
        hull = carve_hull(silhouettes, grid, HALF_DIAGONAL, max_dissent)
        if not hull.any():
            return None
        points = grid.points(np.flatnonzero(hull))
        before = (high - low).max()
        low, high = points.min(axis=0) - grid.spacing / 2, points.max(axis=0) + grid.spacing / 2
        if (high - low).max() > _SETTLED * before:
            break
    return low, high


def find_bounds(
    silhouettes: Sequence[Silhouette], max_dissent: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """As `search_bounds`, with an error or a warning unless the hull fills the masks."""
    bounds = search_bounds(silhouettes, max_dissent)
    if bounds is None:
        raise InputError(NO_SHARED_VOLUME)
    grid = Grid.around(*bounds, _SEARCH_RESOLUTION, margin=1)
    points = grid.points(np.flatnonzero(carve_hull(silhouettes, grid, HALF_DIAGONAL, max_dissent)))
    coverage = (
        np.mean([mask_coverage(o, points, grid.spacing) for o in silhouettes]) if len(points) else 0
    )
    if coverage < _LEAST_EXPLAINED:
        raise InputError(NO_SHARED_VOLUME)
    if coverage < _WELL_EXPLAINED:
        warnings.warn(
            f"The volume that the cameras share fills only {coverage:.0%} of their masks, so "
            "parts will be missing. Check the masks, the cameras and their axis convention.",
            InputWarning,
            stacklevel=2,
        )
    return bounds


def _first_box(silhouettes: Sequence[Silhouette]) -> tuple[np.ndarray, np.ndarray]:
    """Return a generous box around the point nearest to the rays through the masks' middles."""
    cameras = [silhouette.camera for silhouette in silhouettes]
    centre = look_at_point(cameras)
    reach = 2 * max(c.pixel_size(centre) * max(c.width, c.height) for c in cameras)
    if reach <= 1e-5 * np.linalg.norm(centre) or reach < 1e-12:
        raise InputError(
            "The cameras share no volume: they all stand at one point. Take the photos from "
            "different sides, and check the axis convention: each pose must map camera to world."
        )
    return centre - reach, centre + reach


def mask_tiles(
    silhouette: Silhouette, points: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut a mask into tiles about a voxel wide.

    Returns the tile that each voxel at `points` falls on, or -1, and each tile's pixels of mask.
    """
    camera = silhouette.camera
    side = max(
        _TILE_VOXELS * spacing / camera.pixel_size(points[:: 1 + len(points) // 999].mean(0)), 1.0
    )
    across, down = int(camera.width / side) + 1, int(camera.height / side) + 1
    found = np.empty(len(points), np.int64)
    _find_tiles(camera.projection, points, camera.width, camera.height, side, across, found)
    y, x = np.nonzero(silhouette.distance < 0)
    masked = (y / side).astype(int) * across + (x / side).astype(int)
    return found, np.bincount(masked, minlength=across * down)


@kernel
def _find_tiles(
    projection: np.ndarray,
    points: np.ndarray,
    width: int,
    height: int,
    side: float,
    across: int,
    found: np.ndarray,
) -> None:
    for n in range(len(points)):
        x, y, depth, _ = project(projection, points[n, 0], points[n, 1], points[n, 2])
        is_inside = depth > 0 and 0 <= x < width and 0 <= y < height
        found[n] = int(y / side) * across + int(x / side) if is_inside else -1


def mask_coverage(silhouette: Silhouette, points: np.ndarray, spacing: float) -> float:
    """Return the share of a mask that voxels at `points` cover."""
    found, areas = mask_tiles(silhouette, points, spacing)
    covered = np.bincount(found[found >= 0], minlength=len(areas)) > 0
    return float(areas[covered].sum() / areas.sum())
