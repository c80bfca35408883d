"""A still with depth as layered meshes, with what each layer hides filled in behind it.

Layers are peeled off from the front, at the depths that most occluding edges span.
Broxton and others, "Immersive light field video with a layered mesh representation", 2020,
doi:10.1145/3386569.3392485.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.extrapolate.depth.rgbd import RGBDFrame, from_working_colours, to_rgbd
from patchloom.extrapolate.frames import DepthFrame
from patchloom.extrapolate.inpaint.onion_peel import inpaint
from patchloom.extrapolate.options import SceneryOptions
from patchloom.extrapolate.reprojection import disparity_range, to_depth
from patchloom.extrapolate.temporal.motion_mask import free_space_of
from patchloom.extrapolate.warp.boundary_matting import (
    DOWN,
    RIGHT,
    depth_discontinuities,
    split_layers,
)
from patchloom.imaging.image import fill_nearest
from patchloom.imaging.morphology import dilate
from patchloom.limits import require_memory
from patchloom.progress import Progress

_TOLERANCE = 0.02
"""Of the range of inverse depth. A larger step between two pixels is an occluding edge."""
_CANDIDATES = 256
_LEAST_SHARE = 0.015
"""A cut that parts less of the occluding edges is not worth a layer."""
_OVERLAP = 3
"""Pixels by which the layer behind repeats a surface that goes on in front, so no crack opens."""
_SKY_SHARE = 0.002
"""Of the range of inverse depth. The sky is put this far off, where its parallax does not show."""
_BYTES_PER_PIXEL = 250


class SceneryLayer(NamedTuple):
    points: np.ndarray
    """In the camera's world."""
    quads: np.ndarray
    """`(n, 4)`, anticlockwise as the camera sees them."""
    uv: np.ndarray
    """For each point."""
    pixels: np.ndarray
    """RGBA of the source's type."""


def make_scenery(
    frame: DepthFrame, options: SceneryOptions, progress: Progress
) -> list[SceneryLayer]:
    """Return the layers from front to back. The last one has no gaps."""
    if frame.camera.orthographic:
        raise InputError(f"{frame.camera.name}: set the camera's type to Perspective.")
    need = frame.depth.size * _BYTES_PER_PIXEL
    require_memory(
        max(need, frame.pixels[..., 0].size * _BYTES_PER_PIXEL), frame.camera.name, "Scale it down."
    )
    progress("Finding the layers", 0)
    rest = to_rgbd(frame)
    depth_range = disparity_range(rest.inv_depth)
    tolerance = _TOLERANCE * depth_range
    cuts = _choose_cuts(rest.inv_depth, tolerance, options.layers - 1)
    rest = _extend_frame(
        rest, round(options.margin / 100 * rest.camera.width), tolerance, options.seed
    )
    layers = []
    for number, cut in enumerate(cuts):
        progress("Filling what is hidden", (number + 1) / (len(cuts) + 1))
        front, mask, rest = _peel(rest, cut, tolerance, options.seed)
        layers.append((front, mask))
    layers.append((rest, np.ones(rest.inv_depth.shape, bool)))
    step = max(math.ceil(math.sqrt(rest.inv_depth.size / options.faces)), 1)
    least = _SKY_SHARE * depth_range
    return [_build_mesh(*layer, step, least, frame.pixels.dtype) for layer in layers]


def _choose_cuts(inv_depth: np.ndarray, tolerance: float, most: int) -> list[float]:
    """Return inverse depths, nearest first. Each parts the most of the edges that are left."""
    cuts = depth_discontinuities(inv_depth, tolerance).ravel()
    flat = inv_depth.ravel()
    starts = [
        (np.flatnonzero(cuts & bit), step) for bit, step in ((RIGHT, 1), (DOWN, inv_depth.shape[1]))
    ]
    far, near = np.sort(np.hstack([[flat[at], flat[at + step]] for at, step in starts]), axis=0)
    levels = np.linspace(flat.min(), flat.max(), _CANDIDATES + 2)[1:-1]
    spans = np.searchsorted(levels, [far, near])
    weights = (near - far).astype(np.float64)
    total = weights.sum()
    chosen: list[float] = []
    while len(chosen) < most and total:
        opened, closed = (np.bincount(ends, weights, _CANDIDATES + 1) for ends in spans)
        parted = np.cumsum(opened - closed)[:-1]
        if parted.max() < _LEAST_SHARE * total:
            break
        ties = np.flatnonzero(np.isclose(parted, parted.max()))
        best = ties[len(ties) // 2]
        chosen.append(float(levels[best]))
        weights[(spans[0] <= best) & (best < spans[1])] = 0
    return sorted(chosen, reverse=True)


def _extend_frame(rgbd: RGBDFrame, margin: int, tolerance: float, seed: int) -> RGBDFrame:
    if not margin:
        return rgbd
    camera = rgbd.camera
    wider = RGBDFrame(
        camera.cropped(-margin, -margin, camera.width + 2 * margin, camera.height + 2 * margin),
        np.pad(rgbd.colours, ((margin, margin), (margin, margin), (0, 0))),
        np.pad(rgbd.inv_depth, margin, constant_values=-np.inf),
    )
    inpaint(wider, np.isneginf(wider.inv_depth), tolerance, free_space_of(rgbd, tolerance), seed)
    return wider


def _peel(
    rgbd: RGBDFrame, cut: float, tolerance: float, seed: int
) -> tuple[RGBDFrame, np.ndarray, RGBDFrame]:
    """Return what is in front of an inverse depth, its mask, and the frame without it."""
    layers = split_layers(rgbd, tolerance)
    rest = layers.back
    is_near = rest.inv_depth > cut
    is_edge = (
        ~is_near
        & (layers.front.inv_depth > cut)
        & (layers.alpha > 0)
        & (layers.alpha < 1 + layers.mixed)
    )
    colours = np.where(is_edge[..., None], layers.front.colours, rgbd.colours * is_near[..., None])
    inv_depth = np.where(is_edge, layers.front.inv_depth, rgbd.inv_depth)
    mask = is_near | is_edge
    # Edges within one layer are not parted, so they stay as they were.
    rest.colours[~is_edge] = rgbd.colours[~is_edge]
    rest.inv_depth[~is_edge] = rgbd.inv_depth[~is_edge]
    goes_on = (rest.inv_depth < cut + tolerance) & dilate(~mask, _OVERLAP)
    holes = is_near & ~goes_on
    if holes.any() and not holes.all():
        rest.colours[holes] = 0
        rest.inv_depth[holes] = -np.inf
        inpaint(rest, holes, tolerance, free_space_of(rgbd, tolerance), seed)
    np.minimum(rest.inv_depth, np.float32(cut), out=rest.inv_depth)
    return RGBDFrame(rgbd.camera, colours, inv_depth), mask, rest


def _build_mesh(
    rgbd: RGBDFrame, mask: np.ndarray, step: int, least_inv_depth: float, dtype: np.dtype
) -> SceneryLayer:
    """Cover a mask with a grid of `step` pixels. The texture's alpha gives the exact outline."""
    camera = rgbd.camera
    mask = mask if mask.any() else ~mask
    xs, ys = (np.append(np.arange(0, side, step), side) for side in (camera.width, camera.height))
    is_used = np.maximum.reduceat(np.maximum.reduceat(dilate(mask, 1), ys[:-1], 0), xs[:-1], 1)
    row, column = np.nonzero(is_used)
    corners = (row * len(xs) + column)[:, None] + (0, len(xs), len(xs) + 1, 1)
    used, quads = np.unique(corners, return_inverse=True)
    places = np.column_stack([xs[used % len(xs)], ys[used // len(xs)]])
    inv_depth = ndimage.map_coordinates(
        fill_nearest(rgbd.inv_depth, mask), places.T[::-1] - 0.5, order=1, mode="nearest"
    )
    depths = to_depth(np.maximum(inv_depth, least_inv_depth), camera)
    rays = places @ camera.ray_matrix[3:, :2].T + camera.ray_matrix[3:, 2]
    pixels = from_working_colours(rgbd.colours, dtype)
    if (
        dtype.kind != "f" and (is_shown := pixels[..., 3] > 0).any()
    ):  # Filtering reads clear texels.
        pixels[..., :3] = fill_nearest(pixels[..., :3], is_shown)
    uv = places / (camera.width, -camera.height) + (0, 1)
    return SceneryLayer(camera.position + rays * depths[:, None], quads.reshape(-1, 4), uv, pixels)
