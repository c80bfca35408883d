"""Reading mesh files."""

import contextlib
import dataclasses
import io
import itertools
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError, warn_of_unread
from patchloom.formats.files import PathLike, decode_text, read_bytes, resolve_relative
from patchloom.formats.image.maps import read_map
from patchloom.formats.mesh.glb_write import to_gltf
from patchloom.formats.mesh.gltf_edit import TargetFile
from patchloom.formats.mesh.gltf_loading import embed_images
from patchloom.formats.mesh.gltf_read import Document, Placed
from patchloom.formats.mesh.obj import read_obj
from patchloom.formats.mesh.ply_strips import strips_to_faces
from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imaging.image import to_float, to_linear
from patchloom.limits import check_faces

_GLTF = (".glb", ".gltf")
SUFFIXES = (*_GLTF, ".obj", ".ply", ".stl")
_READ_ERRORS = (LookupError, ValueError, TypeError, AttributeError, AssertionError, ArithmeticError)
"""How parsers fail on a damaged file."""
_CHUNK_BYTES = 1 << 20
_SMALL_PART = 0.6
"""Against the main mesh: a larger one is another thing."""
_PART_REACH = 0.2
"""How far beyond the main mesh's box a part of it may be centred, as a hat is."""


def read_mesh(path: PathLike, *, painted: bool = True) -> Mesh:
    """Read a mesh, in the pose that it was saved in.

    Parameters
    ----------
    path : path-like
        A glTF, GLB, OBJ, PLY or STL file.
    painted : bool, optional
        If false, materials and their files are left alone.

    Returns
    -------
    Mesh
        In the file's own axes and unit.

    Examples
    --------
    >>> "colour" in read_mesh("examples/perch.glb").parts[0].maps
    True
    """
    path = Path(path)
    with _naming_damage(path):
        if path.suffix.lower() in _GLTF:
            document = Document(path, painted)
            mesh = _join_parts(list(document.parts()), path)
            warn_of_unread(path, document.unread)
            return mesh
        check_faces(_count_faces(path), path)
        if path.suffix.lower() == ".obj":
            groups = read_obj(path, painted)
            parts = [mtl.apply_to(_part(found, name, mtl.maps)) for found, name, mtl in groups]
            return Mesh(parts, str(path))
        is_ply = path.suffix.lower() == ".ply"
        return Mesh(_read_ply(path, painted) if is_ply else _read_stl(path), str(path))


def read_target(path: Path, painted: bool) -> TargetFile:
    """Read a mesh that is to be written back as GLB with other materials.

    A glTF file always keeps its own materials for that. Any other does so only with `painted`.
    """
    if path.suffix.lower() not in _GLTF:
        mesh = read_mesh(path, painted=painted)
        if not painted:
            mesh = Mesh(
                [dataclasses.replace(p, maps={}, tints=None) for p in mesh.parts], mesh.name
            )
        count = len(mesh.parts)
        return TargetFile(to_gltf(mesh), mesh, [(n, 0) for n in range(count)], [False] * count)
    with _naming_damage(path):
        document = Document(path, painted=False)
        placed = _without_distant_repeats(list(document.parts()))
        embed_images(document.gltf, path)
        primitives = [p.primitive for p in placed]
        mirrored = [p.is_mirrored for p in placed]
        return TargetFile(document.gltf, _join_parts(placed, path), primitives, mirrored)


@contextlib.contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: Patchloom reads meshes from {' '.join(SUFFIXES)} files.")
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (*_READ_ERRORS, struct.error, RuntimeError, UnboundLocalError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{path}: the file is damaged ({cause}). Export it again.") from error


def _count_faces(path: Path) -> int:
    """Count an OBJ's, a PLY's or an STL's without holding the file. The count errs low."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(_CHUNK_BYTES)
        if path.suffix.lower() == ".ply":
            stated = re.search(rb"^element\s+face\s+(\d+)", head.partition(b"end_header")[0], re.M)
            return min(int(stated[1]), path.stat().st_size) if stated else 0
        if path.suffix.lower() == ".stl" and _is_binary_stl(head, path.stat().st_size):
            return int.from_bytes(head[80:84], "little")
        keyword = b"\nf " if path.suffix.lower() == ".obj" else b"endfacet"
        chunks = itertools.chain([head], iter(lambda: file.read(_CHUNK_BYTES), b""))
        return sum(chunk.count(keyword) for chunk in chunks)
    return 0


def _is_binary_stl(head: bytes, size: int) -> bool:
    return size == 84 + 50 * int.from_bytes(head[80:84], "little")


def _join_parts(placed: list[Placed], path: Path) -> Mesh:
    axes = max(placed, key=lambda one: len(one.part.faces)).axes if placed else np.eye(3)
    return Mesh([one.part for one in placed], str(path), axes)


def _without_distant_repeats(placed: list[Placed]) -> list[Placed]:
    """A second shoe belongs to the shape. A second instance of the whole figure does not."""
    firsts = {one.primitive: one for one in reversed(placed)}
    if len(firsts) == len(placed):
        return placed
    points = np.concatenate([one.part.vertices for one in firsts.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    size = (high - low).max()

    def belongs(one: Placed) -> bool:
        vertices = one.part.vertices
        middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        is_small = np.ptp(vertices, axis=0).max() < _SMALL_PART * size
        return is_small and bool(
            (np.abs(middle - (low + high) / 2) < (high - low) / 2 + _PART_REACH * size).all()
        )

    return [one for one in placed if firsts[one.primitive] is one or belongs(one)]


def _part(found: Mapping[str, Any], name: str, maps: Mapping[str, np.ndarray]) -> Part:
    """Convert the arguments that trimesh's loaders give for a `Trimesh`."""
    vertices = np.asarray(found["vertices"], float)
    polygons = np.asarray(found["faces"], np.int64)
    fan = [(0, corner, corner + 1) for corner in range(1, polygons.shape[1] - 1)]
    faces = polygons[:, fan].reshape(-1, 3)

    def per_corner(values: Any) -> np.ndarray | None:
        return None if values is None or len(values) != len(vertices) else np.asarray(values)[faces]

    tints = per_corner(found.get("vertex_colors"))
    flat = found.get("face_colors")
    if tints is None and flat is not None and len(flat) == len(polygons):
        tints = np.repeat(flat, 3 * len(fan), axis=0).reshape(len(faces), 3, -1)
    if tints is not None:
        tints = to_float(tints[..., :3])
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
    lines = re.split(r"[\r\n]", decode_text(data))
    return "".join(" ".join(line.split()) + "\n" for line in lines if line.strip()).encode()


def _read_ply(path: Path, painted: bool) -> list[Part]:
    from trimesh.exchange.ply import load_ply

    data = read_bytes(path)
    if b"format binary" not in data[:4096].partition(b"end_header")[0]:
        data = _regular(data, path)
    header = data.partition(b"end_header")[0].decode(errors="replace")
    texture = re.search(r"^comment TextureFile (.+?)\s*$", header, re.MULTILINE | re.IGNORECASE)
    maps = {}
    if texture and painted:
        maps["colour"] = read_map(resolve_relative(path, texture[1]), colour=True)
    found = load_ply(io.BytesIO(strips_to_faces(data)), skip_materials=True)
    return [_part(found, path.stem, maps)] if len(found.get("faces", ())) else []


def _read_stl(path: Path) -> list[Part]:
    from trimesh.exchange.stl import load_stl

    data = read_bytes(path)
    if not _is_binary_stl(data, len(data)):
        data = _regular(data, path)
    found = load_stl(io.BytesIO(data))
    solids = found["geometry"].values() if "geometry" in found else [found]
    return [_part(solid, path.stem, {}) for solid in solids]
