"""New textures from examples."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import MAX_SIDE, need_memory
from patchloom.patches.search import Search
from patchloom.patches.voting import copy
from patchloom.progress import Progress, silent
from patchloom.texture.examples import allowed_parts, stretched
from patchloom.texture.filling import repaint
from patchloom.texture.guides import Guide, guided_features
from patchloom.texture.maps import checked, looks
from patchloom.texture.options import TextureOptions
from patchloom.texture.result import Texture
from patchloom.texture.synthesis import Level, Settings, synthesise

_BYTES_PER_PIXEL, _BYTES_PER_VALUE = 20, 8
_GUIDED_PRICE = 120.0
"""What a fair share of use costs at a uniformity of 1: a mean squared difference, of 255²."""
_FREE_PRICE = 0.02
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
    """Make a new texture from one or more examples.

    Parameters
    ----------
    examples
        Maps: `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    size
        The output's `(width, height)`. By default the target guides', or else the first example's.
    avoid
        For each example, a bool mask of the pixels that must not be used.
    """
    options = options or TextureOptions()
    examples = (examples,) if isinstance(examples, np.ndarray) else tuple(examples)
    if not examples:
        raise InputError("Give at least one example.")
    pictures = [checked(example, "example") for example in examples]
    allowed = allowed_parts(examples, avoid, options.patch)
    shape = size[::-1] if size else (guides[0].target if guides else examples[0]).shape[:2]
    if not all(1 <= side <= MAX_SIDE for side in shape):
        raise InputError(f"The size is {shape[-1]}×{shape[0]}; each side must be 1 to {MAX_SIDE}.")
    need = shape[0] * shape[1] * _BYTES_PER_PIXEL + sum(p.size for p in pictures) * _BYTES_PER_VALUE
    need_memory(need, f"A texture of {shape[1]}×{shape[0]}", "Lower its size, or its examples'.")
    if options.seamless:
        if len(examples) > 1 or guides or shape != examples[0].shape[:2]:
            raise InputError(
                "seamless changes one example at its own size. For a new size, several examples "
                "or guides, use tile."
            )
        hole = _band(shape, options.band)
        return repaint(examples[0], hole, allowed[0], options, True, progress)

    styles = looks(pictures)
    guided = any(guide.weight > 0 for guide in guides)
    styles = styles if guided else stretched(styles, allowed)
    features, target, scale = guided_features(styles, guides, shape)
    channels = styles[0].shape[2]
    if guided:
        price = _GUIDED_PRICE * channels * scale**2
    else:
        price = _FREE_PRICE * np.mean([f[::3, ::3].var(axis=(0, 1)).sum() for f in features])
    radius = options.patch // 2
    settings = Settings(
        channels, radius, options.uniformity, price, options.tile, options.seed, options.effort
    )
    search = synthesise(Level(features, allowed, target), settings, progress)
    field = _cut_where_calm(search) if options.tile and not guided else search.field
    return Texture(examples, field, options.tile)


def _cut_where_calm(search: Search) -> np.ndarray:
    """Roll a tile so that its edges run along its calmest row and column.

    It is the same tile, but filters and compression that do not wrap then have least to show.
    """
    picture, cuts = copy(search.source.pixels, search.field), []
    for lines in (picture, picture.swapaxes(0, 1)):
        some = lines[:, :: 1 + lines.shape[1] // 1024].astype(np.int16)
        cuts.append(-int(np.abs(some - np.roll(some, 1, 0)).sum(axis=(1, 2)).argmin()))
    return np.roll(search.field, cuts, (0, 1))


def _band(shape: tuple[int, ...], share: float) -> np.ndarray:
    rows, columns = (max(round(side * share), 1) for side in shape)
    band = np.ones(shape, bool)
    band[rows:-rows, columns:-columns] = False
    return band
