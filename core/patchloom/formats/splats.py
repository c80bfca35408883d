"""Gaussian splats as 3DGS's PLY, Niantic's SPZ of version 2, and glTF's KHR_gaussian_splatting."""

import gzip
import math
import struct
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.mesh.gltf_data import VERTICES, new_gltf
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.splats.cloud import COLOUR, LOG_SCALES, LOGIT, PLACE, ROTATION, Splats
from patchloom.imaging.image import to_linear

_FROM_Z_UP = {"y": Z_UP_TO_Y_UP, "-y": Z_UP_TO_Y_UP.T}
_PLY_HARMONICS = 15
"""For each channel, up to degree 3. Some importers assume as many, whatever the header says."""
_EXTENSION = "KHR_gaussian_splatting"
_POINTS = 0
"""A glTF primitive's mode."""
_SPZ_COLOUR_SCALE = 0.15
_SPZ_LOG_SCALES = (-10, 6)
_SPZ_HARMONIC_STEP = 4
"""Of 256 levels. Coarser ones compress better."""
_SCALE_SPREAD = 1.5
"""How far the logarithms of most splats' sizes lie from their median."""


def write_splats(path: Path, splats: Splats, up: str) -> None:
    """Write splats whose +Z is up. `up` is as in `SplatFileOptions`."""
    suffix = path.suffix.lower()
    if up == "auto" or suffix == ".glb":
        up = "-y" if suffix == ".ply" else "y"
    encode = {".ply": ply_bytes, ".spz": spz_bytes, ".glb": _glb_bytes}[suffix]
    data = encode(splats if up == "z" else splats.turned(_FROM_Z_UP[up]))
    with atomic_write(path) as file:
        file.write(data)


def ply_bytes(splats: Splats) -> bytes:
    rows = splats.rows
    missing = _PLY_HARMONICS - splats.harmonics.shape[1]
    rest = np.pad(splats.harmonics, ((0, 0), (0, missing), (0, 0)))
    rest = rest.transpose(0, 2, 1).reshape(len(rows), -1)
    groups = {
        ("x", "y", "z"): rows[:, PLACE],
        ("nx", "ny", "nz"): np.zeros((len(rows), 3)),
        _number_names("f_dc", 3): splats.constant_harmonics,
        _number_names("f_rest", rest.shape[1]): rest,
        ("opacity",): rows[:, LOGIT],
        _number_names("scale", 3): rows[:, LOG_SCALES],
        _number_names("rot", 4): rows[:, ROTATION],
    }
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(rows)}"]
    lines += [f"property float {name}" for names in groups for name in names]
    header = "\n".join([*lines, "end_header", ""]).encode()
    return header + np.column_stack(list(groups.values())).astype("<f4").tobytes()


def _number_names(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_{number}" for number in range(count))


def spz_bytes(splats: Splats) -> bytes:
    rows = splats.rows
    reach = float(np.abs(rows[:, PLACE]).max())
    bits = min(22 - math.floor(math.log2(reach or 1)), 24)
    size = float(np.median(rows[:, LOG_SCALES].max(axis=1)))
    is_fine_enough = bits >= 0 and 2.0**-bits < math.exp(size) / 4
    if not (
        is_fine_enough
        and _SPZ_LOG_SCALES[0] + _SCALE_SPREAD < size < _SPZ_LOG_SCALES[1] - _SCALE_SPREAD
    ):
        raise InputError(
            "The model is too small, too large or too far from the origin for .spz. Write a .ply, "
            "or carve it with --upright."
        )
    fixed = np.rint(rows[:, PLACE].astype(np.float64) * 2**bits).clip(-(2**23), 2**23 - 1)
    turns = rows[:, ROTATION][:, 1:] * np.where(rows[:, ROTATION][:, :1] < 0, -1, 1)
    step = _SPZ_HARMONIC_STEP
    streams = (
        splats.opacities * 255,
        (splats.constant_harmonics * _SPZ_COLOUR_SCALE + 0.5) * 255,
        (rows[:, LOG_SCALES] - _SPZ_LOG_SCALES[0]) * 16,
        (turns + 1) * 127.5,
        np.rint(splats.harmonics * 128 / step) * step + 128,
    )
    degree = math.isqrt(splats.harmonics.shape[1] + 1) - 1
    parts = [
        struct.pack("<4sIIBBBB", b"NGSP", 2, len(rows), degree, bits, 0, 0),
        fixed.astype("<i4", order="C").view(np.uint8).reshape(-1, 4)[:, :3].tobytes(),
        *(np.rint(stream).clip(0, 255).astype(np.uint8).tobytes() for stream in streams),
    ]
    return gzip.compress(b"".join(parts), 6, mtime=0)


def _glb_bytes(splats: Splats) -> bytes:
    """A viewer without the extension shows coloured points."""
    rows = splats.rows
    opacities = splats.opacities[:, None]
    values = {
        "POSITION": rows[:, PLACE],
        "COLOR_0": np.hstack([to_linear(rows[:, COLOUR].clip(0, 1)), opacities]),
        f"{_EXTENSION}:ROTATION": np.roll(rows[:, ROTATION], -1, axis=1),
        f"{_EXTENSION}:SCALE": np.exp(rows[:, LOG_SCALES]),
        f"{_EXTENSION}:OPACITY": opacities,
    }
    for number, band in enumerate([splats.constant_harmonics, *splats.harmonics.swapaxes(0, 1)]):
        degree = math.isqrt(number)
        values[f"{_EXTENSION}:SH_DEGREE_{degree}_COEF_{number - degree**2}"] = band
    gltf = new_gltf(node_count=1)
    gltf.tree["extensionsUsed"] = [_EXTENSION]
    primitive = {
        "mode": _POINTS,
        "attributes": {
            name: gltf.add_accessor(each.astype("f4"), VERTICES, bounds=name == "POSITION")
            for name, each in values.items()
        },
        "extensions": {_EXTENSION: {"kernel": "ellipse", "colorSpace": "srgb_rec709_display"}},
    }
    gltf.add("nodes", {"mesh": gltf.add("meshes", {"primitives": [primitive]})})
    return gltf.to_glb()
