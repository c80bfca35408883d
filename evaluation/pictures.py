"""Comparing pictures with the truth in sRGB, and laying them out to be looked at."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.metrics import structural_similarity

_LEAST_ERROR = 1e-12
"""Equal pictures score 120 dB, and not infinity."""


def on_white(pixels: np.ndarray) -> np.ndarray:
    alpha = pixels[..., 3:] / 255
    return pixels[..., :3] / 255 * alpha + (1 - alpha)


def psnr(values: np.ndarray, truth: np.ndarray) -> float:
    """Compare values from 0 to 1."""
    return float(-10 * np.log10(np.mean(np.square(values - truth, dtype=float)) + _LEAST_ERROR))


def psnr_on_white(pixels: np.ndarray, truth: np.ndarray) -> float:
    """Compare uint8 RGBA."""
    return psnr(on_white(pixels), on_white(truth))


def psnr_in(pixels: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> float:
    """Compare the colours of uint8 pictures inside a mask."""
    return psnr(pixels[mask][..., :3] / 255, truth[mask][..., :3] / 255)


def scores(view: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    """Return PSNR, SSIM and FLIP for two uint8 RGBA pictures on white."""
    import flip_evaluator  # Slow to load, and only the benchmarks need it.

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


def sharpness(picture: np.ndarray) -> float:
    return float(np.hypot(*np.gradient(picture, axis=(0, 1))).mean())


def contact_sheet(rows: Sequence[Sequence[np.ndarray]], path: Path) -> None:
    width = max(picture.shape[1] for row in rows for picture in row) + 6
    tops = np.cumsum([0, *(max(len(picture) for picture in row) + 6 for row in rows)])
    sheet = Image.new("RGB", (width * max(map(len, rows)), tops[-1]), "#a9c4d4")
    for top, row in zip(tops, rows, strict=False):
        for column, pixels in enumerate(row):
            picture = Image.fromarray(pixels).convert("RGBA")
            sheet.paste(picture, (column * width, top), picture)
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path)
