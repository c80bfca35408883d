"""A place's surface, open where nothing was seen, and its ground."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.domain.box import Box
from patchloom.freeview.model import Surface
from patchloom.freeview.place.rendering import render_place
from patchloom.freeview.place.seeding import Sheet
from patchloom.geometry.camera import Camera, fibonacci_sphere
from patchloom.geometry.meshes.mesh import area_vectors, lengths, normalize
from patchloom.geometry.meshes.smoothing import diffuse, neighbour_means
from patchloom.geometry.meshes.topology import label_components
from patchloom.geometry.splats import cloud
from patchloom.geometry.upright import upright_matrix
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.surface_nets import build_net, triangulate
from patchloom.geometry.voxels.tsdf import TSDF
from patchloom.limits import require_memory

_OUTLIERS = 0.004
"""Of the confirmed points, on each side of each axis."""
_FARTHEST = 2.0
"""In a photo's median depths. Without a box, what is farther does not widen the grid."""
_VOXELS_ACROSS = 1.3
"""Of a cube as large as the grid, in resolutions."""
_FINEST = 1.5
"""A voxel's least side, in the depth maps' pixels."""
_BYTES_PER_VOXEL = 32
_TRUNCATION = 6.0
_BLUR = 0.7
_LEAST_WEIGHT = 0.1
_GUESS_WEIGHT = 0.06
"""Of the splats' depth. So a surface needs one confirmed depth, or two photos that show it."""
_LEAST_PIECE = 0.005
"""Of the points."""
_SMOOTHING = 2
_LEVEL = math.cos(math.radians(20))
_LEAST_GROUND = 0.04
"""Of the area."""
_STEADY_CAMERAS = 0.7
"""The length of the mean of the pictures' down axes, if those tell where down is."""
_HEIGHT_BINS = 60


def _find_near(sheet: Sheet, box: Box | None) -> np.ndarray:
    return sheet.is_confirmed & (bool(box) | (sheet.depth < _FARTHEST * np.median(sheet.depth)))


def find_grid(sheets: Sequence[Sheet], resolution: int, box: Box | None) -> Grid:
    """Return a grid around what stereo has confirmed."""
    points = np.concatenate([s.camera.unproject(s.depth)[_find_near(s, box)][::7] for s in sheets])
    points = points[box.holds(points)] if box else points
    if len(points) < 10:
        raise InputError(
            "The box holds no part of the place. Move it, or leave it out." if box else _NO_SURFACE
        )
    low, high = np.quantile(points, (_OUTLIERS, 1 - _OUTLIERS), axis=0)
    middle = np.median(points, axis=0)
    pixel = np.median([sheet.camera.pixel_size(middle) for sheet in sheets])
    spacing = max(
        np.prod(high - low) ** (1 / 3) / (_VOXELS_ACROSS * resolution),
        _FINEST * pixel,
        (high - low).max() / 1000,
    )
    return Grid.around(low, high, max(round((high - low).max() / spacing), 8), margin=4)


_NO_SURFACE = (
    "The photos agree on no surface. Check their cameras, and let each share two thirds of its "
    "picture with the next."
)


def fuse_surface(sheets: Sequence[Sheet], rows: np.ndarray, grid: Grid, box: Box | None) -> Surface:
    """Where stereo has failed, as on foliage, the fitted splats in `rows` give the depth."""
    require_memory(
        math.prod(grid.shape) * _BYTES_PER_VOXEL, "The place's surface", "Lower the resolution."
    )
    tsdf = TSDF(grid, _TRUNCATION)
    for sheet in sheets:
        shaded = rows.copy()
        inverse = 1 / np.maximum(sheet.camera.project(rows[:, cloud.PLACE])[1], 1e-9)
        shaded[:, cloud.COLOUR] = inverse[:, None]
        seen = render_place(shaded, sheet.camera)
        depth = np.where(sheet.is_confirmed, sheet.depth, seen[..., 3] / (seen[..., 0] + 1e-20))
        weights = np.where(sheet.is_confirmed, 1, _GUESS_WEIGHT * (seen[..., 3] > 0.5))
        tsdf.integrate(sheet.camera, depth.astype(np.float32), weights.astype(np.float32))
    sums, weights = (ndimage.gaussian_filter(tsdf.sums[..., n], _BLUR, radius=2) for n in (0, 1))
    del tsdf
    distance = np.pad((sums / (weights + np.float32(1e-6)))[1:-1, 1:-1, 1:-1], 1, constant_values=1)
    if not (distance < 0).any():
        raise InputError(_NO_SURFACE)
    points, quads = build_net(distance)
    is_seen = np.all((points > 1.5) & (points < np.subtract(grid.shape, 2.5)), axis=1)
    is_seen &= (
        ndimage.map_coordinates(ndimage.minimum_filter(weights, 2), points.T, order=0)
        > _LEAST_WEIGHT
    )
    points = grid.origin + grid.spacing * points
    quads = quads[(is_seen & box.holds(points) if box else is_seen)[quads].all(axis=1)]
    if not len(quads):
        raise InputError(_NO_SURFACE)
    pieces = label_components(len(points), quads[:, [0, 1, 0, 2, 0, 3]].reshape(-1, 2))[quads[:, 0]]
    sizes = np.bincount(pieces)
    used, corners = np.unique(
        quads[sizes[pieces] >= min(_LEAST_PIECE * len(quads), sizes.max())], return_inverse=True
    )
    faces = triangulate(points[used], corners.reshape(-1, 4))
    smooth = diffuse(neighbour_means(faces, len(used)), points[used].astype(np.float32), _SMOOTHING)
    return Surface(smooth.astype(np.float32), faces.astype(np.int32))


def find_ground(surface: Surface, cameras: Sequence[Camera]) -> tuple[float, ...]:
    """Return the upward unit normal and the offset of the largest level plane below the cameras."""
    corners = surface.points[surface.faces[:: len(surface.faces) // 50_000 + 1]].astype(float)
    vectors = area_vectors(corners)
    normals, shares = normalize(vectors), lengths(vectors) / lengths(vectors).sum()
    centres = corners.mean(axis=1)
    poses = np.array([camera.pose for camera in cameras])
    up = normalize(upright_matrix(poses)[2, :3])
    ways = fibonacci_sphere(200)
    widest = ways[(shares @ (normals @ ways.T > _LEVEL)).argmax()]
    # Cameras that look straight down do not tell where that is.
    is_steady = np.linalg.norm(normalize(poses[:, :3, 1]).mean(axis=0)) > _STEADY_CAMERAS
    if not is_steady or (widest[2] > _LEVEL and shares @ (normals @ up > _LEVEL) < _LEAST_GROUND):
        up = widest
    is_level = (normals @ up > _LEVEL) & (centres @ up < np.median(poses[:, :3, 3] @ up))
    if shares @ is_level < _LEAST_GROUND:
        return *up.tolist(), float(np.quantile(centres @ up, _OUTLIERS))
    up = normalize(shares[is_level] @ normals[is_level])
    counts, edges = np.histogram(centres[is_level] @ up, _HEIGHT_BINS, weights=shares[is_level])
    offset = edges[counts.argmax() : counts.argmax() + 2].mean()
    for _ in range(8):  # A plane through the nearer half of the level faces.
        heights = np.abs(centres[is_level] @ up - offset)
        near = centres[is_level][heights <= np.median(heights)]
        normal = np.linalg.eigh(np.cov(near.T))[1][:, 0]
        up = normal * np.sign(normal @ up) if abs(normal @ up) > _LEVEL else up
        offset = near.mean(axis=0) @ up
    return *up.tolist(), float(offset)
