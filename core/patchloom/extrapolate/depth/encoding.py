"""From the numbers in a depth map to distances."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.options import DEPTH_KINDS
from patchloom.imaging.depth import SKY

_LOWEST_FLOAT = 0.2
_LOWEST_INTEGER = 0.005
"""An estimator's lowest value lies below this share of its type's range."""
_LEAST_TOP = 0.9
_MOST_TOP = 1.001
"""Its highest lies between these shares."""
_INVERSE_IF_SPREAD = -0.1
"""Above these correlations with a usual scene, which is near at the bottom, a map is inverse
depth."""
_INVERSE_IF_SATURATED = -0.2
_INVERSE_OTHERWISE = 0.05
"""Estimators fill 16 bits, so a map that does needs less agreement."""


@dataclasses.dataclass(frozen=True)
class DepthEncoding:
    """How to read all maps of a shot.

    Attributes
    ----------
    unit
        For distances: the length that a stored 1 stands for.
    stored, distances
        The highest and lowest value. Where the kind has no unit, they are spread
        over the nearest and the farthest distance.
    is_flipped
        Whether the highest and the lowest value change places.
    """

    kind: str
    unit: float
    stored: tuple[float, float]
    distances: tuple[float, float]
    is_flipped: bool = False

    def span(self, maps: Iterable[np.ndarray]) -> "DepthEncoding":
        """Return the encoding whose `stored` covers these maps, but for the most extreme one."""
        highs, lows = zip(*(_find_extremes(each, self.kind) for each in maps), strict=True)
        stored = second_highest(highs), -second_highest([-low for low in lows])
        return dataclasses.replace(self, stored=stored)

    def depth(self, stored: np.ndarray) -> np.ndarray:
        values = stored.astype(np.float32)
        high, low = self.stored
        if self.kind == "distance":
            if self.is_flipped:
                values = np.where((values > 0) & (values < SKY), high + low - values, values)
            return np.where(values >= SKY, np.inf, values * np.float32(self.unit))
        near, far = self.distances
        if is_blank(values):
            return np.zeros_like(values)
        shares = (high - values if self.is_flipped else values - low) / ((high - low) or 1)
        if self.kind == "relative":
            return np.maximum(near + shares * (far - near), near / 2)
        return 1 / np.maximum(1 / far + shares * (1 / near - 1 / far), 0.1 / SKY)


def detect_encoding(
    first: np.ndarray,
    kind: str,
    unit: float | None = None,
    distances: tuple[float, float] | None = None,
    *,
    suffix: str = "",
    is_flipped: bool = False,
) -> DepthEncoding:
    """Integer distances are millimetres, unless a `unit` is given. `suffix` is the first file's."""
    if kind not in DEPTH_KINDS:
        raise InputError(f"The kind of depth is {kind!r}; choose one of {', '.join(DEPTH_KINDS)}.")
    if kind == "auto":
        kind = _likely_kind(first, suffix.lower() == ".exr")
    if kind != "distance" and distances and distances[1] <= distances[0]:
        raise InputError("Farthest must be more than Nearest.")
    return DepthEncoding(
        kind,
        unit or (1 if first.dtype.kind == "f" else 0.001),
        _find_extremes(first, kind),
        distances or (1, 6 if kind == "relative" else 20),
        is_flipped,
    )


def second_highest(values: Sequence[float]) -> float:
    """So that no one frame decides for a shot. Of one or two, it is the highest."""
    return sorted(values)[-2 if len(values) > 2 else -1]


def is_blank(stored: np.ndarray) -> bool:
    return not (np.isfinite(stored) & (stored != 0)).any()


def _find_extremes(stored: np.ndarray, kind: str) -> tuple[float, float]:
    is_distance = kind == "distance"
    is_known = (stored > 0) & (stored < np.float64(SKY)) if is_distance else np.isfinite(stored)
    known = stored[is_known] if is_known.any() else np.zeros(1)
    return float(known.max()), float(known.min())


def _likely_kind(stored: np.ndarray, is_rendered: bool) -> str:
    """Renderers write distances. Estimators spread their values over the type's whole range."""
    values = np.nan_to_num(stored.astype(np.float64), nan=0, posinf=SKY, neginf=0)
    given = values[values != 0]
    if not len(given) or given.max() >= SKY:
        return "distance"
    top = 1 if stored.dtype.kind == "f" else np.iinfo(stored.dtype).max
    # Millimetres may reach the top of 16 bits too, but not from next to nothing.
    lowest = (_LOWEST_FLOAT if top == 1 else _LOWEST_INTEGER) * top
    is_spread = _LEAST_TOP * top <= given.max() <= _MOST_TOP * top and given.min() < lowest
    is_spread |= top == 1 == values.max() and values.min() == 0
    if is_rendered and not is_spread:
        return "distance"
    is_spread |= stored.dtype == np.uint8
    y, x = np.indices(values.shape) / np.reshape(values.shape, (2, 1, 1)) - 0.5
    # Among distances, zero is unknown.
    usual, given = (each[(values != 0) | is_spread] for each in (y - np.hypot(x, y), values))
    agreement = np.corrcoef(usual, given)[0, 1] if np.ptp(given) * np.ptp(usual) else 0
    if is_spread:
        return "inverse" if agreement > _INVERSE_IF_SPREAD else "relative"
    return (
        "inverse"
        if agreement > (_INVERSE_IF_SATURATED if given.max() == 65535 else _INVERSE_OTHERWISE)
        else "distance"
    )
