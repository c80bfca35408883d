"""Exemplar-based inpainting: synthesising a hole from the rest of its image."""

import warnings

import numpy as np

from patchloom.errors import InputWarning, PictureError
from patchloom.imaging.image import bounding_slices, size_text, to_bytes, transparency_mask
from patchloom.imaging.morphology import dilate
from patchloom.limits import require_memory
from patchloom.patches.features import NO_MATCH, usable_centres
from patchloom.progress import Progress, silent
from patchloom.texture.examples import allowed_masks, check_patch_fits, stretch_contrast
from patchloom.texture.maps import check_map, check_mask, matching_features
from patchloom.texture.optimize import Level, Settings, optimize_texture
from patchloom.texture.options import FillOptions, TextureOptions
from patchloom.texture.result import Texture
from patchloom.texture.seam_blend import RINGS, extend_nnf

_BYTES_PER_PIXEL = 12
_UNTRUSTED_BORDER = 2
"""Pixels around a hole that stay as they are, but are not trusted: the flaw often bleeds there."""
_OVERHANG = 2 * RINGS
"""Enough for the rings of a map at half the picture's resolution."""
_MIN_SEARCH_MARGIN = 128
_SEARCH_MARGIN = 1.5
"""Patches come from within this many of the hole's widths, where light and scale are alike."""


def fill_hole(
    picture: np.ndarray,
    hole: np.ndarray | None = None,
    options: FillOptions | None = None,
    *,
    avoid: np.ndarray | None = None,
    progress: Progress = silent,
) -> Texture:
    """Inpaint a hole from the rest of a picture. Every other pixel stays bit for bit.

    Parameters
    ----------
    picture : numpy.ndarray
        `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    hole : numpy.ndarray, optional
        `(height, width)` bool: the pixels to repaint. By default, those that are not opaque.
    options : FillOptions, optional
        The patch size and the effort.
    avoid : numpy.ndarray, optional
        `(height, width)` bool: further pixels that must not be copied from.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Texture
        Its `picture` is the result, and `carry` fills the same hole in other maps.

    Warns
    -----
    InputWarning
        If the hole is empty. The picture is then returned unchanged.

    Examples
    --------
    >>> wall = read_map("wall.png")
    >>> hole = read_map("scratch.png")[..., 0] > 127
    >>> np.array_equal(fill_hole(wall, hole).picture[~hole], wall[~hole])
    True
    """
    options = options or FillOptions()
    checked = check_map(picture, "picture")
    culprit = picture if hole is None else hole
    need = checked[..., 0].size * _BYTES_PER_PIXEL
    require_memory(need, f"Filling a picture of {size_text(checked)}", "Crop it around the hole.")
    (allowed,) = allowed_masks([picture], avoid, options.patch)
    cause = "The picture has no transparent pixels" if hole is None else "The mask is empty"
    hole = transparency_mask(checked) if hole is None else check_mask(hole, picture)
    if not hole.any():
        warnings.warn(f"{cause}, so there is nothing to fill.", InputWarning, stacklevel=2)
        return Texture((picture,), np.full(hole.shape, NO_MATCH, np.int32), False, hole)
    if culprit is picture and hole.all():
        raise PictureError("The picture is transparent everywhere. Give a mask.", picture)
    hole = dilate(hole, options.margin, options.tile)
    allowed &= ~hole
    check_patch_fits(allowed, options.patch, culprit)
    trusted = allowed & ~dilate(hole, _UNTRUSTED_BORDER, options.tile)
    allowed = trusted if usable_centres(trusted, options.patch // 2).any() else allowed
    return inpaint(picture, hole, allowed, options, options.tile, progress)


def inpaint(
    image: np.ndarray,
    hole: np.ndarray,
    allowed: np.ndarray,
    options: FillOptions | TextureOptions,
    wrap: bool,
    progress: Progress,
) -> Texture:
    """Synthesise the hole from the allowed pixels near it."""
    height, width = hole.shape
    patch = options.patch
    extent = min(padded_roi.stop - padded_roi.start for padded_roi in bounding_slices(hole))
    rows, columns = roi = bounding_slices(
        hole, max(int(_SEARCH_MARGIN * extent), _MIN_SEARCH_MARGIN)
    )
    if wrap or usable_centres(allowed[roi], patch // 2).mean() < 0.1:
        rows, columns = roi = slice(0, height), slice(0, width)
    (style,) = stretch_contrast(matching_features([np.atleast_3d(image)[roi]]), [allowed[roi]])
    features = to_bytes(style)
    level = Level([features], [allowed[roi]], features, dilate(hole[roi], 1, wrap))
    settings = Settings(style.shape[2], patch // 2, 0.0, 0.0, wrap, options.seed, options.effort)
    search = optimize_texture(level, settings, progress)

    nnf = np.full(hole.shape, NO_MATCH, np.int32)
    found = search.nnf >= 0
    _, row, column = search.source.locate(search.nnf[found])
    nnf[roi][found] = (row + rows.start) * width + column + columns.start
    padded_roi = bounding_slices(hole, _OVERHANG)
    nnf[padded_roi] = extend_nnf(nnf[padded_roi], hole[padded_roi], hole.shape, _OVERHANG)
    return Texture((image,), nnf, wrap, hole)
