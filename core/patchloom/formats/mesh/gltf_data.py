"""A glTF document in memory: reading and adding accessors, and packing it as GLB."""

import dataclasses
import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

VERTICES = 34962
INDICES = 34963
"""The targets of buffer views."""
VARIANTS = "KHR_materials_variants"
COMPONENT_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_KNOWN_EXTENSIONS = (
    *("KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_lights_punctual", "KHR_xmp"),
    *("KHR_mesh_quantization", "EXT_mesh_gpu_instancing", "KHR_node_visibility"),
)
"""Others may hold indices that `prune` does not know of."""

_Reference = tuple[Any, str]
"""A JSON object, and its key whose value is an index."""


@dataclasses.dataclass
class Gltf:
    """The JSON `tree`, and the bytes of each of its buffer views."""

    tree: dict[str, Any]
    views: list[bytes]

    def copy(self) -> "Gltf":
        return Gltf(json.loads(json.dumps(self.tree)), list(self.views))

    def add(self, kind: str, entry: Any) -> int:
        """Append to one of the tree's lists, and return the index."""
        self.tree.setdefault(kind, []).append(entry)
        return len(self.tree[kind]) - 1

    def declare_extension(self, name: str, is_required: bool = False) -> None:
        for key in ("extensionsUsed", "extensionsRequired")[: 1 + is_required]:
            if name not in self.tree.setdefault(key, []):
                self.tree[key].append(name)

    def raw(self, number: int) -> np.ndarray:
        """Return an accessor as `(count, width)` in its stored type, with sparse values put in."""
        accessor = self.tree["accessors"][number]
        shape = accessor["count"], _WIDTHS[accessor["type"]]
        dtype = np.dtype(COMPONENT_TYPES[accessor["componentType"]])
        values = (
            self._array(accessor, shape, dtype)
            if "bufferView" in accessor
            else np.zeros(shape, dtype)
        )
        if sparse := accessor.get("sparse"):
            index_type = np.dtype(COMPONENT_TYPES[sparse["indices"]["componentType"]])
            indices = self._array(sparse["indices"], (sparse["count"], 1), index_type)
            values[indices[:, 0]] = self._array(
                sparse["values"], (sparse["count"], shape[1]), dtype
            )
        return values

    def floats(self, number: int) -> np.ndarray:
        """Return what an accessor's numbers mean."""
        values = self.raw(number)
        if self.tree["accessors"][number].get("normalized") and values.dtype.kind != "f":
            return np.maximum(values / np.float32(np.iinfo(values.dtype).max), -1)
        return values.astype(np.float32)

    def _array(self, where: Any, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
        number = where["bufferView"]
        stride = self.tree["bufferViews"][number].get("byteStride") or shape[1] * dtype.itemsize
        start = where.get("byteOffset", 0)
        if min(start, stride, number) < 0:
            raise ValueError("an accessor has a negative offset or stride")
        return np.ndarray(shape, dtype, self.views[number], start, (stride, dtype.itemsize)).copy()

    def add_view(self, data: bytes, **settings: int) -> int:
        self.views.append(data)
        return self.add("bufferViews", settings)

    def add_accessor(
        self, values: np.ndarray, target: int, normalized: bool = False, bounds: bool = False
    ) -> int:
        """Store `(count, width)` values in their own type. Positions need their `bounds`."""
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        accessor: dict[str, Any] = {
            "componentType": _code_of(values.dtype),
            "type": next(name for name, width in _WIDTHS.items() if width == values.shape[1]),
            "count": len(values),
        }
        rows = values.view(np.uint8)
        settings = {"target": target}
        if target == VERTICES and rows.shape[1] % 4:
            rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
            settings["byteStride"] = rows.shape[1]
        accessor["bufferView"] = self.add_view(rows.tobytes(), **settings)
        if normalized:
            accessor["normalized"] = True
        if bounds:
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        return self.add("accessors", accessor)

    def make_sparse(self, number: int) -> None:
        """Store only the rows of an accessor that are not zero, if that takes less room."""
        accessor = self.tree["accessors"][number]
        values = self.raw(number)
        rows = np.flatnonzero(values.any(axis=1)).astype("<u2" if len(values) < 65536 else "<u4")
        if "sparse" in accessor or rows.nbytes + values[rows].nbytes >= values.nbytes:
            return
        for key in ("bufferView", "byteOffset"):
            accessor.pop(key, None)
        rows = rows if len(rows) else np.zeros(1, rows.dtype)  # Some readers need one.
        indices = {
            "bufferView": self.add_view(rows.tobytes()),
            "componentType": _code_of(rows.dtype),
        }
        stored = {"bufferView": self.add_view(values[rows].tobytes())}
        accessor["sparse"] = {"count": len(rows), "indices": indices, "values": stored}

    def primitives(self) -> Iterator[Any]:
        return (p for mesh in self.tree.get("meshes", ()) for p in mesh["primitives"])

    def prune(self) -> None:
        """Drop the materials, pictures and arrays that nothing uses any more."""
        used = self.tree.get("extensionsUsed", ())
        if not all(name.startswith(_KNOWN_EXTENSIONS) for name in used):
            return
        for kind, references in (
            ("materials", lambda: _find_by_key(self.tree.get("meshes"), "material")),
            ("textures", lambda: _find_by_key(self.tree.get("materials"), "index")),
            ("images", lambda: _find_by_key(self.tree.get("textures"), "source")),
            ("samplers", lambda: _find_by_key(self.tree.get("textures"), "sampler")),
            ("accessors", self._accessor_references),
        ):
            self._keep(kind, list(references()))
        self.prune_views()
        present = {
            name
            for holder, _ in _find_by_key(self.tree, "extensions")
            for name in holder["extensions"]
        }
        for key in ("extensionsUsed", "extensionsRequired"):
            names = self.tree.get(key, ())
            self.tree[key] = [
                name for name in names if name in present or name == "KHR_mesh_quantization"
            ]

    def prune_views(self) -> None:
        """Drop the bytes that nothing refers to."""
        holders = [entry for key, entry in self.tree.items() if key != "extras"]
        kept = self._keep("bufferViews", list(_find_by_key(holders, "bufferView")))
        self.views = [self.views[number] for number in kept]

    def _keep(self, kind: str, references: list[_Reference]) -> list[int]:
        """Cut one of the tree's lists down to what is referred to, and return the old indices."""
        kept = sorted({holder[key] for holder, key in references})
        numbers = {old: new for new, old in enumerate(kept)}
        for holder, key in references:
            holder[key] = numbers[holder[key]]
        self.tree[kind] = [self.tree[kind][number] for number in kept]
        return kept

    def _accessor_references(self) -> Iterator[_Reference]:
        tables = [t for p in self.primitives() for t in (p["attributes"], *p.get("targets", ()))]
        tables += [
            holder["attributes"] for holder, _ in _find_by_key(self.tree.get("nodes"), "attributes")
        ]
        yield from ((table, name) for table in tables for name in table)
        yield from _find_by_key(self.tree.get("meshes"), "indices")
        yield from _find_by_key(self.tree.get("skins"), "inverseBindMatrices")
        for key in ("input", "output"):
            yield from _find_by_key(self.tree.get("animations"), key)

    def to_glb(self) -> bytes:
        pieces: list[bytes] = []
        size = 0
        for view, data in zip(self.tree.get("bufferViews", ()), self.views, strict=True):
            view |= {"buffer": 0, "byteOffset": size, "byteLength": len(data)}
            pieces += data, bytes(-len(data) % 4)
            size += len(data) + len(pieces[-1])
        tree = self.tree | {"buffers": [{"byteLength": size}]}
        tree = {key: value for key, value in tree.items() if value != []}  # glTF forbids these.
        text = json.dumps(tree, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + size, len(text), b"JSON")
        return b"".join([head, text, struct.pack("<I4s", size, b"BIN\0"), *pieces])


def _code_of(dtype: np.dtype) -> int:
    return next(code for code, name in COMPONENT_TYPES.items() if np.dtype(name) == dtype)


def new_gltf(node_count: int) -> Gltf:
    """Return a document whose scene shows the first nodes that are added."""
    asset = {"version": "2.0", "generator": "Patchloom"}
    return Gltf({"asset": asset, "scene": 0, "scenes": [{"nodes": list(range(node_count))}]}, [])


def _find_by_key(node: Any, key: str) -> Iterator[_Reference]:
    """Find the objects with a key, at any depth, but not in what an application has added."""
    if isinstance(node, dict):
        if key in node:
            yield node, key
        node = [value for name, value in node.items() if name != "extras"]
    for child in node if isinstance(node, list) else ():
        yield from _find_by_key(child, key)
