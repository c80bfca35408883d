"""Depth maps."""

from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import PathLike, unreadable
from patchloom.formats.image.maps import read_channels
from patchloom.formats.npy import READ_ERRORS
from patchloom.imaging.depth import mark_sky
from patchloom.imaging.image import has_alpha

_MOST_TINT = 0.02
"""Of the type's range: red and blue of a grey JPEG differ by less."""


def read_depth(path: PathLike) -> np.ndarray:
    """Read a depth map's numbers as they are stored.

    Parameters
    ----------
    path : path-like
        A picture or a .npy file.

    Returns
    -------
    numpy.ndarray
        `(height, width)`, in the file's unit and type. Transparent pixels are zero, and a
        renderer's sky, such as Blender's 1e10, is infinity.

    Examples
    --------
    >>> read_depth("carp.npy").ndim
    2
    """
    path = Path(path)
    if path.suffix.lower() == ".npy":
        return mark_sky(_read_array(path))
    picture = read_channels(path, "depth")
    if picture.shape[2] > 2 and picture.dtype.kind == "u":
        gaps = np.abs(picture[..., 0].astype(np.int32) - picture[..., 2])
        if gaps.mean() > _MOST_TINT * np.iinfo(picture.dtype).max:
            raise InputError(f"{path}: this picture is in colour. Give the grey depth map.")
    depth = mark_sky(picture[..., 0].copy())
    if has_alpha(picture):
        depth[picture[..., -1] == 0] = 0
    return depth


def _read_array(path: Path) -> np.ndarray:
    try:
        stored = np.lib.format.open_memmap(path, "r")
    except OSError as error:
        raise unreadable(path, error) from error
    except READ_ERRORS as error:
        raise InputError(f"{path}: this is not a NumPy array of numbers. Save it again.") from error
    depth = np.array(stored)
    depth = depth.squeeze() if depth.ndim > 2 else depth
    if depth.ndim != 2 or depth.dtype.kind not in "uif":
        raise InputError(
            f"{path}: it holds {depth.dtype} {depth.shape}, not (height, width) numbers."
        )
    return depth
