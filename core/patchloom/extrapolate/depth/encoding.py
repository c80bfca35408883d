"""From the numbers in a depth map to distances."""

import dataclasses
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.frames import SKY
from patchloom.extrapolate.options import DEPTH_KINDS


@dataclasses.dataclass(frozen=True)
class DepthEncoding:
    """How to read all maps of a shot.

    Attributes
    ----------
    unit
        For distances: the length that a stored 1 stands for.
    stored, distances
        For inverse depth: the first frame's highest and lowest value, and what they stand for.
    """

    kind: str
    unit: float
    stored: tuple[float, float]
    distances: tuple[float, float]

    def depth(self, stored: np.ndarray) -> np.ndarray:
        values = stored.astype(np.float32)
        if self.kind == "distance":
            return np.where(values >= SKY, np.inf, values * np.float32(self.unit))
        high, low = self.stored
        near, far = self.distances
        if not (np.isfinite(values) & (values != 0)).any():
            return np.zeros_like(values)
        inverse = 1 / far + (values - low) * ((1 / near - 1 / far) / ((high - low) or 1))
        return 1 / np.maximum(inverse, 0.1 / SKY)


def kind_of_file(kind: str, file: Path) -> str:
    """Resolve `auto` where the format decides: renderers write distances into EXR files."""
    return "distance" if kind == "auto" and file.suffix.lower() == ".exr" else kind


def detect_encoding(
    first: np.ndarray,
    kind: str,
    unit: float | None = None,
    distances: tuple[float, float] = (1, 20),
) -> DepthEncoding:
    """Integer distances are millimetres, unless a `unit` is given."""
    if kind not in DEPTH_KINDS:
        raise InputError(f"The kind of depth is {kind!r}; choose one of {', '.join(DEPTH_KINDS)}.")
    finite = first[np.isfinite(first)] if np.isfinite(first).any() else np.zeros(1)
    return DepthEncoding(
        _likely_kind(first) if kind == "auto" else kind,
        unit or (1 if first.dtype.kind == "f" else 0.001),
        (float(finite.max()), float(finite.min())),
        distances,
    )


def _likely_kind(stored: np.ndarray) -> str:
    values = np.nan_to_num(stored.astype(np.float64), nan=0, posinf=SKY, neginf=0)
    if values.max() >= SKY:
        return "distance"
    fills_range = stored.dtype == np.uint8 or (stored.dtype == np.uint16 and values.max() == 65535)
    y, x = np.indices(values.shape) / np.reshape(values.shape, (2, 1, 1)) - 0.5
    # Zeros are left out: they are far in one kind and unknown in the other.
    usual = (y - np.hypot(x, y))[values != 0]
    given = values[values != 0]
    agreement = (
        np.corrcoef(usual, given)[0, 1] if len(given) and np.ptp(given) * np.ptp(usual) else 0
    )
    return "inverse" if agreement > (-0.2 if fills_range else 0.05) else "distance"
