"""Repainting a part of a picture from the rest."""

import warnings

import numpy as np

from patchloom.errors import InputWarning, PictureError
from patchloom.geometry.pictures import size_text, to_bytes, transparent, window
from patchloom.limits import need_memory
from patchloom.patches.features import NOWHERE, usable_centres, within
from patchloom.progress import Progress, silent
from patchloom.texture.examples import allowed_parts, check_room, stretched
from patchloom.texture.maps import checked, checked_mask, looks
from patchloom.texture.options import FillOptions, TextureOptions
from patchloom.texture.result import Texture
from patchloom.texture.seams import RINGS, overhanging
from patchloom.texture.synthesis import Level, Settings, synthesise

_BYTES_PER_PIXEL = 12
_RIM = 2
"""Pixels around a hole that stay as they are, but are not trusted: the flaw often bleeds there."""
_OVERHANG = 2 * RINGS
"""Enough for the rings of a map at half the picture's resolution."""
_LEAST_SURROUND = 128
_SURROUND = 1.5
"""Patches come from within this many of the hole's widths, where light and scale are alike."""


def fill_hole(
    picture: np.ndarray,
    hole: np.ndarray | None = None,
    options: FillOptions | None = None,
    *,
    avoid: np.ndarray | None = None,
    progress: Progress = silent,
) -> Texture:
    """Repaint a hole from the rest of a picture. Every other pixel stays bit for bit.

    Parameters
    ----------
    picture
        `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    hole
        A bool mask of the pixels to repaint. By default, those that are not opaque.
    avoid
        A bool mask of further pixels that must not be copied from.

    Warns
    -----
    InputWarning
        If the hole is empty. The picture is then returned unchanged.
    """
    options = options or FillOptions()
    shaped, blamed = checked(picture, "picture"), picture if hole is None else hole
    need = shaped[..., 0].size * _BYTES_PER_PIXEL
    need_memory(need, f"Filling a picture of {size_text(shaped)}", "Crop it around the hole.")
    (allowed,) = allowed_parts([picture], avoid, options.patch)
    cause = "The picture has no transparent pixels" if hole is None else "The mask is empty"
    hole = transparent(shaped) if hole is None else checked_mask(hole, picture)
    if not hole.any():
        warnings.warn(f"{cause}, so there is nothing to fill.", InputWarning, stacklevel=2)
        return Texture((picture,), np.full(hole.shape, NOWHERE, np.int32), False, hole)
    if blamed is picture and hole.all():
        raise PictureError("The picture is transparent everywhere. Give a mask.", picture)
    hole = within(hole, options.margin, options.tile)
    allowed &= ~hole
    check_room(allowed, options.patch, blamed)
    trusted = allowed & ~within(hole, _RIM, options.tile)
    allowed = trusted if usable_centres(trusted, options.patch // 2).any() else allowed
    return repaint(picture, hole, allowed, options, options.tile, progress)


def repaint(
    picture: np.ndarray,
    hole: np.ndarray,
    allowed: np.ndarray,
    options: FillOptions | TextureOptions,
    wrap: bool,
    progress: Progress,
) -> Texture:
    """Synthesise the hole from the allowed pixels near it."""
    (height, width), patch = hole.shape, options.patch
    extent = min(part.stop - part.start for part in window(hole))
    rows, columns = near = window(hole, max(int(_SURROUND * extent), _LEAST_SURROUND))
    if wrap or usable_centres(allowed[near], patch // 2).mean() < 0.1:
        rows, columns = near = slice(0, height), slice(0, width)
    (style,) = stretched(looks([np.atleast_3d(picture)[near]]), [allowed[near]])
    features = to_bytes(style)
    level = Level([features], [allowed[near]], features, within(hole[near], 1, wrap))
    settings = Settings(style.shape[2], patch // 2, 0.0, 0.0, wrap, options.seed, options.effort)
    search = synthesise(level, settings, progress)

    field, found = np.full(hole.shape, NOWHERE, np.int32), search.field >= 0
    _, row, column = search.source.locate(search.field[found])
    field[near][found] = (row + rows.start) * width + column + columns.start
    part = window(hole, _OVERHANG)
    field[part] = overhanging(field[part], hole[part], hole.shape, _OVERHANG)
    return Texture((picture,), field, wrap, hole)
