"""Steadying estimated depth, whose scale, offset and detail change from frame to frame.

Each frame is fitted to a running mean of those before it, where the picture has not changed. That
mean is a Kalman filter for each pixel, which starts anew where something moves. A backward pass
then smooths it (Rauch, Tung and Striebel, 1965, doi:10.2514/3.3166).
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

from patchloom.imaging.depth import SKY
from patchloom.imaging.image import resize, size_of, to_srgb_float
from patchloom.imaging.morphology import dilate
from patchloom.progress import Progress
from patchloom.scratch import Scratch

Reader = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""Gives a frame's picture and the stored numbers of its depth."""

_MEMORY = 16
"""In frames."""
_COLOUR_CHANGE = 0.04
_DEPTH_CHANGE = 0.02
"""Of the depth's range: a change of this, beyond the noise, is motion."""
_WAVERING = 0.005
"""Distances whose median change before a camera at rest is more than this share are estimates."""
_STAGE = "Steadying the depth"
_AT_REST_SHARE = 0.6
"""Where this share of the picture is unchanged, the camera is at rest."""
_LEAST_STILL_SHARE = 0.1
"""With fewer still pixels, scale and offset are fitted on all."""
_SIGMAS_PER_MEDIAN = 1.48
"""From the median absolute error to a Gaussian's standard deviation."""
_RANGE_QUANTILES = (0.01, 0.99)
"""The range of depth without its outliers."""


class SteadyDepth:
    """A shot's depth in the first frame's scale. It is kept in temporary files."""

    def __init__(self, read: Reader, count: int, is_distance: bool, progress: Progress) -> None:
        self._folder = Scratch()
        before = mean = counts = np.empty(0)
        for index in range(count):
            progress(_STAGE, 0.9 * index / count)
            colours, values, stored = _frame(read, index, is_distance)
            if before.shape != colours.shape:
                mean = values
                counts = np.ones_like(values)
                is_linked = np.zeros(values.shape, bool)
            else:
                values, is_linked = _align(values, mean, _is_unchanged(colours, before))
                counts = np.where(is_linked, np.minimum(counts + 1, _MEMORY), 1)
                mean = np.where(is_linked, mean + (values - mean) / counts, values)
            before = colours
            np.save(self._file(index), np.where(np.isfinite(values), mean, stored).astype("f4"))
            np.save(self._file(index, "linked"), is_linked)
        for index in reversed(range(count - 1)):
            progress(_STAGE, 1 - 0.1 * index / count)
            if (is_linked := np.load(self._file(index + 1, "linked"))).any():
                ours = self[index]
                later = self[index + 1]
                ours[is_linked] += (1 - 1 / _MEMORY) * (later[is_linked] - ours[is_linked])
                np.save(self._file(index), ours)

    def __getitem__(self, index: int) -> np.ndarray:
        return np.load(self._file(index))

    def _file(self, index: int, what: str = "depth") -> Path:
        return Path(self._folder.path, f"{what}_{index}.npy")


def needs_steadying(choice: str, kind: str, read: Reader, count: int, is_at_rest: bool) -> bool:
    """`choice` is one of `STEADYING`, and `is_at_rest` says that no camera is known to move."""
    if count < 2 or choice != "auto":
        return count > 1 and choice == "on"
    if kind != "distance" or not is_at_rest:
        return kind != "distance"
    (colours, first, _), (later, second, _) = (_frame(read, index, True) for index in (0, 1))
    if first.shape != second.shape:
        return False
    is_still = _is_unchanged(colours, later) & np.isfinite(first + second)
    return bool(
        is_still.mean() > _AT_REST_SHARE
        and np.median(np.abs(second / first - 1)[is_still]) > _WAVERING
    )


def _frame(read: Reader, index: int, is_distance: bool) -> tuple[np.ndarray, ...]:
    """Return colours at the depth's size, the depth with NaN where it is unknown, and as stored."""
    pixels, stored = read(index)
    colours = resize(np.nan_to_num(to_srgb_float(pixels)[..., :3]), *size_of(stored))
    values = stored.astype(np.float32)
    is_known = (values > 0) & (values < SKY) if is_distance else np.isfinite(values) & values.any()
    return ndimage.uniform_filter(colours, (3, 3, 1)), np.where(is_known, values, np.nan), values


def _is_unchanged(colours: np.ndarray, before: np.ndarray) -> np.ndarray:
    changes = colours - before
    changes -= np.median(changes[::4, ::4], axis=(0, 1))  # The exposure may drift.
    return ~dilate((np.abs(changes) > _COLOUR_CHANGE).any(axis=2), 2)


def _align(
    values: np.ndarray, mean: np.ndarray, is_still: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values at the mean's scale and offset, and where they show the same surface."""
    is_known = np.isfinite(values + mean)
    is_still = is_still & is_known
    used = np.flatnonzero(is_still if is_still.mean() > _LEAST_STILL_SHARE else is_known)
    used = used[:: len(used) // 50_000 + 1]
    if len(used) < 16:
        return values, np.zeros_like(is_still)
    ours = values.flat[used].astype(float)
    theirs = mean.flat[used].astype(float)
    fits = np.ones(len(used), bool)
    for _ in range(4):
        # Matched moments treat both alike. Least squares would shrink the scale by the noise.
        spread = ours[fits].std()
        scale = theirs[fits].std() / spread if spread and theirs[fits].std() else 1.0
        offset = theirs[fits].mean() - scale * ours[fits].mean()
        errors = np.abs(scale * ours + offset - theirs)
        noise = _SIGMAS_PER_MEDIAN * np.median(errors)
        fits = errors <= 3 * noise
    aligned = (scale * values + offset).astype(np.float32)
    most = 4 * noise + _DEPTH_CHANGE * np.ptp(np.quantile(theirs, _RANGE_QUANTILES))
    return aligned, is_still & (np.abs(aligned - mean) <= most)
