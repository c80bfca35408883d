"""Writing a mesh as a new GLB, and the stamp that tells what a GLB was made from."""

import dataclasses
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.formats.atomic import atomic_write
from patchloom.formats.files import PathLike
from patchloom.formats.mesh.gltf_data import INDICES, VERTICES, Gltf, new_gltf
from patchloom.formats.mesh.gltf_materials import Lookup, add_material
from patchloom.geometry.meshes.mesh import Mesh, Part, area_vectors, lengths, normalize
from patchloom.geometry.meshes.tangents import corner_tangents
from patchloom.imaging.image import to_bytes

_STAMP_VERSION = 2
"""Version 1 has only `inputs`."""
_FAR = 10
"""In the mesh's own sizes. From here on, float32 loses a digit of its shape."""
_UNLIT = "KHR_materials_unlit"


def write_mesh(path: PathLike, mesh: Mesh) -> None:
    """Write a mesh with its UVs, normals and maps.

    Parameters
    ----------
    path : path-like
        A .glb file.
    mesh : Mesh
        Its coordinates are written as they are. In glTF, Y is up.

    Examples
    --------
    >>> write_mesh("triangle.glb", Mesh([Part(np.eye(3), np.array([[0, 1, 2]]))]))
    >>> len(read_mesh("triangle.glb").corners)
    1
    """
    with atomic_write(Path(path)) as file:
        file.write(glb_bytes(mesh))


def glb_bytes(mesh: Mesh, unlit: bool = False, with_tangents: bool = False) -> bytes:
    gltf = to_gltf(mesh, with_tangents)
    if unlit:
        gltf.tree["extensionsUsed"] = [_UNLIT]
        for material in gltf.tree["materials"]:
            material["extensions"] = {_UNLIT: {}}
    return gltf.to_glb()


def to_gltf(mesh: Mesh, with_tangents: bool = False) -> Gltf:
    """Make a document in which part `n` is node `n`, and the only primitive of mesh `n`."""
    gltf = new_gltf(len(mesh.parts))
    origin = _choose_origin(mesh)
    materials: dict[object, int] = {}
    for part in mesh.parts:
        uv_sets, lookups = _uv_sets(part)
        primitive = add_primitive(
            gltf, dataclasses.replace(part, vertices=part.vertices - origin), uv_sets, with_tangents
        )
        if part.maps:
            key = id(part.maps), bool(uv_sets), *lookups.values()
            if key not in materials:
                name = part.material or f"{Path(mesh.name).stem} skin"
                materials[key] = add_material(gltf, part.maps, name, bool(uv_sets), lookups)
            primitive["material"] = materials[key]
        number = gltf.add("meshes", {"name": part.name, "primitives": [primitive]})
        placement = {"translation": origin.tolist()} if origin.any() else {}
        gltf.add("nodes", {"name": part.name, "mesh": number} | placement)
    return gltf


def _choose_origin(mesh: Mesh) -> np.ndarray:
    """Return the middle of a mesh that is too far out for float32, and else zero."""
    low = np.min([np.min(part.vertices, axis=0) for part in mesh.parts], axis=0).astype(float)
    high = np.max([np.max(part.vertices, axis=0) for part in mesh.parts], axis=0).astype(float)
    middle = (low + high) / 2
    return middle if np.abs(middle).max() > _FAR * (high - low).max() else np.zeros(3)


def _uv_sets(part: Part) -> tuple[list[np.ndarray], dict[str, Lookup]]:
    """Return the distinct UVs of a part, its own first, and how each map is looked up."""
    uv_sets = [] if part.uv is None else [part.uv]
    lookups = {}
    for name in part.maps:
        uv, wrap, nearest = part.sampler(name)
        if uv is None:
            continue
        equal = (n for n, known in enumerate(uv_sets) if known is uv or np.array_equal(known, uv))
        number = next(equal, len(uv_sets))
        if number == len(uv_sets):
            uv_sets.append(uv)
        lookups[name] = Lookup(number, (wrap[0], wrap[1]), nearest)
    return uv_sets, lookups


def add_primitive(gltf: Gltf, part: Part, uv_sets: list[np.ndarray], with_tangents: bool) -> dict:
    values: dict[str, np.ndarray] = {}
    if part.normals is not None:  # Scans have normals that are NaN or zero, which glTF forbids.
        flat = normalize(area_vectors(part.corners))
        flat[lengths(flat) < 0.5] = (0, 1, 0)
        normals = normalize(np.nan_to_num(part.normals, posinf=0, neginf=0))
        values["NORMAL"] = np.where(
            lengths(normals)[..., None] > 0.5, normals, flat[:, None]
        ).astype("f4")
    if with_tangents:
        values["TANGENT"] = np.pad(
            corner_tangents(part), ((0, 0), (0, 0), (0, 1)), constant_values=1
        ).astype("f4")
    for number, uv in enumerate(uv_sets):
        values[f"TEXCOORD_{number}"] = gltf_uv(uv)
    if part.tints is not None:
        values["COLOR_0"] = to_bytes(np.nan_to_num(part.tints))
    corners, faces = split_vertices(np.asarray(part.faces), *values.values())
    positions = np.asarray(part.vertices, np.float32)[np.ravel(part.faces)[corners]]
    attributes = {"POSITION": gltf.add_accessor(positions, VERTICES, bounds=True)}
    for name, per_corner in values.items():
        rows = per_corner.reshape(-1, per_corner.shape[2])[corners]
        attributes[name] = gltf.add_accessor(rows, VERTICES, normalized=name == "COLOR_0")
    return {"attributes": attributes, "indices": add_indices(gltf, faces)}


def gltf_uv(uv: np.ndarray) -> np.ndarray:
    """glTF's V points down."""
    return np.nan_to_num(uv * (1, -1) + (0, 1), posinf=0, neginf=0).astype(np.float32)


def add_indices(gltf: Gltf, faces: np.ndarray) -> int:
    return gltf.add_accessor(
        faces.reshape(-1, 1).astype("u2" if faces.max() < 65535 else "u4"), INDICES
    )


def split_vertices(faces: np.ndarray, *per_corner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """glTF has values per vertex. Return a corner for each vertex needed, and the new faces."""
    rows = np.dstack([faces[..., None], *per_corner]).reshape(faces.size, -1)
    order = np.lexsort(rows.T[::-1])
    first = np.concatenate([[True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)])
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = np.cumsum(first) - 1
    return order[first], numbers.reshape(-1, 3)


def write_stamp(gltf: Gltf, inputs: str, **more: Any) -> None:
    """Note a digest of what the file was made from, and `more` about it."""
    asset = gltf.tree.setdefault("asset", {"version": "2.0"})
    extras = asset.get("extras", {})
    extras = extras if isinstance(extras, dict) else {"original": extras}
    asset["extras"] = extras | {"patchloom": {"version": _STAMP_VERSION, "inputs": inputs, **more}}


def read_stamp(path: Path) -> str | None:
    """Return the digest in a whole GLB that we wrote, and `None` for any other file or none."""
    return read_stamp_fields(path).get("inputs")


def read_stamp_fields(path: Path) -> dict[str, Any]:
    """Return all that `write_stamp` noted, or nothing."""
    try:
        with path.open("rb") as file:
            _, _, size, length, _ = struct.unpack("<5I", file.read(20))
            if size != path.stat().st_size or length > size:
                return {}
            found = json.loads(file.read(length))["asset"]["extras"]["patchloom"]
        return found if 1 <= found["version"] <= _STAMP_VERSION else {}
    except (OSError, ValueError, LookupError, TypeError, RecursionError, struct.error):
        return {}
