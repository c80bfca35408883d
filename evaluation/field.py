"""A cut-out tree stood in a painted field: clouds, a hedge, grass and its shadow."""

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.imaging.image import bounding_slices, to_bytes


def in_field(cutout: np.ndarray, seed: int, size: int = 640) -> tuple[np.ndarray, np.ndarray]:
    """Return uint8 RGB, and the tree's true alpha from 0 to 1."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((size, size)) / size

    def noise(*sigmas: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=(size, size)), np.multiply(sigmas, size))
        return values / values.std()

    clouds = noise(0.03, 0.07) + 0.4 * noise(0.01, 0.02) + 0.12 * noise(0.003, 0.004)
    cover = np.clip(clouds + rng.uniform(-0.5, 0.5), 0, 1)[..., None]
    blue = np.array([0.25, 0.45, 0.85]) + y[..., None] * (0.55, 0.45, 0.12)
    picture = blue + cover * (0.88 + 0.05 * noise(0.02, 0.04)[..., None] - blue)

    foot = rng.uniform(0.86, 0.94)
    horizon = foot - rng.uniform(0.03, 0.09)
    hedge = y > horizon - rng.uniform(0.01, 0.04) - 0.004 * noise(0, 0.01)[0]
    picture[hedge] = np.outer(1 + 0.2 * noise(0.002, 0.002)[hedge], (0.17, 0.25, 0.19))
    grass = 1 + 0.1 * noise(0.002, 0.0008) + 0.07 * noise(0.004, 0.05)
    middle = rng.uniform(0.44, 0.56)
    grass *= 1 - 0.5 * np.exp(-(((x - middle - 0.08) / 0.22) ** 4) - ((y - foot) / 0.015) ** 2)
    picture[y > horizon] = np.outer(grass[y > horizon], (rng.uniform(0.35, 0.6), 0.53, 0.2))

    tree = Image.fromarray(cutout[bounding_slices(cutout[..., 3] > 0)])
    scale = 0.78 * size / max(tree.size)
    tree = tree.resize((round(tree.width * scale), round(tree.height * scale)))
    layer = Image.new("RGBA", (size, size))
    layer.paste(tree, (round(middle * size - tree.width / 2), round(foot * size) - tree.height))
    over = np.asarray(layer) / 255
    alpha = over[..., 3:]
    picture = over[..., :3] * alpha + picture * (1 - alpha) + rng.normal(0, 0.005, picture.shape)
    return to_bytes(picture.clip(0, 1)), alpha[..., 0]
