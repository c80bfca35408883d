"""The domain for photos without masks: a narrow band about a TSDF of their stereo depth maps."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.domain.box import Box, farthest_cameras, in_frame, look_at_point
from patchloom.freeview.domain.mvs import DepthMap, depth_maps
from patchloom.freeview.model import Photo
from patchloom.geometry.voxels.grid import Grid, clear_border
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.tsdf import DISTANCE, SUPPORT, TSDF, WEIGHT
from patchloom.geometry.voxels.volume import EMPTY, SOLID, Volume
from patchloom.imaging.image import size_of, to_bytes
from patchloom.imaging.morphology import dilate3d
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_MOST_PHOTOS = 32
"""The photos that get a depth map, spread around the object."""
_RESOLUTION = 128
"""Voxels across the TSDF. The fit adds the finer detail."""
_TRUNCATION = 4.0
"""In voxels."""
_WEIGHTS = np.array([0.12, 0.6, 1.0], np.float32)
"""Of a depth that no, one or more other photos confirm."""
_LEAST_WEIGHT = 0.3
"""A voxel with less fused weight is unknown."""
_GAP_SIGMA = 4.0
_GAP_WEIGHT = 12.0
"""The voxels over which the surface is carried into a gap, and the weight that it has there."""
_FRONT = 0.5
_BACK = -0.75
"""The band's two sides, as truncated signed distances."""
_STEEPNESS = 16.0
"""The fit starts with opacity logits that rise by this much over one truncation."""
_FARTHEST = 0.6
"""The subject lies within this share of the cameras' distance from where they look."""
_NOTHING_FOUND = (
    "The photos have no masks, and no two of them agree on a surface{where}. Take them closer "
    "together, so that each part is seen three times, or give masks. Check also the cameras' axis "
    "convention: each pose must map camera to world."
)
_CLEAR_LOGIT = -5.5
_DENSE_LOGIT = 2
"""The fit starts from no firmer values, so that it can still move the surface."""
_FUSION_BLUR = (0.6, 0.6, 0.6, 0)
"""In voxels. It closes the pinholes between stereo's samples."""
_PLANE_SLOPE = 1.3
_PLANE_SLOPE_RANGE = 0.8
"""Distance along oblique rays grows faster than along the normal. Noise has any slope."""
_NEAR_SURFACE = 0.4
"""Of the truncation: only there does the distance describe a plane."""
_FRAMED_SHARE = 0.75
"""The subject is in at least this share of the photos."""
_BOX_QUANTILES = (0.003, 0.997)
"""The box leaves out stereo's outliers."""
_BOX_MARGIN = 0.05
"""Of its longest side, for the parts that stereo missed."""
_LEAST_SUPPORT = 0.03
"""Of the best confirmed piece's. A piece with less is a floater."""


@dataclasses.dataclass(frozen=True, eq=False)
class NarrowBand:
    """A thin layer about the surface: the voxels that a model without masks may fill."""

    grid: Grid
    distance: np.ndarray
    """To the surface in truncations, negative behind it."""
    layer: np.ndarray
    box: Box
    coarsest = 128
    ground = None
    seeds = None

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.grid.points(np.flatnonzero(self.layer))
        return points.min(axis=0) - self.grid.spacing, points.max(axis=0) + self.grid.spacing

    def mask_voxels(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        layer = self.layer if slack else self.layer & (self.distance < 0)
        layer = grid.sample_nearest(layer, self.grid)
        return self.box.cut(grid, clear_border(layer if among is None else layer & among))

    def logits(self, points: np.ndarray) -> np.ndarray:
        coords = ((points - self.grid.origin) / self.grid.spacing).T
        distance = ndimage.map_coordinates(self.distance, coords, order=1, mode="nearest")
        return np.clip(-_STEEPNESS * distance - 1, _CLEAR_LOGIT, _DENSE_LOGIT)

    def mask_photo(self, photo: Photo) -> Photo:
        """Return a photo in which only the surface is opaque."""
        camera = photo.camera.at_most(700**2)
        alpha = Image.fromarray(to_bytes(render(self._solid, camera).colour[..., 3] * 2 - 0.5))
        pixels = photo.pixels.copy()
        pixels[..., 3] = alpha.resize(size_of(pixels), Image.Resampling.BILINEAR)
        return dataclasses.replace(photo, pixels=pixels)

    @cached_property
    def _solid(self) -> Volume:
        voxels = np.flatnonzero(clear_border(dilate3d(self.layer)))
        values = np.zeros((len(voxels), 4), np.float32)
        logits = np.clip(-3 * _STEEPNESS * self.distance.flat[voxels], EMPTY, SOLID / 2)
        values[:, 3] = np.where(self.layer.flat[voxels], logits, EMPTY / 2)
        return Volume(self.grid, voxels, values)


def fuse_narrow_band(
    photos: Sequence[Photo], box: Box | None, seed: int, progress: Progress
) -> NarrowBand:
    """Find the surface inside a box, or about the point that the cameras look at."""
    cameras = [photo.camera for photo in photos]
    subject = box.matrix[:3, 3] if box else look_at_point(cameras)
    nothing = InputError(_NOTHING_FOUND.format(where=" inside the box" if box else ""))
    if np.mean([camera.project(subject)[1] > 1e-9 for camera in cameras]) < 0.5:
        raise nothing
    chosen = [photos[number] for number in farthest_cameras(cameras, _MOST_PHOTOS)]
    maps = depth_maps(chosen, subject, seed, progress)
    if (box := box or _bounding_box(maps, subject)) is None:
        raise nothing
    grid = Grid.around(*box.bounds, _RESOLUTION, margin=2)
    tsdf = TSDF(grid, _TRUNCATION)
    for camera, points, support in maps:
        tsdf.integrate(camera, camera.project(points)[1], _WEIGHTS[np.minimum(support, 2)])
    sums = ndimage.gaussian_filter(tsdf.sums[..., :3], _FUSION_BLUR)
    sums[..., [DISTANCE, WEIGHT]] += _GAP_WEIGHT * _fill_gaps(sums)
    distance = sums[..., DISTANCE] / np.maximum(sums[..., WEIGHT], 1e-9)
    distance[sums[..., WEIGHT] < 1e-3] = -1
    layer = _band_mask(
        distance, box.cut(grid, sums[..., WEIGHT] > _LEAST_WEIGHT), sums[..., SUPPORT]
    )
    if not layer.any():
        raise nothing
    return NarrowBand(grid, distance, layer, box)


def _fill_gaps(sums: np.ndarray) -> np.ndarray:
    """Carry the confirmed surface on across gaps, which plain paint and deep shadow leave.

    Blurring alone would draw the distances toward zero. So each voxel near the surface offers its
    tangent plane, and the planes are blurred.
    """
    distance = sums[..., DISTANCE] / np.maximum(sums[..., WEIGHT], 1e-9)
    slopes = np.gradient(distance)
    is_plane = (
        np.abs(_TRUNCATION * np.sqrt(sum(slope**2 for slope in slopes)) - _PLANE_SLOPE)
        < _PLANE_SLOPE_RANGE
    )
    weight = np.minimum(sums[..., SUPPORT], 1) * (is_plane & (np.abs(distance) < _NEAR_SURFACE))
    coords = np.indices(distance.shape, np.float32, sparse=True)

    def blur(values: np.ndarray | float) -> np.ndarray:
        return ndimage.gaussian_filter(weight * values, _GAP_SIGMA, mode="constant", truncate=2.5)

    offset = distance - sum(slope * place for slope, place in zip(slopes, coords, strict=True))
    total, extrapolated, *tilts = parallel_map(blur, [1.0, offset, *slopes])
    extrapolated += sum(tilt * place for tilt, place in zip(tilts, coords, strict=True))
    extrapolated /= np.maximum(total, 1e-9)
    total *= (extrapolated > -1) * np.clip(1 - sums[..., SUPPORT], 0, 1)
    return np.stack([np.minimum(extrapolated, 1) * total, total], axis=-1)


def _bounding_box(maps: Sequence[DepthMap], subject: np.ndarray) -> Box | None:
    """Box in the confirmed points that most photos have in their frame."""
    points = np.concatenate([each.points[::3, ::3][each.support[::3, ::3] > 0] for each in maps])
    cameras = [each.camera for each in maps]
    reach = np.median([c.pixel_size(subject) * max(c.width, c.height, *c.focal) for c in cameras])
    keep = np.linalg.norm(points - subject, axis=1) < _FARTHEST * reach
    points = points[
        keep & (np.mean([in_frame(c, points) for c in cameras], axis=0) >= _FRAMED_SHARE)
    ]
    if len(points) < 100:
        return None
    low, high = np.quantile(points, _BOX_QUANTILES, axis=0)
    margin = _BOX_MARGIN * (high - low).max()
    return Box.of([low - margin, high + margin]) if margin > 0 else None


def _band_mask(distance: np.ndarray, known: np.ndarray, confirmed: np.ndarray) -> np.ndarray:
    """Keep what lies about a change of sign, in pieces that are large and well confirmed."""
    crossing = known & (distance < 0) & dilate3d(known & (distance >= 0))
    components, count = ndimage.label(crossing, np.ones((3, 3, 3)))
    if not count:
        return crossing
    support_sums = np.bincount(components.ravel(), np.minimum(confirmed, 1).ravel())
    support_sums[0] = 0
    keep = (support_sums > _LEAST_SUPPORT * support_sums.max())[components]
    for _ in range(3):
        keep = dilate3d(keep)
    return clear_border(keep & known & (distance < _FRONT) & (distance > _BACK))
