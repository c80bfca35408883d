"""One photo's part in finding the subject: a window about it, and the cut of that window."""

import dataclasses
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.freeview.domain.mvs import DepthMap
from patchloom.freeview.model import Photo
from patchloom.freeview.subject.backdrop import find_backdrop
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.colour_model import Palette, Samples, local_histograms
from patchloom.imaging.strokes import resample_strokes
from patchloom.imaging.tv_cut import edge_costs

SIDE = 300
"""The square root of a window's area."""
_STROKE_REACH = 40
"""Pixels that a stroke spreads over where no edge stops it."""
_WELL_INSIDE = 0.85
"""The share of a pixel's neighbours that must have its label."""
_EVEN_COST = 0.4
"""A stroke spreads where a cut costs this much, which is where there is no edge."""


class Window(NamedTuple):
    """The part of a photo that shows a grid."""

    box: tuple[int, int, int, int]
    """Left, top, right and bottom in the photo."""
    camera: Camera
    pixels: np.ndarray
    """uint8 RGB, scaled down."""

    @classmethod
    def of(cls, photo: Photo, points: np.ndarray, side: int) -> "Window":
        camera = photo.camera
        size = camera.width, camera.height
        places, depths = camera.project(points)
        low, high = np.zeros(2), np.array(size)
        if (depths > 0).all():
            low = np.clip(np.floor(places.min(axis=0)), 0, np.maximum(high - 16, 0))
            high = np.clip(np.ceil(places.max(axis=0)), np.minimum(low + 16, high), high)
        left, top, right, bottom = box = tuple(int(side) for side in (*low, *high))
        camera = camera.cropped(left, top, right - left, bottom - top).at_most(side**2)
        part = Image.fromarray(photo.pixels[top:bottom, left:right, :3])
        pixels = np.asarray(part.resize((camera.width, camera.height), Image.Resampling.BOX))
        return cls(box, camera, pixels)  # type: ignore[arg-type]

    def resample(self, values: np.ndarray, camera: Camera) -> np.ndarray:
        """Give each pixel the nearest value in `camera`'s picture of the whole photo."""
        full_camera = self.camera
        x, y = (
            (np.arange(size) + 0.5 - full_camera.centre[axis])
            * camera.focal[axis]
            / full_camera.focal[axis]
            + camera.centre[axis]
            for axis, size in enumerate((full_camera.width, full_camera.height))
        )
        return values.take(y.astype(int), 0, mode="clip").take(x.astype(int), 1, mode="clip")


@dataclasses.dataclass(eq=False)
class View:
    window: Window
    indices: np.ndarray
    """Into the palette."""
    costs: np.ndarray
    strokes: np.ndarray
    backdrop: np.ndarray
    """The pixels that an even path from the frame leads to."""
    cells: np.ndarray
    """The voxel in which stereo puts each pixel: -1 if it is beyond the grid, and -2 if unknown."""
    margin: int
    """Pixels by which stereo may be wrong about an outline."""

    @classmethod
    def of(
        cls, photo: Photo, window: Window, palette: Palette, grid: Grid, depths: DepthMap | None
    ) -> "View":
        shape = window.pixels.shape[:2]
        cells = np.full(shape, -2)
        margin = 1
        if depths:
            found = np.where(depths.support, grid.cells_of(depths.points), -2)
            cells = window.resample(found, depths.camera)
            margin = max(round(2 * window.camera.focal[0] / depths.camera.focal[0]), 1)
        costs = edge_costs(window.pixels * np.float32(1 / 255))
        backdrop = window.resample(*find_backdrop(photo)[::-1])
        strokes = np.zeros(shape, np.int8)
        if photo.strokes is not None:
            left, top, right, bottom = window.box
            whole = resample_strokes(photo.strokes, photo.pixels.shape[:2])
            strokes = _spread(resample_strokes(whole[top:bottom, left:right], shape), costs)
        return cls(window, palette.indices(window.pixels), costs, strokes, backdrop, cells, margin)

    def stereo_labels(self, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """Return 1 for the pixels well within the voxels `inside`, and -1 for those `outside`."""
        is_known = self.cells >= 0
        front = is_known & inside.flat[np.maximum(self.cells, 0)]
        back = (self.cells == -1) | (is_known & outside.flat[np.maximum(self.cells, 0)])
        size = 2 * self.margin + 1
        front, back = (
            mask & (ndimage.uniform_filter(mask.astype(np.float32), size) > _WELL_INSIDE)
            for mask in (front, back)
        )
        return front.astype(np.float32) - back

    def samples(self, palette: Palette, front: np.ndarray, back: np.ndarray) -> Samples:
        """Count the pixels by their weights as object and as background, and by the strokes."""
        weights = np.where(self.strokes, [self.strokes > 0, self.strokes < 0], [front, back])
        return Samples(*(local_histograms(palette, self.indices, each) for each in weights))


def _spread(strokes: np.ndarray, costs: np.ndarray) -> np.ndarray:
    is_even = ndimage.minimum_filter(costs.min(axis=0), 3) > _EVEN_COST
    keep, remove = (
        ndimage.binary_dilation(strokes == side, iterations=_STROKE_REACH, mask=is_even)
        for side in (1, -1)
    )
    return np.where(strokes, strokes, keep.astype(np.int8) - remove)
