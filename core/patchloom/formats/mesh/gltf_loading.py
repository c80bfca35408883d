"""From a glTF or GLB file to a `Gltf` in memory, with its geometry decompressed."""

import base64
import contextlib
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import read_bytes, resolve_relative
from patchloom.formats.mesh.gltf_data import COMPONENT_TYPES, INDICES, VERTICES, Gltf
from patchloom.limits import MAX_FACES, require_memory, too_many_faces

_DRACO = "KHR_draco_mesh_compression"
_MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
_IMAGE_TYPES = {b"\x89P": "png", b"\xff\xd8": "jpeg", b"RI": "webp", b"\xabK": "ktx2"}
"""By a file's first two bytes."""


def split_glb(data: bytes) -> tuple[bytes, bytes]:
    """Return a GLB's JSON and its binary chunk."""
    (length,) = struct.unpack_from("<I", data, 12)
    return data[20 : 20 + length], data[28 + length :]


def load_gltf(path: Path) -> Gltf:
    data = read_bytes(path)
    text, binary = split_glb(data) if data.startswith(b"glTF") else (data, b"")
    tree = json.loads(text.rstrip(b"\0") if binary else text)
    version = str(tree.get("asset", {}).get("version", 2))
    if not version.startswith("2"):
        raise InputError(f"{path}: this is glTF {version}. Export it as glTF 2.0.")
    # An accessor may be all zeros, so the file's size does not bound its length.
    if any(accessor["count"] > 3 * MAX_FACES for accessor in tree.get("accessors", ())):
        raise too_many_faces(path)
    gltf = Gltf(tree, list(_read_views(tree, binary, path)))
    for primitive in gltf.primitives():
        if compressed := _pop_extension(primitive, _DRACO):
            _decode_draco(gltf, primitive, compressed)
    for key in tree.keys() & {"extensionsUsed", "extensionsRequired"}:
        tree[key] = [name for name in tree[key] if name not in (_DRACO, *_MESHOPT)]
    return gltf


def read_uri(path: Path, uri: str) -> bytes:
    """Return the bytes that a URI in the file `path` stands for."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    return read_bytes(resolve_relative(path, uri))


def embed_images(gltf: Gltf, path: Path) -> None:
    """Take the pictures that lie beside a file into it. One that is missing stays a link."""
    for image in gltf.tree.get("images", ()):
        with contextlib.suppress(InputError, KeyError):
            data = read_uri(path, image["uri"])
            image["mimeType"] = f"image/{_IMAGE_TYPES[data[:2]]}"
            image["bufferView"] = gltf.add_view(data)
            del image["uri"]


def _pop_extension(holder: Any, name: str) -> Any:
    extension = holder.get("extensions", {}).pop(name, None)
    if holder.get("extensions") == {}:
        del holder["extensions"]
    return extension


def _read_views(tree: Any, binary: bytes, path: Path) -> Iterator[bytes]:
    buffers: dict[int, bytes] = {}  # Read on demand: a fallback for meshopt need not exist.
    for view in tree.get("bufferViews", ()):
        compressed = _pop_extension(view, _MESHOPT[0]) or _pop_extension(view, _MESHOPT[1])
        source = compressed or view
        if (number := source["buffer"]) not in buffers:
            uri = tree["buffers"][number].get("uri")
            buffers[number] = binary if uri is None else read_uri(path, uri)
        start = source.get("byteOffset", 0)
        data = buffers[number][start : start + source["byteLength"]]
        if compressed:
            from patchloom.formats.mesh.meshopt import decode_view

            size = compressed["count"] * compressed["byteStride"]
            require_memory(size, f"{path}: its geometry", "Decimate it.")
            data = decode_view(data, compressed)
        yield data


def _decode_draco(gltf: Gltf, primitive: Any, compressed: Any) -> None:
    """Give a primitive plain accessors, unless it has them as a fallback."""
    import DracoPy

    accessors = gltf.tree["accessors"]
    attributes = primitive["attributes"]
    if all("bufferView" in accessors[attributes[name]] for name in compressed["attributes"]):
        return
    try:
        mesh = DracoPy.decode(gltf.views[compressed["bufferView"]])
    except Exception as error:  # It has no class of errors that is narrower.
        raise ValueError(f"its Draco data cannot be decoded: {error}") from error
    for name, unique_id in compressed["attributes"].items():
        accessor = accessors[attributes[name]]
        values = mesh.get_attribute_by_unique_id(unique_id)["data"]
        attributes[name] = gltf.add_accessor(
            _restore_invariants(name, values.astype(COMPONENT_TYPES[accessor["componentType"]])),
            VERTICES,
            accessor.get("normalized", False),
            bounds=name == "POSITION",
        )
    if hasattr(mesh, "faces"):
        primitive["indices"] = gltf.add_accessor(np.uint32(mesh.faces).reshape(-1, 1), INDICES)
        primitive.pop("mode", None)


def _restore_invariants(name: str, values: np.ndarray) -> np.ndarray:
    """Draco's quantisation leaves lengths and sums off by more than plain glTF allows."""
    if values.dtype.kind != "f":
        return values
    if name in ("NORMAL", "TANGENT"):
        values[:, :3] /= np.maximum(np.linalg.norm(values[:, :3], axis=1, keepdims=True), 1e-30)
        values[:, 3:] = np.where(values[:, 3:] < 0, -1, 1)
    elif name.startswith(("COLOR_", "WEIGHTS_")):
        values = values.clip(0, 1)
    return values
