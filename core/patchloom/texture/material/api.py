"""From one photo to a tiling material."""

import math

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError
from patchloom.imaging.image import from_float, size_of, to_srgb_float
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, preview, silent, subrange
from patchloom.texture.examples import prepare_examples
from patchloom.texture.maps import check_map
from patchloom.texture.material import estimate
from patchloom.texture.material.joints import find_joints
from patchloom.texture.material.tiles import grow_tiles, share_border
from patchloom.texture.options import MOST_VARIANTS, MaterialOptions, TextureOptions
from patchloom.texture.prepare.perspective import check_corners, compute_rectified_size

_PHOTO_SHARE = 0.85
"""By default, the photo's mean side is at most this share of the tile's."""
_LEAST_SCALE = 0.01
"""The lowest that `TextureOptions` takes."""
_LEAST_VARIANT_SIZE = 96
_WORKING_BYTES = 70
_KEPT_BYTES = 20
"""For each pixel: while one variant is made, and for each that is done."""


def make_material(
    photo: np.ndarray,
    options: MaterialOptions | None = None,
    *,
    corners: ArrayLike | None = None,
    progress: Progress = silent,
) -> dict[str, np.ndarray]:
    """Make a tiling material from one photo of a flat surface.

    All maps but the colour are estimates from the photo's shading, and no measurements.

    Parameters
    ----------
    photo : numpy.ndarray
        `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    options : MaterialOptions, optional
        The size, and how deep and rough the surface is.
    corners : array_like, optional
        As for `grow_texture`: four corners of a rectangle on a surface that was shot at an angle.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    dict of numpy.ndarray
        `colour` in the photo's type; `height` and `normal` in uint16; `roughness`, `occlusion`
        and, if the options ask for it, `orm` in uint8.

    Examples
    --------
    >>> maps = make_material(read_map("wall.png"), MaterialOptions(size=256))
    >>> maps["normal"].shape
    (256, 256, 3)
    """
    return make_material_variants(photo, 1, options, corners=corners, progress=progress)[0]


@thread_pool()
def make_material_variants(
    photo: np.ndarray,
    count: int,
    options: MaterialOptions | None = None,
    *,
    corners: ArrayLike | None = None,
    progress: Progress = silent,
) -> list[dict[str, np.ndarray]]:
    """Make several tiles of one material, any of which joins any other on every side.

    Parameters
    ----------
    photo : numpy.ndarray
        As for `make_material`.
    count : int
        How many, from 1 to 16.
    options : MaterialOptions, optional
        The size, and how deep and rough the surface is.
    corners : array_like, optional
        Four corners of a rectangle on a surface that was shot at an angle.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    list of dict of numpy.ndarray
        The maps of each tile, as `make_material` gives them.

    Examples
    --------
    >>> one, two = make_material_variants(read_map("wall.png"), 2, MaterialOptions(size=192))
    >>> np.array_equal(one["colour"][0], two["colour"][0])
    True
    """
    options = options or MaterialOptions()
    if not 1 <= count <= MOST_VARIANTS:
        raise InputError(f"A material has 1 to {MOST_VARIANTS} variants, not {count}.")
    if count > 1 and options.size < _LEAST_VARIANT_SIZE:
        raise InputError(f"Variants need a size of at least {_LEAST_VARIANT_SIZE}.")
    need = options.size**2 * (_WORKING_BYTES + count * _KEPT_BYTES)
    require_memory(need, f"A material of {options.size}²", "Lower its size, or its variants.")
    tiling = TextureOptions(
        tile=True,
        even_light=not options.keep_light,
        scale=photo_scale(check_map(photo, "photo"), corners, options)[0],
        mirror=options.mirror,
        turn=options.turn,
        ignore_lattice=options.ignore_lattice,
        effort=options.effort,
        seed=options.seed,
    )
    [source] = prepare_examples([photo], None, corners, tiling, progress)
    is_strict = tiling.scale != 1 or corners is not None
    growing = subrange(progress, 0, 0.7)
    tiles = grow_tiles(
        source, photo, count, options.size, options.joining, tiling, is_strict, growing
    )
    preview(tiles[0].view, is_final=True)
    variants: list[dict[str, np.ndarray]] = []
    for number, tile in enumerate(tiles):
        progress("Estimating the maps", 0.7 + 0.3 * number / count)
        maps = _estimate_maps(tile, options)
        if variants:
            maps = {kind: share_border(variants[0][kind], own) for kind, own in maps.items()}
        variants.append(maps)
    for maps in variants:
        maps["colour"] = maps["colour"].reshape(options.size, options.size, *photo.shape[2:])
        if options.orm:
            maps["orm"] = np.dstack([maps["occlusion"], maps["roughness"], 0 * maps["roughness"]])
    return variants


def _estimate_maps(tile: np.ndarray, options: MaterialOptions) -> dict[str, np.ndarray]:
    colours = to_srgb_float(tile)[..., :3].clip(0)
    brightness = colours.mean(axis=2)
    if options.deep == "auto" and (joints := find_joints(colours)) is not None:
        height = estimate.estimate_jointed_height(brightness, joints)
    else:
        height = estimate.estimate_height(brightness, options.deep == "light")
    depth = options.relief * options.size
    normals = estimate.normals_of(height, depth)
    if options.normal_format == "directx":
        normals[..., 1] = 1 - normals[..., 1]
    deep = np.dtype(np.uint16)
    plain = np.dtype(np.uint8)
    roughness = estimate.roughness_of(colours, height, options.roughness)
    return {
        "colour": tile,
        "height": from_float(height[..., None], deep),
        "normal": from_float(normals, deep),
        "roughness": from_float(roughness[..., None], plain),
        "occlusion": from_float(estimate.occlusion_of(height, depth)[..., None], plain),
    }


def photo_scale(
    photo: np.ndarray, corners: ArrayLike | None, options: MaterialOptions
) -> tuple[float, float]:
    """Return the scale that applies, and the tile's side in widths of the straightened photo."""
    size = size_of(photo)
    width, height = (
        size if corners is None else compute_rectified_size(check_corners(corners, size), size)
    )
    fitting = min(max(_PHOTO_SHARE * options.size / math.sqrt(width * height), _LEAST_SCALE), 1)
    scale = options.scale or fitting
    return scale, options.size / (scale * width)
