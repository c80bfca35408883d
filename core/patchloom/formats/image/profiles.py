"""Converting pictures from the colour space that their file states to sRGB or linear Rec. 709.

Conversion is relative colorimetric: white stays white, and colours outside sRGB are clipped. Grey
pictures are left as they are, since most of them are masks or heights.
"""

import functools
import io
import struct
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputWarning
from patchloom.formats.image.colour_tags import ColourTags, tags_from_pillow
from patchloom.imaging import colour_spaces
from patchloom.imaging.colour_spaces import rgb_to_rec709, rgb_to_xyz, transform_colours
from patchloom.imaging.image import (
    from_float,
    to_float,
    to_linear,
    to_premultiplied,
    to_srgb,
    to_straight,
)
from patchloom.imaging.tone_mapping import HDR_TRANSFERS

_CICP_PRIMARIES = {
    9: colour_spaces.REC_2020,
    11: colour_spaces.DCI_P3,
    12: colour_spaces.DISPLAY_P3,
}
_CICP_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
"""By their codes in ITU-T H.273. Any other counts as Rec. 709's primaries, or as sRGB's curve."""
_INTEROP_PRIMARIES = {
    "rec709": colour_spaces.REC_709,
    "ap0": colour_spaces.ACES_AP0,
    "ap1": colour_spaces.ACES_AP1,
    "p3d65": colour_spaces.DISPLAY_P3,
    "rec2020": colour_spaces.REC_2020,
    "adobergb": colour_spaces.ADOBE_RGB,
}
_INTEROP_GAMMAS = {"lin": 1.0, "g18": 1.8, "g22": 2.2, "g24": 2.4, "g26": 2.6, "srgb": None}
"""An EXR's `colorInteropID` is a curve, primaries, and `scene` or `display`."""
_NOT_COLOUR_IDS = ("data", "unknown")
_SAME_PRIMARIES = 2e-3
"""Profiles round the primaries by about this."""
_LEVELS = np.linspace(0, 1, 65536)
_BAND_ROWS = 256
"""Converted at a time, which bounds the memory for floats."""


class _Space(NamedTuple):
    curves: np.ndarray
    """`(3, 65536)`: for each channel, the linear value of each of `_LEVELS`."""
    to_rec709: np.ndarray

    @property
    def is_srgb(self) -> bool:
        is_curve = np.allclose(to_srgb(self.curves[:, ::257]), _LEVELS[::257], atol=1 / 255)
        return is_curve and _is_identity(self.to_rec709)


def _is_identity(matrix: np.ndarray) -> bool:
    return np.allclose(matrix, np.eye(3), atol=_SAME_PRIMARIES)


def image_to_srgb(image: Image.Image, info: Mapping[Any, Any], name: object) -> Image.Image:
    """Convert an 8-bit picture. `info` is Pillow's, of the file that it came from."""
    if image.mode in ("1", "L", "LA", "F") or image.mode.startswith("I"):
        return image
    tags = tags_from_pillow(info)
    has_clear_colour = image.mode == "RGB" and image.has_transparency_data and any(tags)
    if has_clear_colour or image.mode not in ("RGB", "RGBA", "CMYK"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    if tags.cicp or not tags.icc:
        space = _find_space(tags, name)
        return Image.fromarray(_to_srgb(np.asarray(image), space)) if space else image
    try:
        transform = _icc_transform(tags.icc, image.mode)
    except ValueError as error:
        _warn_unconverted(name, f"its colour profile cannot be used ({error})")
        return image
    return transform.apply(image) if transform else image


@functools.lru_cache(8)
def _icc_transform(profile: bytes, mode: str) -> Any:
    """Return LittleCMS's transform, or `None` if the profile is sRGB within one level."""
    from PIL import ImageCms

    try:
        transform = ImageCms.buildTransform(
            ImageCms.ImageCmsProfile(io.BytesIO(profile)),
            ImageCms.createProfile("sRGB"),
            mode,
            "RGB" if mode == "CMYK" else mode,
            ImageCms.Intent.RELATIVE_COLORIMETRIC,
            flags=ImageCms.Flags.BLACKPOINTCOMPENSATION | ImageCms.Flags.NOCACHE,
        )
    except (OSError, ImageCms.PyCMSError) as error:
        raise ValueError(str(error)) from error
    if mode == "CMYK":
        return transform
    lattice = (51 * np.indices((6, 6, 6), np.uint8)).reshape(3, 36, 6).T
    probe = Image.fromarray(np.ascontiguousarray(lattice)).convert(mode)
    change = np.abs(np.asarray(transform.apply(probe), int) - np.asarray(probe))
    return transform if change.max() > 1 else None


def pixels_to_srgb(pixels: np.ndarray, tags: ColourTags, name: object) -> np.ndarray:
    """Convert `(height, width, channels)`: integers to sRGB, and floats to linear Rec. 709."""
    if pixels.shape[2] < 3:
        return pixels
    if pixels.dtype.kind == "f":
        return _floats_to_rec709(pixels, tags, name)
    space = _find_space(tags, name)
    return _to_srgb(pixels, space) if space else pixels


def is_srgb(tags: ColourTags) -> bool:
    return _find_space(tags, "The picture") is None


def pixels_from_srgb(pixels: np.ndarray, tags: ColourTags, name: object) -> np.ndarray:
    """Undo `pixels_to_srgb`, but for the curve of a float file."""
    space = _find_space(tags, name) if pixels.shape[2] > 2 else None
    if space is None:
        return pixels
    values = to_float(pixels)
    if pixels.dtype.kind == "f":
        return transform_colours(values, np.linalg.inv(space.to_rec709)).astype(pixels.dtype)
    linear = transform_colours(to_linear(values[..., :3]), np.linalg.inv(space.to_rec709))
    for channel, curve in enumerate(space.curves):
        values[..., channel] = np.interp(linear[..., channel], curve, _LEVELS)
    return from_float(values, pixels.dtype)


@functools.lru_cache(8)
def _describe_space(tags: ColourTags) -> _Space | None:
    primaries, gamma = tags.chromaticities, tags.gamma
    if tags.cicp:
        if curve := HDR_TRANSFERS.get(tags.cicp[1]):
            raise _Unusable(f"it is HDR ({curve}), which is not tone-mapped")
        primaries = _CICP_PRIMARIES.get(tags.cicp[0], colour_spaces.REC_709)
        gamma = _CICP_GAMMAS.get(tags.cicp[1])
    elif tags.icc:
        curves, to_xyz = _matrix_shaper(tags.icc)
        return _Space(curves, rgb_to_rec709(to_xyz))
    elif tags.interop_id and tags.interop_id not in _NOT_COLOUR_IDS:
        curve, gamut, *_ = *str(tags.interop_id).split("_"), ""
        if curve in _INTEROP_GAMMAS and gamut in _INTEROP_PRIMARIES:
            primaries, gamma = _INTEROP_PRIMARIES[gamut], _INTEROP_GAMMAS[curve]
        elif not (primaries and curve == "lin"):
            raise _Unusable(f"its colour space {tags.interop_id} is not one that Patchloom knows")
    if not primaries:
        return None
    linear = to_linear(_LEVELS) if gamma is None else _LEVELS**gamma
    return _Space(np.tile(linear, (3, 1)), rgb_to_rec709(rgb_to_xyz(primaries)))


class _Unusable(Exception):
    pass


def _find_space(tags: ColourTags, name: object, even_srgb: bool = False) -> _Space | None:
    """Return `None` for sRGB, and with a warning for what cannot be converted."""
    try:
        space = _describe_space(tags)
        return space if space and (even_srgb or not space.is_srgb) else None
    except _Unusable as cause:
        _warn_unconverted(name, str(cause))
    except (LookupError, TypeError, ValueError, struct.error):
        _warn_unconverted(name, "its colour profile is not of three primaries and curves")
    return None


def _floats_to_rec709(pixels: np.ndarray, tags: ColourTags, name: object) -> np.ndarray:
    """Only a `colorInteropID` can give floats a curve. An ICC profile's is ignored."""
    if (space := _find_space(tags, name, even_srgb=True)) is None:
        return pixels
    values = pixels
    if (gamma := _INTEROP_GAMMAS.get(str(tags.interop_id).partition("_")[0], 1)) != 1:
        values = to_straight(pixels)
        colours = values[..., :3]
        colours[...] = to_linear(colours) if gamma is None else np.maximum(colours, 0) ** gamma
        values = to_premultiplied(values)
    if not _is_identity(space.to_rec709):
        values = transform_colours(values, space.to_rec709)
    return values.astype(pixels.dtype, copy=False)


def _to_srgb(pixels: np.ndarray, space: _Space) -> np.ndarray:
    result = pixels.copy()
    curves = space.curves[:, :: 1 if pixels.dtype == np.uint16 else 257]
    for top in range(0, len(pixels), _BAND_ROWS):
        band = result[top : top + _BAND_ROWS, :, :3]
        linear = transform_colours(curves[np.arange(3), band], space.to_rec709)
        band[:] = from_float(to_srgb(linear), pixels.dtype)
    return result


def _matrix_shaper(profile: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Return an ICC profile's `(3, 65536)` curves and its matrix to XYZ.

    Pillow's LittleCMS takes colour in 8 bits only.
    """
    (count,) = struct.unpack_from(">I", profile, 128)
    table = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    tags = {key.decode("latin-1"): profile[start : start + size] for key, start, size in table}
    to_xyz = np.array([np.frombuffer(tags[f"{c}XYZ"], ">i4", 3, 8) for c in "rgb"]).T / 65536
    return np.array([_tone_curve(tags[f"{c}TRC"]) for c in "rgb"]), to_xyz


def _tone_curve(tag: bytes) -> np.ndarray:
    x = _LEVELS
    if tag.startswith(b"curv"):
        points = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12], "big"), 12)
        if len(points) < 2:
            return x ** (points[0] / 256 if len(points) else 1)
        return np.interp(x, np.linspace(0, 1, len(points)), to_float(points))
    kind = int.from_bytes(tag[8:10], "big")
    numbers = np.frombuffer(tag, ">i4", (1, 3, 4, 5, 7)[kind], 12) / 65536
    gamma, a, b, c, d, e, f = np.append(numbers, (1, 1, 0, 0, 0, 0, 0)[len(numbers) :])
    power = np.maximum(a * x + b, 0) ** gamma
    return power + c if kind < 3 else np.where(x >= d, power + e, c * x + f)


def _warn_unconverted(name: object, cause: str) -> None:
    message = f"{name}: {cause}, so its colours are taken as sRGB."
    warnings.warn(message, InputWarning, stacklevel=2)
