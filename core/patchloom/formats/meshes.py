"""Reading mesh files."""

import io
import re
import struct
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.files import PathLike, beside, decoded, read_bytes
from patchloom.formats.gltf import Document
from patchloom.formats.maps import read_map
from patchloom.formats.obj import read_obj
from patchloom.geometry.mesh import Mesh, Part
from patchloom.geometry.pictures import as_fractions, to_linear

SUFFIXES = (".glb", ".gltf", ".obj", ".ply", ".stl")
_DAMAGE = (LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError)
"""How parsers fail on a damaged file."""


def read_mesh(path: PathLike, *, painted: bool = True) -> Mesh:
    """Read glTF, GLB, OBJ, PLY or STL, in the pose that it was saved in.

    Without `painted`, materials and their files are left alone.
    """
    path, axes = Path(path), np.eye(3)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: Patchloom reads meshes from {' '.join(SUFFIXES)} files.")
    try:
        with np.errstate(all="ignore"):
            if suffix in (".glb", ".gltf"):
                document = Document(path, painted)
                placed = list(document.parts())
                parts = [part for part, _ in placed]
                if placed:
                    axes = max(placed, key=lambda pair: len(pair[0].faces))[1]
                if document.is_rigged and not painted:
                    message = f"{path}: only its pose is kept. To keep the rig, work in Blender."
                    warnings.warn(message, InputWarning, stacklevel=2)
            elif suffix == ".obj":
                parts = [_part(*found) for found in read_obj(path, painted)]
            else:
                parts = _read_ply(path, painted) if suffix == ".ply" else _read_stl(path)
    except InputError:
        raise
    except (*_DAMAGE, struct.error, RuntimeError, UnboundLocalError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{path}: the file is damaged ({cause}). Export it again.") from error
    return Mesh(parts, str(path), axes)


def _part(found: Mapping[str, Any], name: str, maps: Mapping[str, np.ndarray]) -> Part:
    """Convert the arguments that trimesh's loaders give for a `Trimesh`."""
    vertices, polygons = np.asarray(found["vertices"], float), np.asarray(found["faces"], np.int64)
    fan = [(0, corner, corner + 1) for corner in range(1, polygons.shape[1] - 1)]
    faces = polygons[:, fan].reshape(-1, 3)

    def per_corner(values: Any) -> np.ndarray | None:
        return None if values is None or len(values) != len(vertices) else np.asarray(values)[faces]

    tints, flat = per_corner(found.get("vertex_colors")), found.get("face_colors")
    if tints is None and flat is not None and len(flat) == len(polygons):
        tints = np.repeat(flat, 3 * len(fan), axis=0).reshape(len(faces), 3, -1)
    if tints is not None:
        tints = as_fractions(tints[..., :3])
        tints = to_linear(tints / (255 if tints.max() > 2 else 1))
        # Scanners write a grey material beside the colours, or the texture's colours twice.
        if "colour" in maps and maps["colour"].size > 3:
            tints = None
        else:
            maps = {key: picture for key, picture in maps.items() if key != "colour"}
    uv = per_corner(getattr(found.get("visual"), "uv", None))
    return Part(vertices, faces, uv, maps, tints, per_corner(found.get("vertex_normals")), name)


def _regular(data: bytes, path: Path) -> bytes:
    """Return text as UTF-8, in lines that are not blank and have single spaces."""
    lines = re.split(r"[\r\n]", decoded(data, path, fallback="latin-1"))
    return "".join(" ".join(line.split()) + "\n" for line in lines if line.strip()).encode()


def _read_ply(path: Path, painted: bool) -> list[Part]:
    from trimesh.exchange.ply import load_ply

    data = read_bytes(path)
    if b"format binary" not in data[:4096].partition(b"end_header")[0]:
        data = _regular(data, path)
    header = data.partition(b"end_header")[0].decode(errors="replace")
    texture = re.search(r"^comment TextureFile (.+?)\s*$", header, re.MULTILINE | re.IGNORECASE)
    maps = {"colour": read_map(beside(path, texture[1]))} if texture and painted else {}
    found = load_ply(io.BytesIO(data), skip_materials=True)
    return [_part(found, path.stem, maps)] if len(found.get("faces", ())) else []


def _read_stl(path: Path) -> list[Part]:
    from trimesh.exchange.stl import load_stl

    data = read_bytes(path)
    if len(data) != 84 + 50 * int.from_bytes(data[80:84], "little"):
        data = _regular(data, path)
    found = load_stl(io.BytesIO(data))
    solids = found["geometry"].values() if "geometry" in found else [found]
    return [_part(solid, path.stem, {}) for solid in solids]
