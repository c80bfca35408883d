"""Comparing a view with the truth, both on white, in sRGB, over the whole picture."""

import flip_evaluator
import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity


def on_white(pixels: np.ndarray) -> np.ndarray:
    alpha = pixels[..., 3:] / 255
    return pixels[..., :3] / 255 * alpha + (1 - alpha)


def psnr(view: np.ndarray, truth: np.ndarray) -> float:
    return float(peak_signal_noise_ratio(truth, view, data_range=1))


def scores(view: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    """Return PSNR, SSIM and FLIP for two uint8 RGBA pictures."""
    view = on_white(view)
    truth = on_white(truth)
    _, flip, _ = flip_evaluator.evaluate(truth.astype(np.float32), view.astype(np.float32), "LDR")
    return (
        psnr(view, truth),
        structural_similarity(truth, view, data_range=1, channel_axis=2),
        flip,
    )


def cells(psnr: float, ssim: float, flip: float) -> tuple[str, str, str]:
    return f"{psnr:.2f}", f"{ssim:.3f}", f"{flip:.4f}"
