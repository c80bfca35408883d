"""Scores of removal and of colouring, on DAVIS clips at 432×240."""

from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from evaluation.pictures import psnr
from patchloom.imaging.morphology import dilate

SIZE = (432, 240)
_COLOURED_FRAMES = 25


def read_clip(folder: Path, size: tuple[int, int] = SIZE) -> tuple[np.ndarray, np.ndarray]:
    """Return uint8 RGB frames, and the masks of their object."""
    frames = [
        Image.open(f).resize(size, Image.Resampling.BOX) for f in sorted(folder.glob("frames/*"))
    ]
    masks = [
        Image.open(f).convert("L").resize(size, Image.Resampling.NEAREST)
        for f in sorted(folder.glob("masks/*"))
    ]
    return np.array(frames), np.array(masks) > 0


def score_removal(frames: np.ndarray, objects: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return the PSNR and the share of detail in a wandering ellipse, and the result."""
    count, height, width = objects.shape
    t, y, x = np.ogrid[:count, :height, :width]
    across = (x / width - 0.2 - 0.6 * t / 39) / 0.09
    down = (y / height - 0.5 - 0.15 * np.sin(t / 6)) / 0.28
    ellipses = across**2 + down**2 < 1
    objects = np.array([dilate(mask, 4) for mask in objects])
    holes = ellipses | objects
    made = np.array(patchloom.remove_object(list(frames * ~holes[..., None]), list(holes)))
    scored = ellipses & ~objects
    ours, true = (
        np.hypot(*np.gradient(each.mean(axis=3), axis=(1, 2)))[scored].mean()
        for each in (made, frames)
    )
    return psnr(made[scored] / 255, frames[scored] / 255), float(ours / true), made


def score_colouring(frames: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the mean PSNR of grey frames that are coloured from the first, and the result."""
    frames = frames[:_COLOURED_FRAMES]
    greys = [np.array(Image.fromarray(frame).convert("L").convert("RGB")) for frame in frames]
    made = np.array(patchloom.stylize_footage(greys, {1: frames[0]}))
    return float(
        np.mean([psnr(a / 255, b / 255) for a, b in zip(made[1:], frames[1:], strict=True)])
    ), made
