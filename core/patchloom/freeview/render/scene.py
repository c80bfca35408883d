"""Several models in one picture, with the nearest in front at each pixel."""

from typing import NamedTuple

import numpy as np

from patchloom.freeview.model import Model
from patchloom.freeview.place.rendering import view_place
from patchloom.freeview.view import Layers, render_picture, supersampling
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.imaging.highlights import decoding_table
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, lane, load4, store
from patchloom.native.threads import parallel_for
from patchloom.progress import Progress


class Instance(NamedTuple):
    model: Model
    placement: np.ndarray
    """The 4×4 matrix from the model to the world."""
    layers: Layers


def render_scene(
    instances: list[Instance], camera: Camera, is_rough: bool, progress: Progress
) -> np.ndarray:
    """Return linear, premultiplied float32 RGBA, bottom row first.

    An orthographic camera also shows what is behind it, as a viewport's does. Objects are drawn
    over places.
    """
    colour = np.zeros((camera.height, camera.width, 4), np.float32)
    nearest = np.zeros(colour.shape[:2], np.float32)
    for model, placement, layers in (each for each in instances if not each.model.splats):
        local = camera.moved(np.linalg.inv(placement))
        pixels, depths = local.project(model.volume.grid.corners())
        back = 0.0
        if local.orthographic:
            back = float(depths.min())
            shift = np.eye(4)
            shift[:3, 3] = back * local.pose[:3, 2]
            local = local.moved(shift)
        size = np.array([camera.width, camera.height])
        low, high = np.zeros(2, int), size
        if local.orthographic or depths.min() > 0:
            low, high = (
                end.clip(0, size).astype(int) for end in (pixels.min(0), pixels.max(0) + 1)
            )
        if (high <= low).any() or (depths.max() <= 0 and not local.orthographic):
            continue
        left, top = low.tolist()
        local = local.cropped(left, top, *(high - low).tolist())
        factor = 1 if is_rough else supersampling(model, local)
        picture, along = render_picture(model, local, layers, factor, is_rough, progress)
        rays = local.moved(model.volume.grid.from_world).ray_matrix
        arguments = (
            picture,
            along,
            rays,
            back,
            (left, top),
            decoding_table(model.peak),
            colour,
            nearest,
        )
        parallel_for(_merge, local.height, 128, *arguments)
    for model, placement, _ in instances:
        if model.splats:
            local = camera.moved(np.linalg.inv(placement))
            picture = view_place(model.splats.rows, local, True)[::-1]
            linear = np.dstack(
                [decoding_table(model.peak)[picture[..., :3]], np.ones_like(nearest)]
            )
            colour += linear * (picture[..., 3:] / np.float32(255) * (1 - colour[..., 3:]))
    return colour


@kernel
def _merge(
    start: int,
    stop: int,
    picture: np.ndarray,
    along: np.ndarray,
    rays: np.ndarray,
    back: float,
    corner: tuple[int, int],
    linear: np.ndarray,
    colour: np.ndarray,
    nearest: np.ndarray,
) -> None:
    factor = along.shape[1] // picture.shape[1]
    for y in range(start, stop):
        row = len(colour) - 1 - corner[1] - y
        for x in range(picture.shape[1]):
            if not picture[y, x, 3]:
                continue
            red, green, blue = picture[y, x, 0], picture[y, x, 1], picture[y, x, 2]
            front = float4(linear[red], linear[green], linear[blue], 1) * (picture[y, x, 3] / 255)
            distance = 0.0
            for ray in range(factor**2):
                distance = (
                    distance or along[y * factor + ray // factor, x * factor + ray % factor, 1]
                )
            depth = back + distance / ray_marching.distance_per_depth(rays, x + 0.5, y + 0.5)
            column = corner[0] + x
            behind = load4(colour, 4 * (row * colour.shape[1] + column))
            if lane(behind, 3) > 0 and nearest[row, column] < depth:
                front, behind = behind, front
            else:
                nearest[row, column] = depth
            store(
                colour, 4 * (row * colour.shape[1] + column), front + behind * (1 - lane(front, 3))
            )
