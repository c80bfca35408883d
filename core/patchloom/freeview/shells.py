"""Where the surface lies in photos without masks: their depth maps, merged (Curless and Levoy)."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.boxes import Box, in_frame, spread_out, subject_of
from patchloom.freeview.model import Photo
from patchloom.freeview.stereo import DepthMap, depth_maps
from patchloom.geometry.grid import Grid, grown, without_border
from patchloom.geometry.marching import project
from patchloom.geometry.pictures import size_of, to_bytes
from patchloom.geometry.rendering import render
from patchloom.geometry.volume import EMPTY, SOLID, Volume
from patchloom.native.compiling import kernel
from patchloom.native.threads import each, in_spans
from patchloom.progress import Progress

_MOST_PHOTOS = 32
_RESOLUTION = 128
_BAND = 4.0
"""Voxels on either side of a depth that it speaks for."""
_WEIGHTS = np.array([0.12, 0.6, 1.0], np.float32)
"""Of a depth that no, one or more other photos confirm."""
_LEAST_WEIGHT = 0.3
_BRIDGE, _BRIDGING = 4.0, 12.0
"""The voxels over which the surface is carried into a gap, and the weight that it has there."""
_FRONT, _BACK = 0.5, -0.75
"""The shell's two sides, in bands."""
_STEEPNESS = 16.0
_FARTHEST = 0.6
"""The subject lies within this share of the cameras' distance from where they look."""
_NOTHING_FOUND = (
    "The photos have no masks, and no two of them agree on a surface{where}. Take them closer "
    "together, so that each part is seen three times, or give masks. Check also the cameras' axis "
    "convention: each pose must map camera to world."
)


@dataclasses.dataclass(frozen=True, eq=False)
class Shell:
    """A thin layer about the surface: the room that a model without masks may fill."""

    grid: Grid
    distance: np.ndarray
    """To the surface in bands, negative behind it."""
    layer: np.ndarray
    box: Box
    coarsest = 128

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.grid.points(np.flatnonzero(self.layer))
        return points.min(axis=0) - self.grid.spacing, points.max(axis=0) + self.grid.spacing

    def allowed(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        layer = self.layer if slack else self.layer & (self.distance < 0)
        layer = grid.taken_from(layer, self.grid)
        return self.box.cut(grid, without_border(layer if among is None else layer & among))

    def logits(self, points: np.ndarray) -> np.ndarray:
        places = ((points - self.grid.origin) / self.grid.spacing).T
        distance = ndimage.map_coordinates(self.distance, places, order=1, mode="nearest")
        return np.clip(-_STEEPNESS * distance - 1, -5.5, 2)

    def masked(self, photo: Photo) -> Photo:
        """Return a photo in which only the surface is opaque."""
        camera = photo.camera.at_most(700**2)
        alpha = Image.fromarray(to_bytes(render(self._solid, camera).colour[..., 3] * 2 - 0.5))
        pixels = photo.pixels.copy()
        pixels[..., 3] = alpha.resize(size_of(pixels), Image.Resampling.BILINEAR)
        return dataclasses.replace(photo, pixels=pixels)

    @cached_property
    def _solid(self) -> Volume:
        voxels = np.flatnonzero(without_border(grown(self.layer)))
        values = np.zeros((len(voxels), 4), np.float32)
        logits = np.clip(-3 * _STEEPNESS * self.distance.flat[voxels], EMPTY, SOLID / 2)
        values[:, 3] = np.where(self.layer.flat[voxels], logits, EMPTY / 2)
        return Volume(self.grid, voxels, values)


def find_shell(photos: Sequence[Photo], box: Box | None, seed: int, progress: Progress) -> Shell:
    """Find the surface inside a box, or about the point that the cameras look at."""
    cameras = [photo.camera for photo in photos]
    subject = box.matrix[:3, 3] if box else subject_of(cameras)
    nothing = InputError(_NOTHING_FOUND.format(where=" inside the box" * bool(box)))
    if np.mean([camera.project(subject)[1] > 1e-9 for camera in cameras]) < 0.5:
        raise nothing
    chosen = [photos[number] for number in spread_out(cameras, _MOST_PHOTOS)]
    maps = depth_maps(chosen, subject, seed, progress)
    if (box := box or _found_box(maps, subject)) is None:
        raise nothing
    grid = Grid.around(*box.bounds, _RESOLUTION, margin=2)
    sums = np.zeros((*grid.shape, 3), np.float32)
    for camera, points, support in maps:
        depth, weight = camera.project(points)[1], _WEIGHTS[np.minimum(support, 2)]
        projection, band = camera.projection @ grid.to_world, _BAND * grid.spacing
        # In the camera's units of depth, which a scaled pose changes.
        band *= float(np.linalg.norm(camera.projection[2, :3]))
        in_spans(_fuse, grid.shape[0], 8, projection, depth, weight, band, sums)
    sums = ndimage.gaussian_filter(sums, (0.6, 0.6, 0.6, 0))
    sums[..., :2] += _BRIDGING * _bridges(sums)
    distance = sums[..., 0] / np.maximum(sums[..., 1], 1e-9)
    distance[sums[..., 1] < 1e-3] = -1
    layer = _layer(distance, box.cut(grid, sums[..., 1] > _LEAST_WEIGHT), sums[..., 2])
    if not layer.any():
        raise nothing
    return Shell(grid, distance, layer, box)


def _bridges(sums: np.ndarray) -> np.ndarray:
    """Carry the confirmed surface on across gaps, which plain paint and deep shadow leave.

    Blurring alone would draw the distances toward zero. So each voxel near the surface offers its
    tangent plane, and the planes are blurred.
    """
    distance = sums[..., 0] / np.maximum(sums[..., 1], 1e-9)
    slopes = np.gradient(distance)
    is_plane = np.abs(_BAND * np.sqrt(sum(slope**2 for slope in slopes)) - 1.3) < 0.8
    weight = np.minimum(sums[..., 2], 1) * (is_plane & (np.abs(distance) < 0.4))
    places = np.indices(distance.shape, np.float32, sparse=True)

    def blurred(values: np.ndarray | float) -> np.ndarray:
        return ndimage.gaussian_filter(weight * values, _BRIDGE, mode="constant", truncate=2.5)

    offset = distance - sum(slope * place for slope, place in zip(slopes, places, strict=True))
    total, carried, *tilts = each(blurred, [1.0, offset, *slopes])
    carried += sum(tilt * place for tilt, place in zip(tilts, places, strict=True))
    carried /= np.maximum(total, 1e-9)
    total *= (carried > -1) * np.clip(1 - sums[..., 2], 0, 1)
    return np.stack([np.minimum(carried, 1) * total, total], axis=-1)


def _found_box(maps: Sequence[DepthMap], subject: np.ndarray) -> Box | None:
    """Box in the confirmed points that most photos have in their frame."""
    points = np.concatenate([each.points[::3, ::3][each.support[::3, ::3] > 0] for each in maps])
    cameras = [each.camera for each in maps]
    reach = np.median([c.pixel_size(subject) * max(c.width, c.height, *c.focal) for c in cameras])
    near = np.linalg.norm(points - subject, axis=1) < _FARTHEST * reach
    points = points[near & (np.mean([in_frame(c, points) for c in cameras], axis=0) >= 0.75)]
    if len(points) < 100:
        return None
    low, high = np.quantile(points, (0.003, 0.997), axis=0)
    margin = 0.05 * (high - low).max()
    return Box.of([low - margin, high + margin]) if margin > 0 else None


def _layer(distance: np.ndarray, known: np.ndarray, confirmed: np.ndarray) -> np.ndarray:
    """Keep what lies about a change of sign, in pieces that are large and well confirmed."""
    crossing = known & (distance < 0) & grown(known & (distance >= 0))
    pieces, count = ndimage.label(crossing, np.ones((3, 3, 3)))
    if not count:
        return crossing
    worth = np.bincount(pieces.ravel(), np.minimum(confirmed, 1).ravel())
    worth[0] = 0
    near = (worth > 0.03 * worth.max())[pieces]
    for _ in range(3):
        near = grown(near)
    return without_border(near & known & (distance < _FRONT) & (distance > _BACK))


@kernel
def _fuse(
    start: int,
    stop: int,
    projection: np.ndarray,
    depth: np.ndarray,
    weight: np.ndarray,
    band: float,
    sums: np.ndarray,
) -> None:
    """Add a depth map to each voxel's weighted distance, weight, and confirmed depths nearby."""
    height, width = depth.shape
    for i in range(start, stop):
        for j in range(sums.shape[1]):
            for k in range(sums.shape[2]):
                u, v, own, _ = project(projection, i, j, k)
                if own > 0 and 0 <= u < width and 0 <= v < height:
                    ahead, share = (depth[int(v), int(u)] - own) / band, weight[int(v), int(u)]
                    if ahead > -1 and (ahead < 1 or share > 0.5):  # A guess clears nothing.
                        sums[i, j, k, 0] += share * min(ahead, 1.0)
                        sums[i, j, k, 1] += share
                        sums[i, j, k, 2] += ahead < 1 and share > 0.5
