"""HDR video as sRGB. The curves are those of ITU-R BT.2100, and the levels those of BT.2408."""

import numpy as np

from patchloom.imaging.image import from_float, to_srgb

HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
"""By their numbers in ITU-T H.273."""

_WHITE = 203
"""The candelas per square metre of a white sheet of paper."""
_KNEE = 0.6
"""Brighter colours are compressed, so that highlights never clip."""
_TO_REC709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], "f4"
)
_LUMINANCE = np.array([0.2627, 0.678, 0.0593], "f4")
_PQ_M2 = 78.84375
_PQ_C1 = 0.8359375
_PQ_C2 = 18.8515625
_PQ_C3 = 18.6875
_PQ_M1 = 0.1593017578125
_HLG_C = 0.55991073
_HLG_A = 0.17883277
_HLG_B = 0.28466892
"""These are the constants of ITU-R BT.2100."""


def tone_map(pixels: np.ndarray, transfer: str) -> np.ndarray:
    """Convert integer RGB in BT.2020 to sRGB of the same type. Every frame gets the same curve."""
    signal = np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1)
    if transfer == "PQ":
        root = signal ** (1 / _PQ_M2)
        ratio = np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)
        light = (10_000 / _WHITE * ratio ** (1 / _PQ_M1)).astype("f4")[pixels]
    else:
        bright = (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12
        light = np.where(signal <= 0.5, signal**2 / 3, bright).astype("f4")[pixels]
        light *= 1000 / _WHITE * np.einsum("...i,i", light, _LUMINANCE)[..., None] ** 0.2
    light = np.maximum(np.einsum("ij,...j->...i", _TO_REC709, light), 0)
    peak = np.maximum(light.max(axis=-1, keepdims=True), np.float32(_KNEE))
    over = (peak - _KNEE) / (1 - _KNEE)
    compressed = light * ((_KNEE + (1 - _KNEE) * over / (1 + over)) / peak)
    return from_float(to_srgb(compressed), pixels.dtype)
