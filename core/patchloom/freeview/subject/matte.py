"""From a coarse cut to a photo's alpha, with the background's colour taken out of its edge."""

import dataclasses

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.freeview.domain.mvs import DepthMap
from patchloom.freeview.model import Photo
from patchloom.freeview.subject.segment import SMOOTHNESS, Segmenter
from patchloom.freeview.subject.views import SIDE, View, Window
from patchloom.imaging import colour_model
from patchloom.imaging.image import resize, size_of, to_bytes
from patchloom.imaging.matting import matte_outline, remove_small_components
from patchloom.imaging.tv_cut import edge_costs, tv_cut

_FINE_SIDE = 700
_CUT_STEPS = 40
_COARSE_ODDS = 8.0
"""What the coarse cut adds to the log odds, away from its outline."""


def matte_photo(
    segmenter: Segmenter, extent: np.ndarray, photo: Photo, depths: DepthMap | None
) -> Photo:
    """Return a photo with the subject's alpha. `extent` holds points about the subject."""
    window = Window.of(photo, extent, SIDE)
    cut = segmenter.cut_again(View.of(photo, window, segmenter.palette, segmenter.grid, depths))
    fine = Window.of(photo, extent, _FINE_SIDE).pixels
    colours = fine * np.float32(1 / 255)
    coarse = ndimage.gaussian_filter(remove_small_components(cut.labels > 0.5) - np.float32(0.5), 1)
    odds = colour_model.look_up(cut.table, segmenter.palette.indices(fine))
    odds += 2 * _COARSE_ODDS * resize(coarse[..., None], *size_of(fine))[..., 0]
    mask = tv_cut(odds, edge_costs(colours), SMOOTHNESS, _CUT_STEPS) > 0.5
    alpha, change = matte_outline(remove_small_components(mask), colours)

    left, top, right, bottom = window.box
    size = right - left, bottom - top
    pixels = np.zeros_like(photo.pixels)
    part = pixels[top:bottom, left:right]
    part[..., 3] = Image.fromarray(to_bytes(alpha)).resize(size, Image.Resampling.BILINEAR)
    given = photo.pixels[top:bottom, left:right, :3]
    unmixed = np.clip(given + 255 * resize(change, *size) + 0.5, 0, 255)
    part[..., :3] = unmixed * (part[..., 3:] > 0)
    return dataclasses.replace(photo, pixels=pixels, strokes=None)
