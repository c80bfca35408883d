"""Converting between a caller's frames and the RGB-D frames that the methods work on."""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.completion import complete_depth
from patchloom.extrapolate.frames import DepthFrame, NewView
from patchloom.extrapolate.reprojection import to_depth
from patchloom.geometry import lens
from patchloom.geometry.camera import Camera
from patchloom.imaging.depth import SKY
from patchloom.imaging.image import from_float, resize, to_float, to_linear, to_srgb, with_channels
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import parallel_for

_OPAQUE = 0.9999
"""But for rounding."""


class RGBD(NamedTuple):
    """An `RGBDFrame` without its camera, as kernels take it."""

    colours: np.ndarray
    inv_depth: np.ndarray


class RGBDFrame(NamedTuple):
    """What a camera without distortion sees."""

    camera: Camera
    colours: np.ndarray
    """float32 `(height, width, 4)`: sRGB, premultiplied."""
    inv_depth: np.ndarray
    """float32 `(height, width)`: 1 / depth, or minus depth for an orthographic camera."""

    @property
    def arrays(self) -> RGBD:
        return RGBD(self.colours, self.inv_depth)


def to_rgbd(frame: DepthFrame) -> RGBDFrame:
    camera = frame.camera
    colours = _to_working_colours(frame.pixels)
    inv_depth = _resize_inv_depth(_to_inv_depth(frame.depth, camera), camera)
    if any(camera.distortion):
        xy = lens.distortion_map(camera)
        colours = bilinear(colours, xy)
        inv_depth = _sample_nearest(inv_depth, xy)
    if not np.isfinite(inv_depth).any():  # The few known pixels fell between the samples.
        inv_depth[...] = np.nanmedian(_to_inv_depth(frame.depth, camera))
    return RGBDFrame(lens.pinhole(camera), colours, complete_depth(inv_depth, colours))


def working_camera(target: Camera, source: Camera) -> Camera:
    """Return the camera to render: ideal, and with finer pixels if the target's would alias."""
    finer = source.focal[0] / target.focal[0] if source.orthographic == target.orthographic else 1
    max_factor = 2 * max(source.width, source.height) // max(target.width, target.height)
    factor = max(1, min(round(finer), max_factor))
    return lens.pinhole(target).resized(target.width * factor, target.height * factor)


def to_new_view(rgbd: RGBDFrame, holes: np.ndarray, camera: Camera, dtype: np.dtype) -> NewView:
    """Undo `working_camera` and `to_rgbd`."""
    factor = rgbd.camera.width // camera.width
    middles = (slice(factor // 2, None, factor),) * 2
    colours = resize(rgbd.colours, camera.width, camera.height)
    inv_depth = rgbd.inv_depth[middles]
    holes = holes[middles]
    if any(camera.distortion):
        xy = lens.undistortion_map(camera)
        colours = bilinear(colours, xy)
        inv_depth = _sample_nearest(inv_depth, xy)
        holes = _sample_nearest(holes, xy)
    return NewView(camera, from_working_colours(colours, dtype), to_depth(inv_depth, camera), holes)


def _to_working_colours(pixels: np.ndarray) -> np.ndarray:
    colours = np.ascontiguousarray(with_channels(to_float(pixels), 4))
    if pixels.dtype.kind == "f":
        colours = np.nan_to_num(colours, posinf=65504, neginf=0)
        colours[..., :3] = to_srgb(colours[..., :3])
    elif colours[..., 3].min() < 1:
        colours[..., :3] *= colours[..., 3:]
    return colours


def from_working_colours(colours: np.ndarray, dtype: np.dtype) -> np.ndarray:
    result = np.empty(colours.shape, dtype)
    is_opaque = colours[..., 3].min() >= _OPAQUE

    def convert(start: int, stop: int) -> None:
        rows = np.maximum(colours[start:stop], 0)
        alpha = np.minimum(rows[..., 3:], 1, out=rows[..., 3:])
        if dtype.kind == "f":
            rows[..., :3] = np.minimum(to_linear(rows[..., :3]), np.finfo(dtype).max)
        elif not is_opaque:
            rows[..., :3] /= np.maximum(alpha, np.float32(1e-4))
        result[start:stop] = from_float(rows, dtype)

    parallel_for(convert, len(colours), 32)
    return result


def _to_inv_depth(depth: np.ndarray, camera: Camera) -> np.ndarray:
    sky = depth >= np.float64(SKY)
    known = depth > 0
    depth = np.where(known & ~sky, depth, np.nan).astype(np.float32)
    if not camera.orthographic:
        return np.where(sky, np.float32(0), 1 / np.maximum(depth, np.float32(1e-20)))
    solid = depth[known & ~sky]
    return -np.where(sky, 2 * solid.max() - 0.99 * solid.min() if solid.size else 1, depth)


def _resize_inv_depth(inv_depth: np.ndarray, camera: Camera) -> np.ndarray:
    if inv_depth.shape == (camera.height, camera.width):
        return inv_depth
    scale = np.array(inv_depth.shape[::-1]) / (camera.width, camera.height)
    xy = (np.moveaxis(np.indices((camera.height, camera.width))[::-1], 0, -1) + 0.5) * scale
    nearest_sample = _sample_nearest(inv_depth, xy)
    if scale[0] > 1:
        return nearest_sample
    smooth = bilinear(inv_depth[..., None], xy)[..., 0]
    return np.where(np.isfinite(smooth), smooth, nearest_sample)


def _sample_nearest(values: np.ndarray, xy: np.ndarray) -> np.ndarray:
    x, y = np.moveaxis(np.clip(xy, 0, np.subtract(values.shape[::-1], 1)).astype(int), -1, 0)
    return values[y, x]
