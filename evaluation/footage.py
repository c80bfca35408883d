"""Footage with a known truth: a passer-by, and depth as an estimator gives it."""

import dataclasses

import numpy as np
from scipy import ndimage

import patchloom
from evaluation.pictures import psnr_in

_FRAMES = 12


def passer_by(
    still: "patchloom.DepthFrame", target: "patchloom.Camera"
) -> tuple[float, float, list[np.ndarray]]:
    """Let a near disc cross a still. Return the PSNR on its path and in its holes, and pictures."""
    height, width = still.depth.shape
    y, x = np.indices((height, width))
    near = 0.85 * still.depth[still.depth > 0].min()
    frames = []
    for middle in np.linspace(0.15, 0.95, _FRAMES) * width:
        disc = np.hypot(x - middle, y - height / 2) < height / 9
        pixels = still.pixels.copy()
        pixels[disc, :3] = (230, 40, 160)
        frames.append(
            dataclasses.replace(still, pixels=pixels, depth=np.where(disc, near, still.depth))
        )
    [empty] = patchloom.extrapolate_shot([still], [target])
    views = list(patchloom.extrapolate_shot(frames, [target] * _FRAMES))
    path = np.abs(y - height / 2) < height / 9
    outside = np.array(
        [path & ~ndimage.binary_dilation(v.depth < 1.02 * near, iterations=3) for v in views]
    )
    made = np.array([view.pixels for view in views])
    truth = np.broadcast_to(empty.pixels, made.shape)
    uncovered = outside & np.array([view.holes & ~empty.holes for view in views])
    return (
        psnr_in(made, truth, outside),
        psnr_in(made, truth, uncovered),
        [made[3], made[8], empty.pixels],
    )


def estimated(inverse: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give inverse depth soft edges, blotches, grain, and a scale and an offset of its own."""
    blotches = ndimage.gaussian_filter(rng.normal(size=inverse.shape), len(inverse) / 20)
    noise = 0.01 * blotches / blotches.std() + 0.003 * rng.normal(size=inverse.shape)
    values = ndimage.gaussian_filter(inverse / inverse.max(), 1.2) + noise
    return (rng.uniform(0.85, 1.15) * values + rng.uniform(-0.08, 0.08)).astype(np.float32)
