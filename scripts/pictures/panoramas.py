"""Photographs, cut from the panoramas that Blender ships."""

from pathlib import Path

import bpy
import numpy as np
from numpy.typing import ArrayLike

import patchloom
from patchloom.imaging.image import to_bytes, to_srgb_float
from patchloom.imaging.sampling import bicubic


def find_panorama(name: str) -> Path:
    return Path(bpy.utils.system_resource("DATAFILES"), "studiolights/world", f"{name}.exr")


def look_into(
    name: str, yaw: float, pitch: float, field: float, size: tuple[int, int], gain: ArrayLike = 1
) -> np.ndarray:
    """Return uint8 RGB in perspective. Angles are in degrees, and `yaw` is from the left edge."""
    panorama = to_srgb_float(
        patchloom.read_map(find_panorama(name))[..., :3] * np.asarray(gain)
    ).clip(0, 1)
    width, height = size
    pixel = 2 * np.tan(np.radians(field / 2)) / width
    x, y = np.meshgrid(*((np.arange(side) + 0.5 - side / 2) * pixel for side in (width, height)))
    cosine, sine = np.cos(np.radians(pitch)), np.sin(np.radians(pitch))
    forward = cosine + y * sine
    u = (np.degrees(np.arctan2(x, forward)) + yaw) / 360 % 1
    v = 0.5 - np.arctan2(sine - y * cosine, np.hypot(x, forward)) / np.pi
    return to_bytes(bicubic(panorama, np.dstack([u, v]) * panorama.shape[1::-1]))[..., :3]
