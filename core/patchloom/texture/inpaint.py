"""Exemplar-based inpainting: synthesising a hole from the rest of its image."""

import warnings
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputWarning, PictureError
from patchloom.imaging.image import (
    bounding_slices,
    check_image,
    size_text,
    to_bytes,
    transparency_mask,
)
from patchloom.imaging.morphology import dilate
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.patches.features import NO_MATCH, usable_centres
from patchloom.progress import Progress, silent
from patchloom.texture.carried import Carried, Maps
from patchloom.texture.examples import check_patch_fits, make_allowed_masks, stretch_contrast
from patchloom.texture.maps import check_map, check_mask, matching_features, without_nonfinite_in
from patchloom.texture.optimize import Level, Settings, optimize_texture
from patchloom.texture.options import FillOptions, TextureOptions
from patchloom.texture.prepare.sources import Recipe, SourcePicture, with_orientations
from patchloom.texture.prepare.warp import Orientation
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
_LEAST_NEARBY = 0.1
"""With a smaller share of usable patches about the hole, the whole picture is searched."""


@thread_pool()
def fill_hole(
    picture: np.ndarray,
    hole: np.ndarray | None = None,
    options: FillOptions | None = None,
    *,
    avoid: np.ndarray | None = None,
    source: np.ndarray | None = None,
    carried: Sequence[Maps] = (),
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
    source : numpy.ndarray, optional
        Another picture to take all patches from. `avoid` then applies to it.
    carried : sequence of numpy.ndarray, optional
        The picture's other maps, so that they take part in the matching. With a `source`, each is a
        pair of the picture's map and the source's.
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
    if hole is not None:
        check_mask(hole, check_image(picture))
        picture = without_nonfinite_in(picture, hole)
        groups = ([maps] if isinstance(maps, np.ndarray) else maps for maps in carried)
        carried = [[without_nonfinite_in(first, hole), *rest] for first, *rest in groups]
    checked = check_map(picture, "picture")
    culprit = picture if hole is None else hole
    need = checked[..., 0].size * _BYTES_PER_PIXEL
    require_memory(need, f"Filling a picture of {size_text(checked)}", "Crop it around the hole.")
    examples = (picture,) if source is None else (picture, source)
    other = None if source is None else check_map(source, "source")
    (allowed,) = make_allowed_masks(examples[-1:], avoid, options.patch)
    maps = Carried(carried, None, len(examples))
    cause = "The picture has no transparent pixels" if hole is None else "The mask is empty"
    hole = transparency_mask(checked) if hole is None else check_mask(hole, picture)
    if not hole.any():
        warnings.warn(f"{cause}, so there is nothing to fill.", InputWarning, stacklevel=2)
        return Texture(examples, np.full(hole.shape, NO_MATCH, np.int32), False, hole)
    if culprit is picture and source is None and hole.all():
        raise PictureError("The picture is transparent everywhere. Give a mask.", picture)
    hole = dilate(hole, options.margin, options.tile)
    if other is None:
        allowed &= ~hole
        check_patch_fits(allowed, options.patch, culprit)
        trusted = allowed & ~dilate(hole, _UNTRUSTED_BORDER, options.tile)
        allowed = trusted if usable_centres(trusted, options.patch // 2).any() else allowed
        sources = [SourcePicture(checked, allowed, Recipe(0))]
    else:
        if (opaque := allowed & ~transparency_mask(other)).any():
            check_patch_fits(allowed := opaque, options.patch, examples[-1])
        unused = SourcePicture(checked, np.zeros_like(hole), Recipe(0))
        sources = [unused, SourcePicture(other, allowed, Recipe(1))]
    sources[-1:] = with_orientations(sources[-1:], options.mirror, options.turn)
    nnf = inpaint(sources, hole, options, options.tile, progress, maps)
    return Texture(examples, nnf, options.tile, hole, sources)


def inpaint(
    sources: Sequence[SourcePicture],
    hole: np.ndarray,
    options: FillOptions | TextureOptions,
    wrap: bool,
    progress: Progress,
    carried: Carried,
) -> np.ndarray:
    """Return a field for a hole in the first source, from allowed pixels near it or in others."""
    radius = options.patch // 2
    extent = min(side.stop - side.start for side in bounding_slices(hole))
    roi = bounding_slices(hole, max(int(_SEARCH_MARGIN * extent), _MIN_SEARCH_MARGIN))
    is_own_source = bool(sources[0].allowed.any())
    if wrap or (
        is_own_source and usable_centres(sources[0].allowed[roi], radius).mean() < _LEAST_NEARBY
    ):
        roi = slice(0, hole.shape[0]), slice(0, hole.shape[1])
    crops = [_crop(source, roi, hole.shape) for source in sources]
    parts = [
        SourcePicture(source.pixels[crop], source.allowed[crop], source.recipe)
        for source, crop in zip(sources, crops, strict=True)
    ]
    known = [part.allowed for part in parts]
    known[0] = known[0] if is_own_source else ~hole[roi]
    styles = stretch_contrast(matching_features([part.pixels for part in parts]), known)
    features = list(map(to_bytes, carried.add_to(styles, sources, crops)))
    first = 0 if is_own_source else 1
    level = Level(
        features[first:], known[first:], features[0], dilate(hole[roi], 1, wrap), not first
    )
    settings = Settings(features[0].shape[2], radius, 0.0, 0.0, wrap, options.seed, options.effort)
    search = optimize_texture(level, settings, progress)

    tops = np.cumsum([0, *(len(source.pixels) for source in sources)])
    width = max(source.pixels.shape[1] for source in sources)
    starts = tops[:-1] * width + [rows.start * width + columns.start for rows, columns in crops]
    nnf = np.full(hole.shape, NO_MATCH, np.int32)
    found = search.nnf >= 0
    number, row, column = search.source.locate(search.nnf[found])
    nnf[roi][found] = starts[first + number] + row * width + column
    if wrap:
        nnf, hole = (np.pad(part, _OVERHANG, "wrap") for part in (nnf, hole))
        nnf = extend_nnf(nnf, hole, (tops[-1], width), _OVERHANG)
        return nnf[_OVERHANG:-_OVERHANG, _OVERHANG:-_OVERHANG].copy()
    around = bounding_slices(hole, _OVERHANG)
    nnf[around] = extend_nnf(nnf[around], hole[around], (tops[-1], width), _OVERHANG)
    return nnf


def _crop(
    source: SourcePicture, roi: tuple[slice, ...], shape: tuple[int, ...]
) -> tuple[slice, ...]:
    """Return where a source shows the picture's `roi`; or all of it, if it is another picture."""
    if source.recipe.example:
        return slice(0, source.allowed.shape[0]), slice(0, source.allowed.shape[1])
    turns = [step for step in source.recipe.steps if isinstance(step, Orientation)]
    if not turns:
        return roi
    inside = np.zeros(shape, bool)
    inside[roi] = True
    return bounding_slices(turns[0].apply_to_mask(inside))
