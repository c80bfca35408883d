"""Reading glTF and GLB.

trimesh decodes the primitives. It does not pose skins, follow a texture's UV set or transform, or
tell of a missing picture, so the scene and the materials are read here.
"""

import base64
import functools
import io
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.errors import InputError
from patchloom.formats.files import beside, decoded, read_bytes
from patchloom.formats.images import decode_image
from patchloom.geometry.mesh import Part, turned, unit
from patchloom.geometry.pictures import as_fractions, to_bytes, to_linear, to_srgb
from patchloom.limits import MAX_FACES, too_many_faces

_PACKED = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_TRIANGLES, _STRIP = 4, 5


def split_glb(data: bytes) -> tuple[bytes, bytes]:
    """Return a GLB's JSON and its binary chunk."""
    (length,) = struct.unpack_from("<I", data, 12)
    return data[20 : 20 + length], data[28 + length :]


class Document:
    """One file. With `painted`, its parts get their maps and tints."""

    def __init__(self, path: Path, painted: bool) -> None:
        self._path, self._painted, data = path, painted, read_bytes(path)
        text, self._binary = split_glb(data) if data.startswith(b"glTF") else (data, b"")
        self._tree = json.loads(decoded(text, path).rstrip("\0"))
        if not str(version := self._tree.get("asset", {}).get("version", 2)).startswith("2"):
            raise InputError(f"{path}: this is glTF {version}. Export it as glTF 2.0.")
        if packed := set(self._tree.get("extensionsRequired", ())).intersection(_PACKED):
            raise InputError(f"{path}: it uses {packed.pop()}. Export it without compression.")
        self._buffers = [
            self._fetch(buffer["uri"]) if "uri" in buffer else self._binary
            for buffer in self._tree.get("buffers", ())
        ]
        self._picture, self._maps = (
            functools.cache(self._read_picture),
            functools.cache(self._read_maps),
        )
        self.is_rigged = bool(self._tree.get("skins") or self._tree.get("animations"))

    def parts(self) -> Iterator[tuple[Part, np.ndarray]]:
        """Yield each part as posed in the scene, and the 3×3 matrix of its node."""
        nodes, decoded_primitives = self._tree.get("nodes", []), self._primitives()
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [number for number in range(len(nodes)) if number not in children]
        scenes, worlds = self._tree.get("scenes"), self._worlds(roots)
        shown = (
            self._worlds(scenes[self._tree.get("scene", 0)].get("nodes", [])) if scenes else worlds
        )
        for number, world in sorted(shown.items()):
            node = nodes[number]
            primitives = self._tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ()
            for place, primitive in enumerate(primitives):
                if (found := decoded_primitives.get(f"{node['mesh']}/{place}")) is None:
                    continue
                matrix = world
                if "skin" in node and "_JOINTS_0" in found["vertex_attributes"]:
                    matrix = self._skinning(node["skin"], found["vertex_attributes"], worlds)
                name = str(node.get("name") or f"part {number}")
                yield self._part(found, primitive.get("material"), matrix, name), world[:3, :3]

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        return read_bytes(beside(self._path, uri))

    def _view(self, number: int) -> bytes:
        view = self._tree["bufferViews"][number]
        start = view.get("byteOffset", 0)
        return self._buffers[view["buffer"]][start : start + view["byteLength"]]

    def _primitives(self) -> dict[str, Any]:
        """Have trimesh decode each primitive. It hands on attributes that start with `_` as is."""
        from trimesh.exchange.gltf import load_gltf

        meshes = []
        for number, mesh in enumerate(self._tree.get("meshes", ())):
            for place, primitive in enumerate(mesh["primitives"]):
                given = primitive["attributes"]
                if (
                    primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP)
                    and "POSITION" in given
                ):
                    plain = {key: primitive[key] for key in ("indices", "mode") if key in primitive}
                    plain["attributes"] = {"_" + name: index for name, index in given.items()}
                    plain["attributes"]["POSITION"] = given["POSITION"]
                    meshes.append({"name": f"{number}/{place}", "primitives": [plain]})
        if not meshes:
            return {}
        # An accessor may be all zeros, so the file's size does not bound its length.
        if max(accessor["count"] for accessor in self._tree["accessors"]) > 3 * MAX_FACES:
            raise too_many_faces(self._path)
        tree = {key: self._tree[key] for key in ("asset", "accessors", "bufferViews")}
        tree |= {"meshes": meshes, "buffers": [{"uri": str(n)} for n in range(len(self._buffers))]}
        files: Any = {str(number): buffer for number, buffer in enumerate(self._buffers)}
        return load_gltf(io.BytesIO(json.dumps(tree).encode()), files)["geometry"]

    def _worlds(self, roots: list[int]) -> dict[int, np.ndarray]:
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
                worlds[number] = parent @ local
                waiting += [(child, worlds[number]) for child in node.get("children", ())]
        return worlds

    def _skinning(self, number: int, attributes: Any, worlds: dict[int, np.ndarray]) -> np.ndarray:
        skin = self._tree["skins"][number]
        bones = np.array([worlds[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            accessor = self._tree["accessors"][skin["inverseBindMatrices"]]
            data, start = self._view(accessor["bufferView"]), accessor.get("byteOffset", 0)
            binds = np.frombuffer(data, "<f4", 16 * len(bones), start).reshape(-1, 4, 4)
            bones = bones @ binds.transpose(0, 2, 1)
        sets = [name.removeprefix("_JOINTS_") for name in attributes if name.startswith("_JOINTS_")]
        joints = np.hstack([attributes[f"_JOINTS_{n}"] for n in sets])
        weights = np.hstack([as_fractions(attributes[f"_WEIGHTS_{n}"]) for n in sets])
        weights[:, 0] += weights.sum(axis=1) == 0
        return np.einsum("nk,nkij->nij", weights / weights.sum(axis=1)[:, None], bones[joints])

    def _part(self, found: Any, material: int | None, matrix: np.ndarray, name: str) -> Part:
        attributes, faces = found["vertex_attributes"], np.asarray(found["faces"], np.int64)
        linear = matrix[..., :3, :3]
        vertices = np.einsum("...ij,...j->...i", linear, found["vertices"]) + matrix[..., :3, 3]
        if np.median(np.linalg.det(linear)) < 0:
            faces = faces[:, ::-1]
        uv = normals = tints = None
        texture = self._texture_info(material)
        moved = texture.get("extensions", {}).get("KHR_texture_transform", {})
        if (key := f"_TEXCOORD_{moved.get('texCoord', texture.get('texCoord', 0))}") in attributes:
            uv = as_fractions(attributes[key]) * moved.get("scale", np.float32(1))
            cos, sin = np.cos(moved.get("rotation", 0)), np.sin(moved.get("rotation", 0))
            uv = turned(uv, np.array([[cos, sin], [-sin, cos]])) + moved.get("offset", 0)
            uv = (uv * (1, -1) + (0, 1))[faces]
        if "_NORMAL" in attributes:
            normals = np.einsum("...ji,...j->...i", np.linalg.pinv(linear), attributes["_NORMAL"])
            normals = unit(normals)[faces]
        if self._painted and "_COLOR_0" in attributes:
            tints = as_fractions(attributes["_COLOR_0"])[faces][..., :3]
        maps = self._maps(material) if self._painted and material is not None else {}
        return Part(vertices, faces, uv, maps, tints, normals, name)

    def _texture_info(self, material: int | None) -> Any:
        """Return the texture whose UVs stand for all of a material's."""
        if material is None or not self._painted:
            return {}
        return _settings(self._tree["materials"][material]).get("baseColorTexture", {})

    def _read_picture(self, number: int) -> np.ndarray:
        texture = self._tree["textures"][number]
        source = texture.get("extensions", {}).get("EXT_texture_webp", texture).get("source")
        if source is None:
            raise InputError(f"{self._path}: texture {number} is not PNG, JPEG or WebP.")
        image = self._tree["images"][source]
        data = self._fetch(image["uri"]) if "uri" in image else self._view(image["bufferView"])
        return decode_image(data, f"{self._path}, image {source}")

    def _read_maps(self, number: int) -> dict[str, np.ndarray]:
        settings, maps = _settings(self._tree["materials"][number]), {}

        def add(name: str, texture: str, channels: slice, factor: Any, srgb: bool = False) -> None:
            picture = np.full((1, 1, 4), 255, np.uint8)
            if texture in settings:
                picture = self._picture(settings[texture]["index"])
            levels = np.linspace(0, 1, 256)[:, None]
            table = to_bytes(to_srgb(to_linear(levels) * factor) if srgb else levels * factor)
            maps[name] = table[picture[..., channels], np.arange(table.shape[1])]

        colour = settings.get("baseColorFactor", (1, 1, 1, 1))
        if settings.keys() & {"baseColorTexture", "baseColorFactor"}:
            add("colour", "baseColorTexture", slice(3), colour[:3], srgb=True)
        if settings.get("alphaMode", "OPAQUE") != "OPAQUE":
            add("alpha", "baseColorTexture", slice(3, 4), colour[3])
        add(
            "roughness", "metallicRoughnessTexture", slice(1, 2), settings.get("roughnessFactor", 1)
        )
        add("metallic", "metallicRoughnessTexture", slice(2, 3), settings.get("metallicFactor", 1))
        if any(glow := settings.get("emissiveFactor", ())):
            add("emission", "emissiveTexture", slice(3), glow, srgb=True)
        if "occlusionTexture" in settings:
            add("occlusion", "occlusionTexture", slice(1), 1)
        if "normalTexture" in settings:
            add("normal", "normalTexture", slice(3), 1)
        return maps


def _settings(material: Any) -> dict[str, Any]:
    """Flatten a material. The diffuse colour of the older, glossy kind is its base colour."""
    settings = material | material.get("pbrMetallicRoughness", {})
    if glossy := material.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness"):
        settings |= {k.replace("diffuse", "baseColor"): value for k, value in glossy.items()}
        settings |= {"metallicFactor": 0, "roughnessFactor": 1 - glossy.get("glossinessFactor", 1)}
    return settings
