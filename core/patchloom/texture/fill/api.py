"""Exemplar-based inpainting: filling a hole with pieces from the rest of its picture."""

import warnings
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError, InputWarning, PictureError
from patchloom.imaging.image import check_image, size_text, transparency_mask
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent
from patchloom.texture.carried import Maps, check_maps
from patchloom.texture.examples import check_patch_fits, make_allowed_masks
from patchloom.texture.fill.layout import FillLayout, find_flat_layout, has_patch, widen_hole
from patchloom.texture.map_kinds import is_coordinates
from patchloom.texture.maps import check_map, check_mask, without_nonfinite_in
from patchloom.texture.options import FillOptions
from patchloom.texture.prepare.sources import Recipe
from patchloom.texture.result import Texture

_BYTES_PER_PIXEL = 12


@thread_pool()
def fill_hole(
    picture: np.ndarray,
    hole: np.ndarray | None = None,
    options: FillOptions | None = None,
    *,
    avoid: np.ndarray | None = None,
    source: np.ndarray | None = None,
    line: np.ndarray | None = None,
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
    line : numpy.ndarray, optional
        `(height, width)` bool: a stroke along a structure, such as a kerb, and on through the hole.
        What lies under it outside the hole is carried along it inside.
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
        given = ([maps] if isinstance(maps, np.ndarray) else maps for maps in carried)
        carried = [[without_nonfinite_in(first, hole), *rest] for first, *rest in given]
    checked = check_map(picture, "picture")
    culprit = picture if hole is None else hole
    need = checked[..., 0].size * _BYTES_PER_PIXEL
    require_memory(need, f"Filling a picture of {size_text(checked)}", "Crop it around the hole.")
    examples = (picture,) if source is None else (picture, source)
    pictures = [checked] if source is None else [checked, check_map(source, "source")]
    (allowed,) = make_allowed_masks(examples[-1:], avoid, options.patch)
    maps = [check_maps(group, len(examples)) for group in carried]
    if source is not None and (line is not None or options.panorama):
        raise InputError("With a source, a fill takes no line, and is no panorama's. Drop one.")
    line = None if line is None else check_mask(line, picture)
    cause = "The picture has no transparent pixels" if hole is None else "The mask is empty"
    hole = transparency_mask(checked) if hole is None else check_mask(hole, picture)
    if not hole.any():
        warnings.warn(f"{cause}, so there is nothing to fill.", InputWarning, stacklevel=2)
        return Texture(examples, FillLayout(hole, [], [Recipe(0)], [hole.shape], False))
    if culprit is picture and source is None and hole.all():
        raise PictureError("The picture is transparent everywhere. Give a mask.", picture)
    hole = widen_hole(hole, options.margin, options.tile)
    if source is None and not has_patch(allowed & ~hole, options.patch):
        check_patch_fits(allowed & ~hole, options.patch, culprit)
    if source is not None and (opaque := allowed & ~transparency_mask(pictures[1])).any():
        check_patch_fits(allowed := opaque, options.patch, source)
    groups = [pictures, *(group for group in maps if not is_coordinates(group[0]))]
    if options.panorama:
        from patchloom.texture.fill.panorama import find_panorama_layout

        return Texture(
            examples, find_panorama_layout(groups, hole, allowed, line, options, progress)
        )
    return Texture(examples, find_flat_layout(groups, hole, allowed, line, options, progress))
