"""Small textures with known structure."""

import numpy as np
from scipy import ndimage

COURSE = 12


def clouds(height=96, width=96, seed=0, channels=3):
    noise = np.random.default_rng(seed).normal(size=(height, width, channels))
    return np.clip(128 + 250 * ndimage.gaussian_filter(noise, (1.5, 1.5, 0)), 0, 255).astype("u1")


def bricks(size=192):
    y, x = np.indices((size, size))
    row, shifted = y // COURSE, x + y // COURSE % 2 * COURSE
    colours = np.random.default_rng(0).integers((120, 40, 20), (190, 100, 70), (size, size, 3))
    wall = colours[row, shifted // (2 * COURSE)]
    wall[(y % COURSE < 2) | (shifted % (2 * COURSE) < 2)] = 225
    return (wall + (clouds(size, size) // 16)).astype(np.uint8)


def disc(size=192, radius=35):
    return (np.hypot(*np.indices((size, size)) - size / 2) < radius) * np.uint8(255)


def normals(picture):
    slopes = np.gradient(picture[..., 0] / 20)
    vectors = np.dstack([*slopes, np.ones(picture.shape[:2])])
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    return np.round((vectors + 1) / 2 * 65535).astype(np.uint16)


def wrap_step(picture):
    picture = picture.astype(float)
    across = np.mean([np.abs(picture.take(0, a) - picture.take(-1, a)).mean() for a in (0, 1)])
    return across / np.mean([np.abs(np.diff(picture, axis=a)).mean() for a in (0, 1)])
