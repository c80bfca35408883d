"""New textures from examples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError
from patchloom.limits import MAX_SIDE, require_memory
from patchloom.native.threads import thread_pool
from patchloom.patches.features import stack_atlas
from patchloom.patches.voting import copy_centres
from patchloom.progress import Progress, silent
from patchloom.texture.carried import Carried, Maps
from patchloom.texture.examples import check_patch_fits, prepare_examples, stretch_contrast
from patchloom.texture.grown_layout import PIXEL_ART, GrownLayout
from patchloom.texture.guides import Guide, check_guides, stack_guided_features
from patchloom.texture.map_kinds import is_continuous
from patchloom.texture.maps import matching_features, unify_channels
from patchloom.texture.optimize import Level, Settings, optimize_texture
from patchloom.texture.options import FillOptions, TextureOptions
from patchloom.texture.prepare.sources import SourcePicture, crop_to_need, with_orientations
from patchloom.texture.result import Texture

_BYTES_PER_PIXEL = 16
_BLENDING_BYTES = 12
"""For each pixel and channel, where the seams of blocks are blended in floats."""
_BYTES_PER_VALUE = 8
_GUIDED_USAGE_WEIGHT = 120.0
"""What a fair share of use costs at a uniformity of 1: a mean squared difference, of 255²."""
_UNGUIDED_USAGE_WEIGHT = 0.02
"""The same without guides, as a share of the example's variance."""


@thread_pool()
def grow_texture(
    examples: np.ndarray | Sequence[np.ndarray],
    options: TextureOptions | None = None,
    *,
    size: tuple[int, int] | None = None,
    guides: Sequence[Guide] = (),
    avoid: np.ndarray | Sequence[np.ndarray] | None = None,
    corners: ArrayLike | None = None,
    carried: Sequence[Maps] = (),
    height: Maps | None = None,
    progress: Progress = silent,
) -> Texture:
    """Synthesise a new texture from one or more examples.

    Parameters
    ----------
    examples : numpy.ndarray or sequence of numpy.ndarray
        Each `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    options : TextureOptions, optional
        Tiling, the example's scale and light, and the effort.
    size : tuple of int, optional
        The output's `(width, height)` in pixels. By default the target guides', or else the first
        example's, once it is straightened and scaled.
    guides : sequence of Guide, optional
        Maps that say what goes where.
    avoid : numpy.ndarray or sequence of numpy.ndarray, optional
        For each example, `(height, width)` bool: the pixels that must not be used.
    corners : array_like, optional
        For each example, `(4, 2)` pixel positions: the top left, top right, bottom right and bottom
        left of a rectangle on a surface that was shot at an angle. Only that is used, straightened.
    carried : sequence of numpy.ndarray, optional
        The maps that will be carried, so that they take part in the matching. With several
        examples, each is a sequence of one map per example.
    height : numpy.ndarray or sequence of numpy.ndarray, optional
        The height map, as one of `carried`. By default, the first of those that is grey and smooth.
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
    sources = prepare_examples(examples, avoid, corners, options, progress)
    maps = Carried(carried, height, len(examples))
    shape = size[::-1] if size else (guides[0].target if guides else sources[0].pixels).shape[:2]
    is_strict = options.scale != 1 or corners is not None or options.tile_axis != "xy"
    return grow_from_sources(examples, sources, shape, options, is_strict, progress, guides, maps)[
        0
    ]


def grow_from_sources(
    examples: tuple[np.ndarray, ...],
    sources: list[SourcePicture],
    shape: tuple[int, ...],
    options: TextureOptions,
    is_strict: bool,
    progress: Progress,
    guides: Sequence[Guide] = (),
    maps: Carried | None = None,
    count: int = 1,
) -> list[Texture]:
    """Grow from examples that are prepared. `is_strict` and `count` are as for `grow_by_blocks`."""
    maps = maps or Carried((), None, len(examples))
    if not all(1 <= side <= MAX_SIDE for side in shape):
        raise InputError(f"The size is {shape[-1]}×{shape[0]}; each side must be 1 to {MAX_SIDE}.")
    if not (guides or options.seamless) and options.tile_axis == "xy":
        rng = np.random.default_rng(options.seed)
        sources = [crop_to_need(source, max(shape), rng) for source in sources]
    values = sum(source.pixels.size for source in sources) * options.orientation_count
    first = sources[0].pixels
    is_blended = not guides and first[..., 0].size > PIXEL_ART and is_continuous(first)
    pixel_bytes = _BYTES_PER_PIXEL + is_blended * first.shape[2] * _BLENDING_BYTES
    need = shape[0] * shape[1] * pixel_bytes + values * _BYTES_PER_VALUE
    require_memory(need, f"A texture of {shape[1]}×{shape[0]}", "Lower its size, or its examples'.")
    if options.seamless and (len(examples) > 1 or guides or shape != sources[0].allowed.shape):
        raise InputError(
            "seamless changes one example at its own size. For a new size, several examples "
            "or guides, use tile."
        )
    joins = options.tile or options.seamless or options.tile_axis != "xy"
    wrap = joins and "y" in options.tile_axis, joins and "x" in options.tile_axis
    guides = check_guides(guides, examples, shape)

    band = _band(shape, wrap, options.band) if options.seamless else None
    grown = None
    if not guides:
        from patchloom.texture.blocks.grow import grow_by_blocks  # Guided runs never import SciPy.

        grown = grow_by_blocks(
            sources, maps, shape, wrap, band, options, is_strict, count, progress
        )
    if grown:
        sources, fields = grown
    elif count > 1:
        raise InputError("The example is too small for variants. Raise the scale.")
    elif band is not None:
        fields = [_fill_band(sources[0], band, options, progress)]
    else:
        sources = with_orientations(sources, options.mirror, options.turn)
        fields = [_by_patches(sources, guides, shape, any(wrap), options, progress)]
    if not (guides or options.seamless or count > 1):
        fields = [_roll_to_smoothest_edges(sources, fields[0], wrap)]
    return [
        Texture(
            examples, GrownLayout(examples, nnf, wrap, sources, maps.heights, bool(grown), band)
        )
        for nnf in fields
    ]


def _fill_band(
    source: SourcePicture, band: np.ndarray, options: TextureOptions, progress: Progress
) -> np.ndarray:
    """Return a field that makes an example tile, though it is too small for blocks."""
    from patchloom.texture.fill.layout import find_flat_layout

    check_patch_fits(source.allowed & ~band, options.patch, source.pixels)
    filling = FillOptions(tile=True, patch=options.patch, effort=options.effort, seed=options.seed)
    return find_flat_layout(
        [[source.pixels]], band, source.allowed, None, filling, progress
    ).to_field()


def _by_patches(
    sources: list[SourcePicture],
    guides: Sequence[Guide],
    shape: tuple[int, ...],
    wrap: bool,
    options: TextureOptions,
    progress: Progress,
) -> np.ndarray:
    """Return a field from texture optimisation."""
    allowed = [source.allowed for source in sources]
    styles = matching_features([source.pixels for source in sources])
    if not guides:
        styles = stretch_contrast(styles, allowed)
    features, target, scale = stack_guided_features(
        styles, guides, [s.recipe for s in sources], shape
    )
    channels = styles[0].shape[2]
    if guides:
        usage_weight = _GUIDED_USAGE_WEIGHT * channels * scale**2
    else:
        variance = np.mean([f[::3, ::3].var(axis=(0, 1)).sum() for f in features])
        usage_weight = _UNGUIDED_USAGE_WEIGHT * variance
    settings = Settings(
        channels,
        options.patch // 2,
        options.uniformity,
        usage_weight,
        wrap,
        options.seed,
        options.effort,
    )
    return optimize_texture(Level(features, allowed, target), settings, progress).nnf


def _roll_to_smoothest_edges(
    sources: Sequence[SourcePicture], nnf: np.ndarray, wrap: tuple[bool, bool]
) -> np.ndarray:
    """Roll a tile so that its edges run along its calmest row and column.

    It is the same tile, but filters and compression that do not wrap then have least to show.
    """
    if not any(wrap):
        return nnf
    atlas = stack_atlas(unify_channels([source.pixels for source in sources]), 0)
    for axis in np.flatnonzero(wrap):
        lines = nnf.T if axis else nnf
        some = copy_centres(atlas, lines[:, :: 1 + lines.shape[1] // 512])
        nnf = np.roll(nnf, -np.abs(some - np.roll(some, 1, 0)).sum(axis=(1, 2)).argmin(), axis)
    return nnf


def _band(shape: tuple[int, ...], wrap: tuple[bool, bool], share: float) -> np.ndarray:
    """Return the pixels along the edges that are to join."""
    rows, columns = (
        max(round(side * share), 1) * wraps for side, wraps in zip(shape, wrap, strict=True)
    )
    band = np.ones(shape, bool)
    band[rows : shape[0] - rows, columns : shape[1] - columns] = False
    return band
