"""What coarse stereo tells of a scene: its points, its support, and which points are the subject.

The subject is what the cameras keep in the middle of their frames.

Campbell and others, "Automatic 3D object segmentation in multiple views using volumetric
graph-cuts", 2010, doi:10.1016/j.imavis.2008.09.005.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import cKDTree

from patchloom.freeview.domain.box import Box, in_frame, look_at_point, values_at
from patchloom.freeview.domain.mvs import DepthMap, depth_maps
from patchloom.freeview.model import Photo
from patchloom.freeview.subject.backdrop import backdrop_hull, backdrop_share, find_backdrop
from patchloom.freeview.subject.support_plane import Plane, find_support
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.mesh import normalize
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.morphology import dilate3d
from patchloom.imaging.strokes import resample_strokes
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_STEREO_LEVELS = 2
_REACH = 0.75
"""Of a frame's longer side, about the point that the cameras look at."""
_CELLS = 112
"""Across twice the reach."""
_TOLERANCE = 1.2
"""Stereo's error, in its own pixels."""
_OFF_CENTRE = 0.22
"""Of a frame: how far from its middle the subject's points tend to lie."""
_FLAT = 0.12
"""Of the subject's height."""
_FEWEST_SEEDS = 150
_MOST_ON_BACKDROP = 0.4
_LEAST_DETAIL = 0.6
"""In grey levels, of 255."""
_CLEARANCE = 2.5
"""In tolerances of the support: lower points may be its own."""
_TOP_QUANTILE = 0.98
"""The subject's height, without outliers."""
_FOOT_REACH = 1.5
"""Low points within this many `_FLAT` heights of the tall ones are the subject's foot."""
_LEAST_CLEAR = 0.2
"""With a smaller share of the seeds off the backdrop, that backdrop is the subject."""
_NORMALS_AGREE = 0.7
"""The length of a cell's mean normal. Outliers point any way."""
_FRAMED_SHARE = 0.4
"""A point of the subject is in at least this share of the photos."""
_LEAST_SCORE = 0.05
_LEAST_CENTRALITY = 0.6
"""Against the best cluster: a further part of the subject is not tiny, and nearly as central."""


class Survey(NamedTuple):
    maps: list[DepthMap]
    """Their `support` is a mask of the points to trust."""
    plane: Plane | None
    seeds: np.ndarray
    """`(n, 3)` points on the subject. There are none if no subject is found."""


def survey_scene(photos: Sequence[Photo], box: Box | None, seed: int, progress: Progress) -> Survey:
    cameras = [photo.camera for photo in photos]
    centre = box.matrix[:3, 3] if box else look_at_point(cameras)
    if np.mean([camera.project(centre)[1] > 1e-9 for camera in cameras]) < 0.5:
        return Survey([], None, np.empty((0, 3)))
    maps = depth_maps(photos, centre, seed, progress, _STEREO_LEVELS)
    maps = parallel_map(lambda pair: _keep_confirmed(*pair), list(zip(maps, photos, strict=True)))
    pixel = np.median([m.camera.pixel_size(centre) for m in maps])
    reach = _REACH * np.median([c.pixel_size(centre) * max(c.width, c.height) for c in cameras])
    if box:
        reach = max(reach, np.linalg.norm(np.ptp(box.bounds, axis=0)) / 2)
    grid = Grid.around(centre - reach, centre + reach, _CELLS)
    points, normals = _merge_points(maps, grid)
    plane = find_support(points, normals, cameras, centre, float(reach), float(_TOLERANCE * pixel))
    backdrops = parallel_map(find_backdrop, photos)

    def candidates(points: np.ndarray) -> np.ndarray:
        if plane:
            points = points[plane.heights(points) > _CLEARANCE * plane.tolerance]
        return points[box.holds(points)] if box else points

    points = candidates(points)
    marked = [_find_points_under_strokes(*pair) for pair in zip(maps, photos, strict=True)]
    wanted, unwanted = (np.concatenate(side) for side in zip(*marked, strict=True))
    wanted = candidates(wanted)
    seeds = _central_cluster(points, grid, cameras, wanted, unwanted)
    if plane and len(seeds):
        # Flat things that touch the subject, such as a label or a mat, are not part of it.
        heights = plane.heights(seeds)
        tall = seeds[heights >= min(_FLAT * np.quantile(heights, _TOP_QUANTILE), plane.step / 2)]
        tall = _central_cluster(tall, grid, cameras, wanted, unwanted)
        gaps, _ = cKDTree(tall).query(seeds)
        seeds = seeds[gaps <= _FOOT_REACH * _FLAT * heights.max()]
    # A plain object that leaves the frame would pass for a backdrop, but then little is left.
    is_clear = backdrop_share(backdrops, seeds) < _MOST_ON_BACKDROP
    seeds = seeds[is_clear] if is_clear.sum() > _LEAST_CLEAR * len(seeds) else seeds
    if len(seeds) < _FEWEST_SEEDS:
        seeds = candidates(backdrop_hull(backdrops))
    return Survey(maps, plane, seeds)


def _find_points_under_strokes(depths: DepthMap, photo: Photo) -> tuple[np.ndarray, np.ndarray]:
    """Return the points under the strokes that keep, and under those that remove."""
    strokes = resample_strokes(photo.strokes, depths.support.shape) * depths.support
    return depths.points[strokes > 0], depths.points[strokes < 0]


def _keep_confirmed(depths: DepthMap, photo: Photo) -> DepthMap:
    """Keep the patches that two other photos confirm, where there is a pattern to match."""
    size = depths.camera.width, depths.camera.height
    grey = np.asarray(Image.fromarray(photo.pixels).convert("L").resize(size), np.float32)
    detail = np.abs(grey - ndimage.uniform_filter(grey, 3))
    is_patterned = ndimage.uniform_filter(detail, 3) > _LEAST_DETAIL
    patches = ndimage.binary_opening(depths.support >= 2, np.ones((3, 3)))
    return depths._replace(support=patches & is_patterned)


def _merge_points(maps: Sequence[DepthMap], grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return one point and normal for each cell that two photos or more put a point in."""
    cells = []
    rows = []
    for _, points, trusted in maps:
        smooth = ndimage.uniform_filter(points, (5, 5, 0))
        normals = normalize(np.cross(*np.gradient(smooth, axis=(0, 1)))[trusted])
        photo_cells = grid.cells_of(points[trusted])
        photo_cells, first = np.unique(photo_cells, return_index=True)
        cells.append(photo_cells[photo_cells >= 0])
        rows.append(np.hstack([points[trusted], normals])[first[photo_cells >= 0]])
    _, which, counts = np.unique(np.concatenate(cells), return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(which, column) for column in np.concatenate(rows).T])
    means = sums / counts[:, None]
    seen_through = sum(sees_through(each, means[:, :3], 2 * grid.spacing) for each in maps)
    means = means[
        (counts >= 2 + seen_through) & (np.linalg.norm(means[:, 3:], axis=1) > _NORMALS_AGREE)
    ]
    return means[:, :3], normalize(means[:, 3:])


def sees_through(depths: DepthMap, points: np.ndarray, margin: float) -> np.ndarray:
    """Tell for each point whether a photo has a trusted surface well behind it."""
    camera = depths.camera
    behind = np.where(depths.support, camera.project(depths.points)[1], -np.inf)
    unit = np.linalg.norm(camera.projection[2, :3])
    return values_at(camera, behind, points, -np.inf) > camera.project(points)[1] + margin * unit


def _central_cluster(
    points: np.ndarray,
    grid: Grid,
    cameras: Sequence[Camera],
    wanted: np.ndarray,
    unwanted: np.ndarray,
) -> np.ndarray:
    """Return the connected points that stay nearest the frames' middles, and those `wanted`."""
    points = points[
        np.mean([in_frame(camera, points) for camera in cameras], axis=0) > _FRAMED_SHARE
    ]
    if not len(points):
        return points
    cells = grid.cells_of(points)
    occupied = np.zeros(grid.shape, bool)
    occupied.flat[cells] = True
    labels = ndimage.label(dilate3d(occupied, back=False), np.ones((3, 3, 3)))[0]
    clusters = labels.flat[cells]
    kept, removed = (
        np.bincount(labels.flat[np.maximum(grid.cells_of(some), 0)], minlength=labels.max() + 1)
        for some in (wanted, unwanted)
    )
    offsets = [c.project(points)[0] / (c.width, c.height) - 0.5 for c in cameras]
    spread = np.mean(np.minimum(np.square(offsets).sum(axis=2), 0.5), axis=0)
    centrality = np.exp(-spread / _OFF_CENTRE**2)
    scores = np.bincount(clusters, centrality, len(kept))
    sizes = np.maximum(np.bincount(clusters, minlength=len(kept)), 1)
    means = scores / sizes
    best = np.argmax(scores * (kept > 0) if kept[1:].any() else scores)
    is_central = (
        (scores > _LEAST_SCORE * scores[best])
        & (means > _LEAST_CENTRALITY * means[best])
        & (removed == 0)
    )
    is_central[best] = True
    return np.concatenate([points[(is_central | (kept > 0))[clusters]], wanted])
