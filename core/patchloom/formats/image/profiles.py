"""Converting pictures from the colour space that their file states to sRGB or linear Rec. 709.

Conversion is relative colorimetric: white stays white, and colours outside sRGB are clipped. Grey
pictures are left as they are, since most of them are masks or heights.
"""

import functools
import io
import struct
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from patchloom.errors import InputWarning
from patchloom.imaging import colour_spaces
from patchloom.imaging.colour_spaces import rgb_to_rec709, rgb_to_xyz, transform_colours
from patchloom.imaging.image import from_float, to_float, to_linear, to_srgb

PROFILE_KEYS = {"icc_profile", "nclx_profile", "ICCProfile", "chromaticities", "colorInteropID"}
"""Under which Pillow and OpenImageIO give a file's colour space."""

_CICP_PRIMARIES = {9: colour_spaces.REC_2020, 12: colour_spaces.DISPLAY_P3}
_CICP_HDR_CURVES = {16: "PQ", 18: "HLG"}
"""HEIC and AVIF may state their space by these codes of ITU-T H.273."""
_INTEROP_IDS = {
    "lin_ap0_scene": colour_spaces.ACES_AP0,
    "lin_ap1_scene": colour_spaces.ACES_AP1,
    "lin_p3d65_scene": colour_spaces.DISPLAY_P3,
    "lin_rec2020_scene": colour_spaces.REC_2020,
}
"""What an EXR file's `colorInteropID` may say."""
_BAND_ROWS = 256
"""Converted at a time, which bounds the memory for floats."""


def image_to_srgb(image: Image.Image, info: Mapping[Any, Any], name: object) -> Image.Image:
    """Convert an 8-bit picture. `info` is Pillow's, of the file that it came from."""
    if image.mode in ("1", "L", "LA", "F") or image.mode.startswith("I"):
        return image
    if image.mode not in ("RGB", "RGBA", "CMYK"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    if not (profile := info.get("icc_profile")):
        return _from_cicp(image, info.get("nclx_profile") or {}, name)
    try:
        transform = _icc_transform(profile, image.mode)
    except ValueError as error:
        _warn_unconverted(name, f"its colour profile cannot be used ({error})")
        return image
    if transform is None:
        return image
    if image.mode == "RGB" and image.has_transparency_data:  # One colour stands for clear.
        return image_to_srgb(image.convert("RGBA"), info, name)
    return transform.apply(image)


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


def _from_cicp(image: Image.Image, codes: Mapping[str, Any], name: object) -> Image.Image:
    if curve := _CICP_HDR_CURVES.get(codes.get("transfer_characteristics", 0)):
        _warn_unconverted(name, f"it is HDR ({curve}), which is not tone-mapped")
    elif primaries := _CICP_PRIMARIES.get(codes.get("color_primaries", 0)):
        curves = np.tile(to_linear(np.linspace(0, 1, 256)), (3, 1))
        return Image.fromarray(_to_srgb(np.asarray(image), curves, rgb_to_xyz(primaries)))
    return image


def pixels_to_srgb(pixels: np.ndarray, tags: Mapping[str, Any], name: object) -> np.ndarray:
    """Convert `(height, width, channels)` of any depth. `tags` are OpenImageIO's attributes.

    Integers come out in sRGB, and floats in linear Rec. 709.
    """
    if pixels.shape[2] < 3:
        return pixels
    primaries = _INTEROP_IDS.get(tags["colorInteropID"]) or tags["chromaticities"]
    profile = tags["ICCProfile"]
    try:
        if profile is not None:
            curves, to_xyz = _matrix_shaper(bytes(profile))
        elif primaries and pixels.dtype.kind == "f":
            to_xyz = rgb_to_xyz(primaries)
        else:
            return pixels
        matrix = rgb_to_rec709(to_xyz)
    except (LookupError, ValueError, struct.error):
        _warn_unconverted(name, "its colour profile is not of three primaries and curves")
        return pixels
    is_rec709 = np.allclose(matrix, np.eye(3), atol=2e-3)
    if pixels.dtype.kind == "f":  # Float files are linear, whatever curves their profile has.
        return pixels if is_rec709 else transform_colours(pixels, matrix).astype(pixels.dtype)
    levels = np.linspace(0, 1, curves.shape[1])
    if is_rec709 and np.allclose(to_srgb(curves), levels, atol=1 / 255):
        return pixels
    return _to_srgb(pixels, curves[:, :: 1 if pixels.dtype == np.uint16 else 257], to_xyz)


def _to_srgb(pixels: np.ndarray, curves: np.ndarray, to_xyz: np.ndarray) -> np.ndarray:
    """`curves` has, for each of three channels, the linear value of every integer level."""
    result = pixels.copy()
    matrix = rgb_to_rec709(to_xyz)
    for top in range(0, len(pixels), _BAND_ROWS):
        band = result[top : top + _BAND_ROWS, :, :3]
        linear = transform_colours(curves[np.arange(3), band], matrix)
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
    x = np.linspace(0, 1, 65536)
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
