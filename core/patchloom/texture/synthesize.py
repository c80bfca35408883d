"""New textures from examples."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import MAX_SIDE, require_memory
from patchloom.patches.patchmatch import PatchMatch
from patchloom.patches.voting import copy_centres
from patchloom.progress import Progress, silent
from patchloom.texture.examples import allowed_masks, stretch_contrast
from patchloom.texture.guides import Guide, guided_features
from patchloom.texture.inpaint import inpaint
from patchloom.texture.maps import check_map, matching_features
from patchloom.texture.optimize import Level, Settings, optimize_texture
from patchloom.texture.options import TextureOptions
from patchloom.texture.result import Texture

_BYTES_PER_PIXEL = 20
_BYTES_PER_VALUE = 8
_GUIDED_USAGE_WEIGHT = 120.0
"""What a fair share of use costs at a uniformity of 1: a mean squared difference, of 255²."""
_UNGUIDED_USAGE_WEIGHT = 0.02
"""The same without guides, as a share of the example's variance."""


def grow_texture(
    examples: np.ndarray | Sequence[np.ndarray],
    options: TextureOptions | None = None,
    *,
    size: tuple[int, int] | None = None,
    guides: Sequence[Guide] = (),
    avoid: np.ndarray | Sequence[np.ndarray] | None = None,
    progress: Progress = silent,
) -> Texture:
    """Synthesise a new texture from one or more examples.

    Parameters
    ----------
    examples : numpy.ndarray or sequence of numpy.ndarray
        Each `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    options : TextureOptions, optional
        Tiling, the patch size and the effort.
    size : tuple of int, optional
        The output's `(width, height)` in pixels. By default the target guides', or else the first
        example's.
    guides : sequence of Guide, optional
        Maps that say what goes where.
    avoid : numpy.ndarray or sequence of numpy.ndarray, optional
        For each example, `(height, width)` bool: the pixels that must not be used.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Texture
        Its `picture` is the result, and `carry` lays out other maps alike.

    Examples
    --------
    >>> tile = grow_texture(read_map("wall.png"), TextureOptions(tile=True), size=(192, 128))
    >>> tile.picture.shape[:2]
    (128, 192)
    """
    options = options or TextureOptions()
    examples = (examples,) if isinstance(examples, np.ndarray) else tuple(examples)
    if not examples:
        raise InputError("Give at least one example.")
    images = [check_map(example, "example") for example in examples]
    allowed = allowed_masks(examples, avoid, options.patch)
    shape = size[::-1] if size else (guides[0].target if guides else examples[0]).shape[:2]
    if not all(1 <= side <= MAX_SIDE for side in shape):
        raise InputError(f"The size is {shape[-1]}×{shape[0]}; each side must be 1 to {MAX_SIDE}.")
    need = shape[0] * shape[1] * _BYTES_PER_PIXEL + sum(p.size for p in images) * _BYTES_PER_VALUE
    require_memory(need, f"A texture of {shape[1]}×{shape[0]}", "Lower its size, or its examples'.")
    if options.seamless:
        if len(examples) > 1 or guides or shape != examples[0].shape[:2]:
            raise InputError(
                "seamless changes one example at its own size. For a new size, several examples "
                "or guides, use tile."
            )
        hole = _border_mask(shape, options.band)
        return inpaint(examples[0], hole, allowed[0], options, True, progress)

    guided = any(guide.weight > 0 for guide in guides)
    styles = matching_features(images)
    if not guided:
        styles = stretch_contrast(styles, allowed)
    features, target, scale = guided_features(styles, guides, shape)

    channels = styles[0].shape[2]
    if guided:
        usage_weight = _GUIDED_USAGE_WEIGHT * channels * scale**2
    else:
        variance = np.mean([f[::3, ::3].var(axis=(0, 1)).sum() for f in features])
        usage_weight = _UNGUIDED_USAGE_WEIGHT * variance
    settings = Settings(
        channels,
        options.patch // 2,
        options.uniformity,
        usage_weight,
        options.tile,
        options.seed,
        options.effort,
    )
    search = optimize_texture(Level(features, allowed, target), settings, progress)
    nnf = _roll_to_smoothest_edges(search) if options.tile and not guided else search.nnf
    return Texture(examples, nnf, options.tile)


def _roll_to_smoothest_edges(search: PatchMatch) -> np.ndarray:
    """Roll a tile so that its edges run along its calmest row and column.

    It is the same tile, but filters and compression that do not wrap then have least to show.
    """
    image = copy_centres(search.source.pixels, search.nnf)
    cuts = []
    for lines in (image, image.swapaxes(0, 1)):
        some = lines[:, :: 1 + lines.shape[1] // 1024].astype(np.int16)
        cuts.append(-int(np.abs(some - np.roll(some, 1, 0)).sum(axis=(1, 2)).argmin()))
    return np.roll(search.nnf, cuts, (0, 1))


def _border_mask(shape: tuple[int, ...], share: float) -> np.ndarray:
    rows, columns = (max(round(side * share), 1) for side in shape)
    band = np.ones(shape, bool)
    band[rows:-rows, columns:-columns] = False
    return band
