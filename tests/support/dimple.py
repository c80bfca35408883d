"""A painted ball with a hollow in its top, ray traced exactly: the truth for the core's tests."""

import math

import numpy as np

from patchloom import Camera, Photo
from patchloom.geometry.camera import look_at

HOLLOW_CENTRE, HOLLOW_RADIUS = np.array([0, 0, 1.0]), 0.7


def camera(azimuth, elevation, size=96, zoom=1.5, **more):
    a, e = math.radians(azimuth), math.radians(elevation)
    position = 4 * np.array([math.cos(a) * math.cos(e), math.sin(a) * math.cos(e), math.sin(e)])
    settings = {
        "width": size,
        "height": size,
        "focal": (zoom * size, zoom * size),
        "centre": (size / 2, size / 2),
        "pose": look_at(position, np.zeros(3), np.array([0, 0, 1])),
        "name": f"at_{azimuth}_{elevation}",
    }
    return Camera(**settings | more)


def paint(points):
    broad = np.sin(points @ np.array([[5, 1, -2], [2, -4, 3], [1, 3, 5]]))
    return 0.5 + 0.33 * broad + 0.15 * np.sin(23 * points).prod(axis=-1, keepdims=True)


def crossings(origins, directions, centre, radius):
    middle = ((centre - origins) * directions).sum(axis=-1)
    square = radius**2 - ((centre - origins) ** 2).sum(axis=-1) + middle**2
    half = np.sqrt(np.where(square > 0, square, np.nan))
    return middle - half, middle + half


def photograph(view):
    y, x = (np.indices((2 * view.height, 2 * view.width)) + 0.5) / 2
    origins, directions = view.rays(np.dstack([x, y]))
    enter, leave = crossings(origins, directions, np.zeros(3), 1)
    hollow_in, hollow_out = crossings(origins, directions, HOLLOW_CENTRE, HOLLOW_RADIUS)
    depth = np.where((hollow_in < enter) & (enter < hollow_out), hollow_out, enter)
    hit = (depth <= leave)[..., None]
    colour = paint(origins + directions * np.nan_to_num(depth)[..., None])
    fine = np.dstack([colour * hit, hit])
    pixels = fine.reshape(view.height, 2, view.width, 2, 4).mean(axis=(1, 3))
    pixels[..., :3] /= np.maximum(pixels[..., 3:], 1e-9)
    return Photo(view, np.round(pixels * 255).astype(np.uint8))


def capture(**settings):
    angles = [(40 * n, (-15, 25, 60)[n % 3]) for n in range(9)]
    return [photograph(camera(*pair, **settings)) for pair in angles]
