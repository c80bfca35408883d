"""Between a caller's frames and the pictures that the methods work on."""

import dataclasses
from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.frames import SKY, DepthFrame, NewView
from patchloom.extrapolate.frustum import to_depth
from patchloom.extrapolate.mending import mended
from patchloom.geometry import lens
from patchloom.geometry.camera import Camera
from patchloom.geometry.lookup import bilinear
from patchloom.geometry.pictures import (
    as_fractions,
    from_fractions,
    resized,
    to_linear,
    to_srgb,
    with_channels,
)


class Plate(NamedTuple):
    """What a camera without distortion sees: float32 colours and nearness."""

    camera: Camera
    colours: np.ndarray
    near: np.ndarray


def plate_of(frame: DepthFrame) -> Plate:
    camera, colours = frame.camera, _colours(frame.pixels)
    near = _resampled(_nearness(frame.depth, camera), camera)
    if any(camera.distortion):
        places = lens.real_places(camera)
        colours, near = bilinear(colours, places), _nearest(near, places)
    if not np.isfinite(near).any():  # The few known pixels fell between the samples.
        near[...] = np.nanmedian(_nearness(frame.depth, camera))
    return Plate(lens.ideal(camera), colours, mended(near, colours))


def working_camera(target: Camera, source: Camera) -> Camera:
    """Return the camera to render: ideal, and with finer pixels if the target's would alias."""
    finer = source.focal[0] / target.focal[0] if source.orthographic == target.orthographic else 1
    room = 2 * max(source.width, source.height) // max(target.width, target.height)
    times = max(1, min(round(finer), room))
    return lens.ideal(target).resized(target.width * times, target.height * times)


def view_of(plate: Plate, holes: np.ndarray, camera: Camera, dtype: np.dtype) -> NewView:
    """Undo `working_camera` and `plate_of`."""
    times = plate.camera.width // camera.width
    middles = (slice(times // 2, None, times),) * 2
    colours = resized(plate.colours, camera.width, camera.height)
    near, holes = plate.near[middles], holes[middles]
    if any(camera.distortion):
        places = lens.ideal_places(camera)
        colours, near, holes = (
            bilinear(colours, places),
            _nearest(near, places),
            _nearest(holes, places),
        )
    return NewView(camera, _pixels(colours, dtype), to_depth(near, camera), holes)


def _colours(pixels: np.ndarray) -> np.ndarray:
    colours = np.ascontiguousarray(with_channels(as_fractions(pixels), 4))
    if pixels.dtype.kind == "f":
        colours = np.nan_to_num(colours, posinf=65504, neginf=0)
        colours[..., :3] = to_srgb(colours[..., :3])
    elif colours[..., 3].min() < 1:
        colours[..., :3] *= colours[..., 3:]
    return colours


def _pixels(colours: np.ndarray, dtype: np.dtype) -> np.ndarray:
    colours = np.maximum(colours, 0)
    alpha = np.minimum(colours[..., 3:], 1, out=colours[..., 3:])
    if dtype.kind == "f":
        colours[..., :3] = np.minimum(to_linear(colours[..., :3]), np.finfo(dtype).max)
    elif alpha.min() < 0.9999:
        colours[..., :3] /= np.maximum(alpha, np.float32(1e-4))
    return from_fractions(colours, dtype)


def _nearness(depth: np.ndarray, camera: Camera) -> np.ndarray:
    sky, known = depth >= np.float64(SKY), depth > 0
    depth = np.where(known & ~sky, depth, np.nan).astype(np.float32)
    if not camera.orthographic:
        return np.where(sky, np.float32(0), 1 / np.maximum(depth, np.float32(1e-20)))
    solid = depth[known & ~sky]
    return -np.where(sky, 2 * solid.max() - 0.99 * solid.min() if solid.size else 1, depth)


def _resampled(near: np.ndarray, camera: Camera) -> np.ndarray:
    if near.shape == (camera.height, camera.width):
        return near
    scale = np.array(near.shape[::-1]) / (camera.width, camera.height)
    places = (np.moveaxis(np.indices((camera.height, camera.width))[::-1], 0, -1) + 0.5) * scale
    nearest = _nearest(near, places)
    if scale[0] > 1:
        return nearest
    smooth = bilinear(near[..., None], places)[..., 0]
    return np.where(np.isfinite(smooth), smooth, nearest)


def _nearest(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    x, y = np.moveaxis(np.clip(places, 0, np.subtract(values.shape[::-1], 1)).astype(int), -1, 0)
    return values[y, x]


def recentred(camera: Camera, origin: np.ndarray) -> Camera:
    """Return a camera in a world whose origin is near the shot, where float32 is exact enough."""
    pose = camera.pose.copy()
    pose[:3, 3] -= origin
    return dataclasses.replace(camera, pose=pose)
