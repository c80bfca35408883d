"""Photos without masks to masked photos of their subject, and the space that it may fill."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from patchloom.freeview.domain.base import VisualHull
from patchloom.freeview.domain.box import Box, farthest_cameras, in_frame, values_at
from patchloom.freeview.domain.visual_hull import make_silhouettes
from patchloom.freeview.model import Photo
from patchloom.freeview.prepare.masks import leave_out
from patchloom.freeview.subject.matte import matte_photo
from patchloom.freeview.subject.segment import STAGE, segment
from patchloom.freeview.subject.support_plane import Plane
from patchloom.freeview.subject.survey import survey_scene
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.morphology import dilate3d, surface_voxels
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, preview, subrange

_MOST_PHOTOS = 24
"""The photos that get a depth map and a vote, spread around the object."""
_PHOTOS_PER_DISSENT = 8
_LEAST_COVERED = 0.6
"""The share of the agreed shape that a photo's mask must cover."""
_MOST_FILLED = 0.9
"""A subject that fills more of most frames is the whole scene."""


@dataclasses.dataclass(frozen=True, eq=False)
class SubjectHull:
    """The visual hull, above the support and near the shape that the views agreed on."""

    hull: VisualHull
    grid: Grid
    region: np.ndarray
    plane: Plane | None
    box: Box | None
    seeds: np.ndarray
    coarsest = VisualHull.coarsest

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.hull.bounds

    @property
    def ground(self) -> tuple[float, ...] | None:
        return (*self.plane.normal.tolist(), self.plane.offset) if self.plane else None

    def mask_voxels(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        region = grid.sample_nearest(self.region, self.grid)
        allowed = self.hull.mask_voxels(grid, slack, region if among is None else region & among)
        if self.plane:
            voxels = np.flatnonzero(allowed)
            allowed.flat[voxels[self.plane.heights(grid.points(voxels)) < 0]] = False
        return self.box.cut(grid, allowed) if self.box else allowed

    def logits(self, points: np.ndarray) -> np.ndarray:
        return self.hull.logits(points)


def find_subject(
    photos: Sequence[Photo], box: Box | None, seed: int, progress: Progress
) -> tuple[list[Photo], SubjectHull] | None:
    """Return `None` if no object stands out."""
    spread = farthest_cameras([photo.camera for photo in photos], _MOST_PHOTOS)
    keys = sorted({*spread, *(n for n, photo in enumerate(photos) if photo.strokes is not None)})
    voters = [photos[number] for number in keys]
    survey = survey_scene(voters, box, seed, subrange(progress, 0, 0.6))
    if len(survey.seeds) < 10:
        return None
    segmenter = segment(voters, survey, box, subrange(progress, 0.6, 0.75))
    grid = segmenter.grid
    solid = segmenter.shape.solid
    if not solid.any():
        return None
    region = dilate3d(dilate3d(solid))
    extent = grid.points(np.flatnonzero(surface_voxels(dilate3d(dilate3d(region)))))
    depths = dict(zip(keys, survey.maps, strict=True))
    masked: list[Photo] = []
    for start in range(0, len(photos), 4):
        progress(STAGE, 0.75 + 0.25 * start / len(photos))
        masked += parallel_map(
            lambda n: matte_photo(segmenter, extent, photos[n], depths.get(n)),
            range(len(photos))[start : start + 4],
        )
        preview(masked[-1].pixels.view)
    inside = grid.points(np.flatnonzero(solid))[:: 1 + solid.sum() // 3000]
    agrees = [_measure_coverage(photo, inside) > _LEAST_COVERED for photo in masked]
    is_everything = np.median([photo.mask[::4, ::4].mean() for photo in masked]) > _MOST_FILLED
    if sum(agrees) < max(2, len(photos) / 2) or is_everything:
        return None
    for photo in (photo for photo, is_kept in zip(masked, agrees, strict=True) if not is_kept):
        leave_out(photo, "the object is not where the other photos put it. Check its camera.")
    masked = [photo for photo, is_kept in zip(masked, agrees, strict=True) if is_kept]
    points = grid.points(np.flatnonzero(surface_voxels(region)))
    bounds = points.min(axis=0), points.max(axis=0)
    hull = VisualHull(make_silhouettes(masked), len(masked) // _PHOTOS_PER_DISSENT, bounds)
    return masked, SubjectHull(hull, grid, region, survey.plane, box, survey.seeds)


def _measure_coverage(photo: Photo, points: np.ndarray) -> float:
    points = points[in_frame(photo.camera, points)]
    return float(values_at(photo.camera, photo.mask, points, 0).mean()) if len(points) else 0.0
