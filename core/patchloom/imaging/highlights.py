"""Linear light above 1 in 8 bits, by a μ-law curve on top of sRGB's.

A picture's `peak` is the light that 255 stands for. With a peak of 1, the curve is sRGB's alone.
"""

import math
import warnings

import numpy as np

from patchloom.errors import InputWarning
from patchloom.imaging.image import premultiply, to_bytes, to_linear, to_srgb, to_srgb_float

MAX_PEAK = 64.0
"""Two stops above the white of AgX and Filmic. A higher one would cost the midtones more levels."""
_LEVELS = np.arange(256, dtype=np.float32) / 255


def _compress(srgb: np.ndarray, peak: float) -> np.ndarray:
    if peak <= 1:
        return srgb
    top = float(to_srgb(np.array(peak)))
    return np.log1p((top - 1) * np.maximum(srgb, 0)) / math.log1p((top - 1) * top)


def expand_highlights(stored: np.ndarray, peak: float | None) -> np.ndarray:
    """Convert stored values from 0 to 1 to sRGB values, which may be above 1."""
    if peak is None or peak <= 1:
        return stored
    top = float(to_srgb(np.array(peak)))
    return np.expm1(stored * math.log1p((top - 1) * top)) / (top - 1)


def encode_linear(linear: np.ndarray, name: object) -> tuple[np.ndarray, float]:
    """Return uint8 RGBA for linear, premultiplied floats, and its peak.

    That is a power of two, so that most pictures of one scene share it.
    """
    values = to_srgb_float(linear)
    brightest = float(to_linear(values[values[..., 3] > 0.5, :3].max(initial=1)))
    if brightest > MAX_PEAK:
        message = f"{name}: its light reaches {brightest:.0f}, and is clipped at {MAX_PEAK:.0f}."
        warnings.warn(message, InputWarning, stacklevel=2)
    peak = 2.0 ** math.ceil(round(math.log2(min(brightest, MAX_PEAK)), 2))
    values[..., :3] = _compress(values[..., :3], peak)
    return to_bytes(values), peak


def decoding_table(peak: float | None) -> np.ndarray:
    """Return the linear light of each of the 256 levels."""
    return to_linear(expand_highlights(_LEVELS, peak)).astype(np.float32)


def decode_linear(pixels: np.ndarray, peak: float | None) -> np.ndarray:
    """Undo `encode_linear`."""
    linear = premultiply(pixels)
    linear[..., :3] = decoding_table(peak)[pixels[..., :3]] * linear[..., 3:]
    return linear


def change_peak(pixels: np.ndarray, peak: float | None, new_peak: float | None) -> np.ndarray:
    """Convert uint8 RGB or RGBA. For a `new_peak` of 1 or `None`, the result is plain sRGB."""
    if (peak or 1) == (new_peak or 1):
        return pixels
    changed = pixels.copy()
    table = to_bytes(_compress(expand_highlights(_LEVELS, peak), new_peak or 1))
    changed[..., :3] = table[pixels[..., :3]]
    return changed
