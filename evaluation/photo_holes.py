"""Holes in photographs, and how well a fill matches what was there."""

from pathlib import Path

import numpy as np
from scipy import ndimage

import patchloom
from evaluation.pictures import psnr_in

_CENTRES = (0.15, 0.3), (0.85, 0.3), (0.2, 0.75), (0.8, 0.75)
_HALF_AXES = 0.07, 0.16
_CLEARANCE = 15
_DETAIL_BLUR = 6
_DETAIL_FLOOR = 0.002


def cut_holes(clip: Path, frame: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a frame of a clip, the pixels to fill, and those of them whose truth is known."""
    truth = patchloom.read_map(sorted((clip / "frames").iterdir())[frame])
    thing = patchloom.read_map(sorted((clip / "masks").iterdir())[frame])[..., :3].any(axis=2)
    thing = ndimage.maximum_filter(thing, _CLEARANCE)
    is_near = ndimage.maximum_filter(thing, 2 * _CLEARANCE + 1)
    y, x = np.indices(thing.shape) / np.reshape(thing.shape, (2, 1, 1))
    ellipses = (
        np.hypot((x - u) / _HALF_AXES[0], (y - v) / _HALF_AXES[1]) <= 1 for u, v in _CENTRES
    )
    scored = np.any([ellipse for ellipse in ellipses if not (ellipse & is_near).any()], axis=0)
    return truth, thing | scored, scored


def score_holes(filled: np.ndarray, truth: np.ndarray, scored: np.ndarray) -> tuple[float, float]:
    """Return the PSNR, and the factor by which the amount of detail is off."""

    def measure_detail(picture: np.ndarray) -> np.ndarray:
        grey = picture[..., :3] @ np.array([0.299, 0.587, 0.114]) / 255
        return ndimage.gaussian_filter(np.hypot(*np.gradient(grey)), _DETAIL_BLUR) + _DETAIL_FLOOR

    ratios = np.log(measure_detail(filled) / measure_detail(truth))[scored]
    return psnr_in(filled, truth, scored), float(np.exp(np.abs(ratios).mean()))
