"""Separating a tree from its background."""

import warnings

import numpy as np
from scipy import ndimage

from patchloom.errors import InputWarning, PictureError
from patchloom.imaging.colour_model import make_palette
from patchloom.imaging.image import (
    check_image,
    fill_nearest,
    resize,
    size_of,
    size_text,
    to_bytes,
    to_float,
    to_srgb_float,
)
from patchloom.imaging.keying import difference_key, fit_plain_background
from patchloom.imaging.morphology import dilate
from patchloom.imaging.strokes import resample_strokes
from patchloom.tree.photo.corrections import apply_strokes
from patchloom.tree.photo.ground import (
    has_ground,
    is_cut_off,
    measure_foot,
    remove_foot_shadow,
    remove_ground,
)
from patchloom.tree.photo.sky import matte_against_sky

_FAINT = 0.08
"""Alpha below this is noise."""
_PHOTO_SIDE = 800
_LEAST_PHOTO = 32
_CUT_OFF = (
    "The crown ends in a level edge at the skyline, so a part of it may be missing. "
    "Look at the cut-out, and correct it with strokes."
)
_WIDEST_FOOT = 0.4
"""Of the tree's width."""
_WIDE_FOOT = (
    "The tree's foot is {:.0%} as wide as its crown, so some ground may have come with it. "
    "Look at the cut-out, and correct it with strokes."
)
_LEAST_CLEAR = 0.01
"""A picture with a smaller share of clear pixels is a photo, and no cut-out."""
_VISIBLE = 0.3
"""A picture with no such alpha is empty."""


def cut_out(
    image: np.ndarray, mask: np.ndarray | None, strokes: np.ndarray | None = None
) -> np.ndarray:
    """Return float32 sRGB with straight alpha, without the specks that lie far from the tree.

    A photo comes back at most `_PHOTO_SIDE` pixels long.
    """
    # The volume has 8 bits. Finer differences between files would only change random choices.
    values = to_float(to_bytes(to_srgb_float(check_image(image)).clip(0, 1)))
    if mask is not None:
        if np.shape(mask) != values.shape[:2]:
            sizes = f"The mask is {size_text(mask)}, and the picture {size_text(values)}."
            raise PictureError(f"{sizes} Give them one size.", mask)
        values[..., 3] *= to_float(np.asarray(mask)).clip(0, 1)
    if mask is None and np.mean(values[..., 3] < 0.5) < _LEAST_CLEAR:
        values = _remove_background(values, strokes, image)
    elif strokes is not None:
        values = _scale_down(values)
        marks = resample_strokes(strokes, values.shape[:2])
        values[..., 3] = apply_strokes(values[..., 3], values[..., :3], marks)

    present = values[..., 3] > _FAINT
    if not (values[..., 3] > _VISIBLE).any():
        cause = "The picture is empty" if mask is None else "The mask is empty"
        raise PictureError(f"{cause}: there is no tree in it.", image if mask is None else mask)
    if present.all():
        raise PictureError("The mask is white all over. Paint only the tree white.", mask)
    groups, _ = ndimage.label(dilate(present, max(present.shape) // 50))
    values[..., 3] *= present & (groups == np.bincount(groups[present]).argmax())
    return values


def _scale_down(values: np.ndarray) -> np.ndarray:
    scale = min(_PHOTO_SIDE / max(values.shape), 1)
    return resize(values, *(max(round(side * scale), 1) for side in size_of(values))).clip(0, 1)


def _remove_background(
    values: np.ndarray, strokes: np.ndarray | None, image: np.ndarray
) -> np.ndarray:
    photo = _scale_down(values)
    colours = photo[..., :3].copy()
    alpha = None
    if (keyed := _key_plain_background(photo)) is not None and not has_ground(keyed):
        if strokes is None:
            # Without ground there is little to work out, so the picture keeps more of its size.
            photo = values if max(values.shape) <= 2 * _PHOTO_SIDE else photo
            finer = _key_plain_background(photo) if photo is values else None
            photo[..., 3] *= remove_foot_shadow(keyed if finer is None else finer)
            return photo
        alpha = remove_foot_shadow(keyed)
    elif min(colours.shape[:2]) >= _LEAST_PHOTO:
        palette = make_palette([to_bytes(colours)])
        matte = matte_against_sky(colours, palette)
        if matte and (alpha := remove_ground(matte[0], colours, palette)) is not None:
            photo[..., :3] = np.where((alpha > matte[0])[..., None], colours, matte[1])
            if strokes is None and is_cut_off(alpha):
                warnings.warn(_CUT_OFF, InputWarning, stacklevel=2)
    if strokes is not None and (alpha is not None or (strokes > 0).any()):
        marks = resample_strokes(strokes, colours.shape[:2])
        before = np.zeros(marks.shape) if alpha is None else alpha
        alpha = apply_strokes(alpha, colours, marks)
        photo[alpha > before, :3] = colours[alpha > before]
    if alpha is None:
        raise PictureError(
            "The picture has no transparency, and no tree stands out against a sky in it. "
            "Mark the tree with green strokes, cut it out, or give a mask.",
            image,
        )
    if alpha.any() and (foot := measure_foot(alpha)) > _WIDEST_FOOT:
        warnings.warn(_WIDE_FOOT.format(foot), InputWarning, stacklevel=2)
    photo[..., 3] *= alpha
    return photo


def _key_plain_background(values: np.ndarray) -> np.ndarray | None:
    """Return the alpha against a plain background, and take that background out of the colours."""
    colours = values[..., :3]
    if (fitted := fit_plain_background(colours)) is None:
        return None
    background, noise = fitted
    alpha, is_pure = difference_key(np.linalg.norm(colours - background, axis=2), noise)
    if is_pure.any():
        colours[...] = fill_nearest(colours, is_pure)
    return alpha
