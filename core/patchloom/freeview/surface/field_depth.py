"""Depth from the model's radiance field, for intricate objects in few photos.

Stereo needs photos from near one direction, and misses parts that are thinner than its window. The
field does not, but it is dented wherever the object is plain or shiny. So it is used only as far as
stereo has found little, and confirms the field where it has found anything.
"""

from collections.abc import Sequence

import numpy as np

from patchloom.freeview.domain.mvs import DepthMap
from patchloom.freeview.model import Model
from patchloom.freeview.surface.depth_filter import WeightedDepths
from patchloom.freeview.view import render_depth
from patchloom.geometry.camera import Camera, fibonacci_sphere
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.geometry.voxels.grid import Grid
from patchloom.native.threads import parallel_map

_MOST_COMPARED = 8
_SAME_DEPTH = 0.012
"""Of the grid's size."""
_AGREEMENT = (0.45, 0.6)
"""The field's weight rises between these shares of stereo's depths that it has too."""
_COVERAGE = (0.7, 0.55)
"""It falls between these shares of the object's pixels that stereo has found."""
_VIEWS = 32
_PIXEL = 0.8
"""In voxels."""
_BEYOND = np.float32(1e9)


def judge_field(model: Model, grid: Grid, maps: Sequence[DepthMap]) -> float:
    """Return from 0 to 1 how much the field's depth should count."""

    def compare(depths: DepthMap) -> tuple[int, int, int]:
        ours = _render(model, grid, depths.camera)
        unit = np.linalg.norm(depths.camera.projection[2, :3])
        is_found = (depths.support > 1) & (ours > 0)
        gaps = depths.camera.project(depths.points[is_found])[1] / unit - ours[is_found]
        return (
            np.count_nonzero(ours),
            len(gaps),
            np.count_nonzero(np.abs(gaps) < _SAME_DEPTH * max(grid.shape)),
        )

    shown, found, agreed = np.sum(
        parallel_map(compare, maps[:: 1 + (len(maps) - 1) // _MOST_COMPARED]), axis=0
    )
    return float(
        smoothstep(*_COVERAGE, found / max(shown, 1))
        * smoothstep(*_AGREEMENT, agreed / max(found, 1))
    )


def render_field_depths(model: Model, grid: Grid, weight: float) -> list[WeightedDepths]:
    """Return depth maps from all round, in the grid's voxels."""
    voxels = Grid(np.zeros(3), 1.0, grid.shape)

    def look(direction: np.ndarray) -> WeightedDepths:
        camera = voxels.camera_along(direction, _PIXEL)
        depth = _render(model, grid, camera)
        depth[depth == 0] = _BEYOND
        return WeightedDepths.of(camera.projection, depth, np.full_like(depth, weight))

    return parallel_map(look, list(fibonacci_sphere(_VIEWS if weight else 0)))


def _render(model: Model, grid: Grid, camera: Camera) -> np.ndarray:
    """Return depth in voxels, or 0, for a camera in voxel coordinates."""
    depth = render_depth(model, camera.moved(grid.to_world))
    return depth / np.float32(np.linalg.norm(camera.projection[2, :3]))
