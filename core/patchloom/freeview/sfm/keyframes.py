"""Sharp frames of a movie, spread by how far the picture has changed between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputError

_KEYFRAMES = 60
_THUMBNAIL = (24, 24)
_OFF_CENTRE_PENALTY = 1.5
"""The middle of a stretch is preferred, which keeps keyframes from crowding."""
_LEAST_CHANGE = 0.02
"""Between keyframes, in standard deviations of a thumbnail."""


class FrameMeasure(NamedTuple):
    sharpness: float
    thumbnail: np.ndarray


def measure_frame(grey: np.ndarray) -> FrameMeasure:
    """Motion blurs one direction more than the other, so the weaker one counts."""
    values = grey.astype(np.float32)
    curvatures = (np.square(np.diff(values, 2, axis)).sum() for axis in (0, 1))
    small = np.asarray(Image.fromarray(values).resize(_THUMBNAIL, Image.Resampling.BILINEAR))
    return FrameMeasure(float(min(curvatures)), (small - small.mean()) / (small.std() + 1))


def choose_keyframes(measures: Sequence[FrameMeasure], source: object) -> list[int]:
    """Cut the movie into stretches of equal change, and return the sharpest frame of each."""
    thumbnails = np.array([measure.thumbnail for measure in measures]).reshape(
        len(measures), *_THUMBNAIL
    )
    lag = max(len(measures) // (4 * _KEYFRAMES), 1)  # Across several frames, shake counts less.
    earlier = thumbnails[np.maximum(np.arange(len(measures)) - lag, 0)]
    travel = np.cumsum(np.sqrt(np.square(thumbnails - earlier).mean(axis=(1, 2))) / lag)
    count = min(_KEYFRAMES, int(travel.max(initial=0) / _LEAST_CHANGE))
    if min(count, len(measures)) < 3:
        raise InputError(
            f"{source}: the movie is too short, or nothing moves in it. Film for 20 seconds or "
            "more, while you walk slowly round the object."
        )
    # Before a plain wall the picture changes little while the object turns, so time counts too.
    shares = (travel / travel[-1] + np.linspace(0, 1, len(measures))) / 2
    places = np.minimum(shares * count, count - 1e-9)
    scores = np.array([measure.sharpness + 1 for measure in measures]) * (
        1 - _OFF_CENTRE_PENALTY * (places % 1 - 0.5) ** 2
    )
    stretches = (np.flatnonzero(places.astype(int) == number) for number in range(count))
    return [int(frames[scores[frames].argmax()]) for frames in stretches if len(frames)]
