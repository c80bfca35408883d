"""From one photo to a tiling material."""

import math

import numpy as np
from numpy.typing import ArrayLike

from patchloom.imaging.image import from_float, has_alpha, size_of, to_srgb_float
from patchloom.progress import Progress, preview, silent, subrange
from patchloom.texture.maps import check_map
from patchloom.texture.material import estimate
from patchloom.texture.options import MaterialOptions, TextureOptions
from patchloom.texture.prepare.perspective import check_corners, compute_rectified_size
from patchloom.texture.synthesize import grow_texture

_PHOTO_SHARE = 0.85
"""By default, the photo's mean side is at most this share of the tile's."""
_LEAST_SCALE = 0.01
"""The lowest that `TextureOptions` takes."""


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
        `colour` in the photo's type; `height` and `normal`, with green up, in uint16; `roughness`
        and `occlusion` in uint8.

    Examples
    --------
    >>> maps = make_material(read_map("wall.png"), MaterialOptions(size=256))
    >>> maps["normal"].shape
    (256, 256, 3)
    """
    options = options or MaterialOptions()
    checked = check_map(photo, "photo")
    tiling = TextureOptions(
        tile=True,
        even_light=not options.keep_light,
        scale=photo_scale(checked, corners, options)[0],
        mirror=options.mirror,
        turn=options.turn,
        ignore_lattice=options.ignore_lattice,
        effort=options.effort,
        seed=options.seed,
    )
    colour = grow_texture(
        photo,
        tiling,
        size=(options.size, options.size),
        corners=corners,
        progress=subrange(progress, 0, 0.7),
    ).picture
    preview(colour.view, is_final=True)

    progress("Estimating the height", 0.75)
    colours = np.atleast_3d(colour)
    if colour.dtype.kind == "f":
        brightness = to_srgb_float(colours)[..., :3].mean(axis=2).clip(0)
    else:
        channels = colours.shape[2] - has_alpha(colours)
        weights = np.full(channels, 1 / channels / np.iinfo(colour.dtype).max, np.float32)
        brightness = np.einsum("yxc,c->yx", colours[..., :channels], weights)
    is_light_deep = options.deep == "light" or (
        options.deep == "auto" and estimate.has_light_joints(brightness)
    )
    height = estimate.estimate_height(brightness, is_light_deep)
    progress("Estimating the other maps", 0.85)
    depth = options.relief * options.size
    deep = np.dtype(np.uint16)
    plain = np.dtype(np.uint8)
    roughness = estimate.roughness_of(brightness, height, options.roughness)
    return {
        "colour": colour,
        "height": from_float(height[..., None], deep),
        "normal": from_float(estimate.normals_of(height, depth), deep),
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
