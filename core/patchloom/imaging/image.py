"""Converting and resizing pictures."""

import warnings
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageOps

from patchloom.errors import InputWarning, PictureError
from patchloom.native.threads import parallel_map

_BRIGHTEST = 65504
"""What stands for infinity: the largest float16."""
_LEAST_THREADED = 1 << 18
"""Fewer pixels are resized sooner than a thread starts."""
_OPAQUE = 0.999
"""Between the two highest levels of 8 bits."""


def premultiply(image: np.ndarray) -> np.ndarray:
    """Convert uint8 RGBA with straight alpha to premultiplied float32 from 0 to 1."""
    result = image * np.float32(1 / 255)
    for channel in range(3):  # Several times faster than broadcasting over so short an axis.
        result[..., channel] *= result[..., 3]
    return result


def unpremultiply(image: np.ndarray) -> np.ndarray:
    """Undo `premultiply`, clipping what is out of range."""
    result = image / np.maximum(image[..., 3:], np.float32(1e-6))
    result[..., 3] = image[..., 3]
    quantised = to_bytes(result)
    quantised[quantised[..., 3] == 0] = 0
    return quantised


def to_premultiplied(image: np.ndarray) -> np.ndarray:
    """As `to_float`, with colour multiplied by alpha if there is one."""
    values = to_float(image)
    if has_alpha(values):
        values[..., :-1] *= values[..., -1:]
    return values


def to_straight(image: np.ndarray) -> np.ndarray:
    """As `to_float`, with colour divided by alpha where that is above zero."""
    values = to_float(image)
    if has_alpha(values):
        np.divide(
            values[..., :-1], values[..., -1:], out=values[..., :-1], where=values[..., -1:] > 0
        )
    return values


def warn_of_nonfinite(image: np.ndarray, name: object) -> None:
    if image.dtype.kind == "f" and not (is_finite := np.isfinite(image)).all():
        y, x, *_ = np.unravel_index(is_finite.argmin(), image.shape)
        message = (
            f"{name}: it holds NaN or infinity, first at x={x}, y={y}. NaN is taken as black, and "
            "infinity as the brightest."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def to_bytes(values: np.ndarray) -> np.ndarray:
    """Round values from 0 to 1 to uint8."""
    return from_float(values, np.dtype(np.uint8))


def check_image(image: np.ndarray, what: str = "The picture") -> np.ndarray:
    """Return a caller's picture as `(height, width, channels)`, or refuse it as `what`."""
    values = np.atleast_3d(image)
    has_shape = np.ndim(image) in (2, 3) and values.size > 0 and values.shape[2] <= 4
    if not (has_shape and (values.dtype.kind == "f" or values.dtype in ("u1", "u2"))):
        raise PictureError(
            f"{what} is {values.dtype} in the shape {np.shape(image)}. "
            "Give (height, width, 1 to 4) of uint8, uint16 or floats.",
            image,
        )
    return values


def size_of(image: np.ndarray) -> tuple[int, int]:
    """Return the width and the height."""
    return image.shape[1], image.shape[0]


def size_text(image: np.ndarray) -> str:
    return "×".join(map(str, np.shape(image)[1::-1]))


def has_alpha(image: np.ndarray) -> bool:
    return image.shape[2] in (2, 4)


def to_float(image: np.ndarray) -> np.ndarray:
    """Return a float32 copy, in which an integer type's largest value is 1."""
    values = image.astype(np.float32)
    if image.dtype.kind == "u":
        values /= np.iinfo(image.dtype).max
    return values


def from_float(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Undo `to_float`."""
    if dtype.kind == "u":
        values = np.clip(values, 0, 1) * np.float32(np.iinfo(dtype).max) + np.float32(0.5)
    return values.astype(dtype)


def with_channels(values: np.ndarray, channels: int) -> np.ndarray:
    """Add colour to a grey picture, or an opaque alpha to fractions without one."""
    if values.shape[2] == channels:
        return values
    colours = channels - (channels in (2, 4))
    result = np.ones((*values.shape[:2], channels), values.dtype)
    result[..., :colours] = values[..., : values.shape[2] - has_alpha(values)]
    if has_alpha(values):
        result[..., -1] = values[..., -1]
    return result


def mask_from_image(image: np.ndarray) -> np.ndarray:
    """Return how white a `(height, width, channels)` mask is, from 0 to 1.

    A cut-out, such as strokes on a clear layer, counts by its alpha instead.
    """
    values = np.nan_to_num(to_float(image))
    if has_alpha(values) and values[..., -1].min() < 0.5:
        return values[..., -1]
    white = values[..., : values.shape[2] - has_alpha(values)].max(axis=-1)
    # Segmenters write labels 0 and 1.
    is_labels = image.dtype.kind == "u" and white.max() * np.iinfo(image.dtype).max < 1.5
    return np.sign(white) if is_labels else white


def transparency_mask(image: np.ndarray) -> np.ndarray:
    """Return the pixels of a `(height, width, channels)` map that are not opaque."""
    if not has_alpha(image):
        return np.zeros(image.shape[:2], bool)
    return to_float(image[..., -1]) < _OPAQUE


def to_srgb(linear: np.ndarray) -> np.ndarray:
    curve = 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(linear > 0.0031308, curve, 12.92 * linear)


def to_linear(srgb: np.ndarray) -> np.ndarray:
    curve = ((np.maximum(srgb, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(srgb > 0.04045, curve, srgb / 12.92)


def scale_normal_map(normals: np.ndarray, scale: float) -> np.ndarray:
    """Multiply X and Y of a tangent-space normal map, and make its vectors unit length again."""
    if scale == 1:
        return normals
    vectors = (2 * to_float(normals[..., :3]) - 1) * np.array([scale, scale, 1], np.float32)
    vectors /= np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1e-6)
    return from_float(vectors / 2 + 0.5, normals.dtype)


def to_rgba(image: np.ndarray) -> np.ndarray:
    """As `to_srgb_float`, in uint8."""
    return to_bytes(to_srgb_float(image))


def to_srgb_float(image: np.ndarray) -> np.ndarray:
    """Convert to float32 RGBA in sRGB with straight alpha. Floats come linear and premultiplied."""
    values = with_channels(to_float(np.atleast_3d(image)), 4)
    values = np.nan_to_num(values, posinf=_BRIGHTEST, neginf=0)
    if image.dtype.kind == "f":
        values[..., :3] = to_srgb(values[..., :3] / np.maximum(values[..., 3:], 1e-6))
    return values


def resize(image: np.ndarray, width: int, height: int) -> np.ndarray:
    """Resample a float32 picture: by area where it shrinks, bicubic where it grows."""
    if image.shape[:2] == (height, width):
        return image
    method = Image.Resampling.BOX if width < image.shape[1] else Image.Resampling.BICUBIC
    planes = np.moveaxis(image, -1, 0)

    def resample(plane: np.ndarray) -> np.ndarray:
        return np.asarray(Image.fromarray(plane).resize((width, height), method))

    is_large = max(planes[0].size, width * height) > _LEAST_THREADED
    return np.dstack(parallel_map(resample, list(planes)) if is_large else [*map(resample, planes)])


def thumbnail(picture: np.ndarray, side: int) -> np.ndarray:
    """Return any picture as uint8 RGBA that fits a square."""
    step = max(max(picture.shape[:2]) // (2 * side), 1)
    image = Image.fromarray(to_rgba(picture[::step, ::step]))
    return np.array(ImageOps.contain(image, (side, side)) if min(image.size) > 1 else image)


def pixel_budget(counts: Sequence[float], total: float) -> float:
    """Return the most pixels that a picture may keep, so that all together have at most `total`."""
    for number, count in enumerate(sorted(counts)):
        if count * (len(counts) - number) > total:
            return total / (len(counts) - number)
        total -= count
    return np.inf


def is_same_aspect(size: Sequence[int], other: Sequence[int], share: float = 0.0) -> bool:
    """Tell whether two sizes differ by scale alone, but for a pixel that is at most a `share`."""
    width, height = size
    other_width, other_height = other
    gap = abs(width * other_height - height * other_width)
    rounding = max(width + height, other_width + other_height)
    return gap <= (min(rounding, share * width * other_height) if share else rounding)


_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def apply_orientation(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Turn a stored picture as an EXIF orientation says."""
    pixels = pixels.swapaxes(0, 1) if 5 <= orientation <= 8 else pixels
    return np.ascontiguousarray(np.flip(pixels, _FLIPS.get(orientation, ())))


def undo_orientation(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo `apply_orientation`."""
    return apply_orientation(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def bounding_slices(mask: np.ndarray, margin: int = 0) -> tuple[slice, ...]:
    """Return the slices that hold all of a mask that is not empty, with a margin where it fits."""
    slices = []
    for axis, size in enumerate(mask.shape):
        used = np.flatnonzero(mask.any(axis=tuple(a for a in range(mask.ndim) if a != axis)))
        slices.append(slice(max(int(used[0]) - margin, 0), min(int(used[-1]) + 1 + margin, size)))
    return tuple(slices)


def fill_nearest(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give each pixel outside a mask that is not empty the value of the nearest pixel inside."""
    from scipy import ndimage  # Slow to import, and most commands never come here.

    rows, columns = ndimage.distance_transform_edt(
        ~known, return_distances=False, return_indices=True
    )
    return image.reshape(-1, *image.shape[2:]).take(rows * known.shape[1] + columns, axis=0)
