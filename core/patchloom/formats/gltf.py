"""Reading glTF and GLB."""

import base64
import contextlib
import functools
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.errors import InputError
from patchloom.formats.files import beside, decoded, read_bytes
from patchloom.formats.gltf_data import Gltf
from patchloom.formats.gltf_materials import flat_settings, read_maps
from patchloom.formats.images import decode_texture
from patchloom.geometry.mesh import Part, turned, unit
from patchloom.limits import MAX_FACES, too_many_faces

_PACKED = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_IMAGE_TYPES = {b"\x89P": "png", b"\xff\xd8": "jpeg", b"RI": "webp", b"\xabK": "ktx2"}
"""By a file's first two bytes."""


class Placed(NamedTuple):
    """A primitive, where one node puts it.

    Attributes
    ----------
    axes
        The node's 3×3 matrix.
    primitive
        The index of its mesh, and its own index in that.
    is_mirrored
        Whether the part has each triangle's corners in reverse, as its matrix mirrors it.
    """

    part: Part
    axes: np.ndarray
    primitive: tuple[int, int]
    is_mirrored: bool


def split_glb(data: bytes) -> tuple[bytes, bytes]:
    """Return a GLB's JSON and its binary chunk."""
    (length,) = struct.unpack_from("<I", data, 12)
    return data[20 : 20 + length], data[28 + length :]


def triangles(gltf: Gltf, primitive: Any) -> np.ndarray:
    """Return a primitive's `(f, 3)` indices. One of points or lines has none."""
    count = gltf.tree["accessors"][primitive["attributes"]["POSITION"]]["count"]
    indices = gltf.raw(primitive["indices"])[:, 0] if "indices" in primitive else np.arange(count)
    indices, mode = indices.astype(np.int64), primitive.get("mode", _TRIANGLES)
    if mode == _TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    steps = np.arange(len(indices) - 2 if mode in (_STRIP, _FAN) else 0)
    if mode == _STRIP:
        return indices[np.column_stack([steps, steps + 1 + steps % 2, steps + 2 - steps % 2])]
    return indices[np.column_stack([steps + 1, steps + 2, 0 * steps])]


class Document:
    """One file. With `painted`, its parts get their maps and tints."""

    def __init__(self, path: Path, painted: bool) -> None:
        self._path, self._painted, data = path, painted, read_bytes(path)
        text, binary = split_glb(data) if data.startswith(b"glTF") else (data, b"")
        self._tree = tree = json.loads(decoded(text, path).rstrip("\0"))
        if not str(version := tree.get("asset", {}).get("version", 2)).startswith("2"):
            raise InputError(f"{path}: this is glTF {version}. Export it as glTF 2.0.")
        if packed := set(tree.get("extensionsRequired", ())).intersection(_PACKED):
            raise InputError(f"{path}: it uses {packed.pop()}. Export it without compression.")
        # An accessor may be all zeros, so the file's size does not bound its length.
        if any(accessor["count"] > 3 * MAX_FACES for accessor in tree.get("accessors", ())):
            raise too_many_faces(path)
        buffers = [self._fetch(b["uri"]) if "uri" in b else binary for b in tree.get("buffers", ())]
        views = [
            buffers[view["buffer"]][
                (start := view.get("byteOffset", 0)) : start + view["byteLength"]
            ]
            for view in tree.get("bufferViews", ())
        ]
        for view in tree.get("bufferViews", ()):
            view.pop("extensions", None)  # Compressed copies, in buffers that are not kept.
        self.gltf = Gltf(tree, views)
        self._picture = functools.cache(self._read_picture)
        self._maps = functools.cache(lambda n: read_maps(tree["materials"][n], self._picture))

    def parts(self) -> Iterator[Placed]:
        """Yield each primitive as posed in the scene."""
        nodes = self._tree.get("nodes", [])
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [number for number in range(len(nodes)) if number not in children]
        scenes, worlds = self._tree.get("scenes"), self._worlds(roots)
        shown = (
            self._worlds(scenes[self._tree.get("scene", 0)].get("nodes", [])) if scenes else worlds
        )
        at_rest = self._rest_worlds(roots, worlds)
        for number in sorted(shown):
            node = nodes[number]
            primitives = self._tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ()
            for place, primitive in enumerate(primitives):
                if "POSITION" in primitive["attributes"] and len(
                    faces := triangles(self.gltf, primitive)
                ):
                    posed, rest = (
                        self._matrices(number, primitive, pose) for pose in (worlds, at_rest)
                    )
                    is_mirrored = bool(
                        np.median(np.linalg.det(posed[:: len(posed) // 99 + 1, :3, :3])) < 0
                    )
                    part = self._part(
                        number, primitive, faces[:, ::-1] if is_mirrored else faces, posed, rest
                    )
                    yield Placed(part, shown[number][:3, :3], (node["mesh"], place), is_mirrored)

    def embed_images(self) -> None:
        """Take the pictures that lie beside the file into it. One that is missing stays a link."""
        for image in self._tree.get("images", ()):
            with contextlib.suppress(InputError, KeyError):
                data = self._fetch(image["uri"])
                image["mimeType"] = f"image/{_IMAGE_TYPES[data[:2]]}"
                image["bufferView"] = self.gltf.add_view(data)
                del image["uri"]

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        return read_bytes(beside(self._path, uri))

    def _worlds(
        self, roots: list[int], fixed: dict[int, np.ndarray] | None = None
    ) -> dict[int, np.ndarray]:
        """Return each node's 4×4 matrix in the scene, unless it is `fixed`."""
        worlds, waiting = dict[int, np.ndarray](), [(root, np.eye(4)) for root in roots]
        while waiting:
            number, parent = waiting.pop()
            if number not in worlds:
                node = self._tree["nodes"][number]
                local = np.reshape(node.get("matrix", np.eye(4)), (4, 4)).T.astype(float)
                if "matrix" not in node:
                    turn = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
                    local[:3, :3] = turn * node.get("scale", 1)
                    local[:3, 3] = node.get("translation", 0)
                worlds[number] = (fixed or {}).get(number, parent @ local)
                waiting += [(child, worlds[number]) for child in node.get("children", ())]
        return worlds

    def _inverse_binds(self, skin: Any) -> np.ndarray:
        if "inverseBindMatrices" not in skin:
            return np.tile(np.eye(4), (len(skin["joints"]), 1, 1))
        matrices = self.gltf.floats(skin["inverseBindMatrices"])[: len(skin["joints"])]
        return matrices.reshape(-1, 4, 4).transpose(0, 2, 1).astype(float)

    def _rest_worlds(
        self, roots: list[int], worlds: dict[int, np.ndarray]
    ) -> dict[int, np.ndarray]:
        """Put each joint where it was bound, about its skin's topmost joint, which stays."""
        fixed: dict[int, np.ndarray] = {}
        depth = {number: place for place, number in enumerate(worlds)}  # Parents come first.
        for skin in sorted(self._tree.get("skins", ()), key=lambda skin: -len(skin["joints"])):
            joints, binds = skin["joints"], self._inverse_binds(skin)
            if np.abs(np.linalg.det(binds)).min() > 0:
                top = min(
                    range(len(joints)), key=lambda n: (joints[n] not in fixed, depth[joints[n]])
                )
                space = fixed.get(joints[top], worlds[joints[top]]) @ binds[top]
                fixed = dict(zip(joints, space @ np.linalg.inv(binds), strict=True)) | fixed
        return self._worlds(roots, fixed)

    def _matrices(self, number: int, primitive: Any, worlds: dict[int, np.ndarray]) -> np.ndarray:
        """Return the matrix of each vertex by linear blend skinning, or one matrix for all."""
        node, attributes = self._tree["nodes"][number], primitive["attributes"]
        if "skin" not in node or "JOINTS_0" not in attributes:
            return worlds[number][None]
        skin = self._tree["skins"][node["skin"]]
        bones = np.array([worlds[joint] for joint in skin["joints"]]) @ self._inverse_binds(skin)
        if np.abs(bones - bones[0]).max() <= 1e-5 * np.abs(bones[0, :3]).max():
            return bones[:1]
        sets = [name.removeprefix("JOINTS_") for name in attributes if name.startswith("JOINTS_")]
        joints = np.hstack([self.gltf.raw(attributes[f"JOINTS_{n}"]) for n in sets])
        weights = np.hstack([self.gltf.floats(attributes[f"WEIGHTS_{n}"]) for n in sets])
        weights[:, 0] += weights.sum(axis=1) == 0
        return np.einsum("nk,nkij->nij", weights / weights.sum(axis=1)[:, None], bones[joints])

    def _morphed(self, node: Any, primitive: Any, name: str) -> np.ndarray:
        values = self.gltf.floats(primitive["attributes"][name]).astype(float)
        weights = node.get("weights", self._tree["meshes"][node["mesh"]].get("weights", ()))
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and name in target:
                values += weight * self.gltf.floats(target[name])
        return values

    def _part(
        self, number: int, primitive: Any, faces: np.ndarray, posed: np.ndarray, rest: np.ndarray
    ) -> Part:
        node, attributes = self._tree["nodes"][number], primitive["attributes"]
        material = self._tree["materials"][primitive["material"]] if "material" in primitive else {}
        points = self._morphed(node, primitive, "POSITION")
        vertices, at_rest = (
            np.einsum("...ij,...j->...i", matrix[:, :3, :3], points) + matrix[:, :3, 3]
            for matrix in (posed, rest)
        )
        is_posed = np.abs(vertices - at_rest).max() > 1e-4 * np.ptp(vertices, axis=0).max()
        uv = normals = tints = None
        # The base colour's UVs stand for all of a material's.
        texture = flat_settings(material).get("baseColorTexture", {}) if self._painted else {}
        moved = texture.get("extensions", {}).get("KHR_texture_transform", {})
        if (key := f"TEXCOORD_{moved.get('texCoord', texture.get('texCoord', 0))}") in attributes:
            uv = self.gltf.floats(attributes[key]) * moved.get("scale", np.float32(1))
            cos, sin = np.cos(moved.get("rotation", 0)), np.sin(moved.get("rotation", 0))
            uv = turned(uv, np.array([[cos, sin], [-sin, cos]])) + moved.get("offset", 0)
            uv = (uv * (1, -1) + (0, 1))[faces]
        if "NORMAL" in attributes:
            x, y, z = np.moveaxis(posed[:, :3, :3], 2, 0)
            cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2)
            cofactors *= np.sign(np.linalg.det(posed[:, :3, :3]))[:, None, None]
            given = self._morphed(node, primitive, "NORMAL")
            normals = unit(np.einsum("...ij,...j->...i", cofactors, given))[faces]
        if self._painted and "COLOR_0" in attributes:
            tints = self.gltf.floats(attributes["COLOR_0"])[faces][..., :3]
        maps = (
            self._maps(primitive["material"]) if self._painted and "material" in primitive else {}
        )
        name = str(node.get("name") or f"part {number}")
        rest_pose = at_rest if is_posed and np.isfinite(at_rest).all() else None
        return Part(
            vertices,
            faces,
            uv,
            maps,
            tints,
            normals,
            name,
            rest_pose,
            str(material.get("name", "")),
        )

    def _read_picture(self, number: int) -> np.ndarray:
        texture = self._tree["textures"][number]
        source = texture.get("extensions", {}).get("EXT_texture_webp", texture).get("source")
        if source is None:
            raise InputError(f"{self._path}: texture {number} is not PNG, JPEG or WebP.")
        image = self._tree["images"][source]
        data = self._fetch(image["uri"]) if "uri" in image else self.gltf.views[image["bufferView"]]
        return decode_texture(data, f"{self._path}, image {source}")
