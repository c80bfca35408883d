"""Passing from one key's paint to the next's.

Broad colours fade over. Each stroke is one key's or the other's, and changes hands only once, so
nothing ghosts and contrast is kept.
"""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import resize
from patchloom.imaging.optical_flow.estimate import list_centres
from patchloom.imaging.sampling import bilinear
from patchloom.video.stylize.field import STEP
from patchloom.video.stylize.motion import Carried

_BROAD_CELLS = 40
"""Across the frame: what is finer is a stroke."""
_ERROR_FLOOR = 60.0
"""In squared levels: smaller errors are all as good."""
_ERROR_BLUR = 3.0
_STAGGER = 0.8
_STAGGER_SIZE = 5.0
_HANDOVER = 0.25
"""In log odds: the range over which a stroke changes hands."""


def blend(
    earlier: Carried, later: np.ndarray, later_errors: np.ndarray, time: float, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the picture, and each patch's share of the later key. `before` is the last frame's.

    `time` runs from 0 at the earlier key to 1 at the later.
    """
    height, width, _ = later.shape
    odds = np.log((earlier.errors + _ERROR_FLOOR) / (later_errors + _ERROR_FLOOR))
    odds = ndimage.gaussian_filter(odds, _ERROR_BLUR) + np.float32(2 * np.log(time / (1 - time)))
    # Where both keys fit alike, all strokes would else be half and half at the same time.
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).random(odds.shape, "f4"), _STAGGER_SIZE
    )
    odds += _STAGGER * (noise - noise.mean()) / (noise.std() + 1e-9)
    places = list_centres(before.shape) + earlier.flow[::STEP, ::STEP] / STEP
    shares = np.maximum(
        (odds / _HANDOVER + 0.5).clip(0, 1), bilinear(before[..., None], places)[..., 0]
    )
    chosen = resize(shares[..., None], width, height).clip(0, 1)
    change = later - earlier.picture
    cell = max(width, height) / _BROAD_CELLS
    # What the choice gets wrong against a plain fade is put back, as far as it is broad.
    missing = change * (np.float32(time) - chosen)
    broad = resize(missing, max(round(width / cell), 1), max(round(height / cell), 1))
    broad = resize(ndimage.gaussian_filter(broad, (0.7, 0.7, 0)), width, height)
    picture = earlier.picture + chosen * change
    picture[..., :3] += broad[..., :3] * picture[..., 3:]
    return picture, shares
