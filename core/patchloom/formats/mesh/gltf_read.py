"""Reading a glTF scene as parts."""

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.rgba import decode_texture
from patchloom.formats.mesh.gltf_data import VARIANTS, Gltf
from patchloom.formats.mesh.gltf_loading import load_gltf, read_uri
from patchloom.formats.mesh.gltf_materials import Material, read_material, read_sampler
from patchloom.formats.mesh.gltf_nodes import SceneGraph
from patchloom.geometry.meshes.mesh import (
    Part,
    Sampler,
    normalize,
    transform_vectors,
    with_samplers,
)
from patchloom.limits import MAX_FACES, too_many_faces

_TRIANGLES = 4
_STRIP = 5
_FAN = 6
_PICTURE_EXTENSIONS = ("EXT_texture_webp", "EXT_texture_avif")
_REEXPORT = "Export it with PNG, JPEG or WebP textures."
_UNDERSTOOD = (
    *("KHR_materials_", "KHR_texture_", "KHR_lights_", "EXT_lights_", "KHR_animation_", "KHR_xmp"),
    *("KHR_mesh_quantization", "EXT_mesh_gpu_instancing", "KHR_node_", *_PICTURE_EXTENSIONS),
)
"""Extensions that are read, that say nothing of surfaces, or that a material reports itself."""


class Placed(NamedTuple):
    """A primitive, where one node or one GPU instance puts it.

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


def triangles(gltf: Gltf, primitive: Any) -> np.ndarray:
    """Return a primitive's `(f, 3)` indices. One of points or lines has none."""
    count = gltf.tree["accessors"][primitive["attributes"]["POSITION"]]["count"]
    indices = gltf.raw(primitive["indices"])[:, 0] if "indices" in primitive else np.arange(count)
    indices = indices.astype(np.int64)
    mode = primitive.get("mode", _TRIANGLES)
    if mode == _TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    steps = np.arange(len(indices) - 2 if mode in (_STRIP, _FAN) else 0)
    if mode == _STRIP:
        return indices[np.column_stack([steps, steps + 1 + steps % 2, steps + 2 - steps % 2])]
    return indices[np.column_stack([steps + 1, steps + 2, 0 * steps])]


class Document:
    """One file. With `painted`, its parts get their maps and tints.

    Attributes
    ----------
    unread
        What `parts` has met and could not represent.
    """

    def __init__(self, path: Path, painted: bool) -> None:
        self._path = path
        self._painted = painted
        self.gltf = load_gltf(path)
        self._tree = self.gltf.tree
        required = self._tree.get("extensionsRequired", ())
        self.unread = {name for name in required if not name.startswith(_UNDERSTOOD)}
        self._picture = functools.cache(self._read_picture)
        self._material = functools.cache(self._read_material)

    def choose_variant(self, name: str) -> None:
        """Give each primitive its material of a variant, if the file has one of that name."""
        variants = self._tree.get("extensions", {}).get(VARIANTS, {}).get("variants", ())
        numbers = {n for n, variant in enumerate(variants) if variant["name"] == name}
        for primitive in self.gltf.primitives():
            for mapping in primitive.get("extensions", {}).get(VARIANTS, {}).get("mappings", ()):
                if numbers.intersection(mapping["variants"]):
                    primitive["material"] = mapping["material"]
        self._picture.cache_clear()
        self._material.cache_clear()

    def parts(self) -> Iterator[Placed]:
        """Yield each primitive as posed in the scene."""
        scene = SceneGraph(self.gltf)
        face_count = 0
        for number in sorted(scene.shown):
            node = self._tree["nodes"][number]
            if "mesh" not in node:
                continue
            instances = scene.instances(number)
            for place, primitive in enumerate(self._tree["meshes"][node["mesh"]]["primitives"]):
                if "POSITION" not in primitive["attributes"]:
                    continue
                faces = triangles(self.gltf, primitive)
                if not len(faces):
                    self.unread.add("points and lines")
                    continue
                face_count += len(faces) * len(instances)
                if face_count > MAX_FACES:
                    raise too_many_faces(self._path)
                pose = scene.vertex_matrices(number, primitive, scene.pose)
                rest_pose = scene.vertex_matrices(number, primitive, scene.rest_pose)
                bones = scene.name_bones(number, primitive)
                for instance in instances:
                    matrices = pose @ instance
                    is_mirrored = _is_mirroring(matrices)
                    corners = faces[:, ::-1] if is_mirrored else faces
                    part = self._shape(number, primitive, corners, matrices, rest_pose @ instance)
                    part = dataclasses.replace(part, bones=bones)
                    if self._painted:
                        part = self._with_material(part, primitive)
                    axes = (scene.shown[number] @ instance)[:3, :3]
                    yield Placed(part, axes, (node["mesh"], place), is_mirrored)

    def _apply_morph_targets(self, node: Any, primitive: Any, name: str) -> np.ndarray:
        values = self.gltf.floats(primitive["attributes"][name]).astype(float)
        weights = node.get("weights", self._tree["meshes"][node["mesh"]].get("weights", ()))
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and name in target:
                values += weight * self.gltf.floats(target[name])
        return values

    def _shape(
        self, number: int, primitive: Any, faces: np.ndarray, pose: np.ndarray, rest: np.ndarray
    ) -> Part:
        """`pose` and `rest` are `(n, 4, 4)` matrices per vertex, or one for all."""
        node = self._tree["nodes"][number]
        points = self._apply_morph_targets(node, primitive, "POSITION")
        vertices = _transform_points(pose, points)
        at_rest = _transform_points(rest, points)
        is_posed = np.abs(vertices - at_rest).max() > 1e-4 * np.ptp(vertices, axis=0).max()
        normals = None
        if "NORMAL" in primitive["attributes"]:
            normals = _transform_normals(
                pose, self._apply_morph_targets(node, primitive, "NORMAL")
            )[faces]
        material = self._tree["materials"][primitive["material"]] if "material" in primitive else {}
        return Part(
            vertices,
            faces,
            uv=self._uv(primitive, faces, {}),
            normals=normals,
            name=str(node.get("name") or f"part {number}"),
            rest=at_rest if is_posed and np.isfinite(at_rest).all() else None,
            material=str(material.get("name", "")),
        )

    def _with_material(self, part: Part, primitive: Any) -> Part:
        material = self._material(primitive.get("material"))
        tints = None
        if "COLOR_0" in primitive["attributes"]:
            colours = self.gltf.floats(primitive["attributes"]["COLOR_0"])
            tints = colours[part.faces][..., :3]
            if "alpha" in material.maps and (colours[:, 3:] < 1).any():
                self.unread.add("the alpha of vertex colours")
        samplers: dict[str, Sampler] = {}
        for name, texture in material.textures.items():
            uv = self._uv(primitive, part.faces, texture)
            samplers[name] = read_sampler(self._tree, texture)._replace(uv=uv)
        return with_samplers(dataclasses.replace(part, maps=material.maps, tints=tints), samplers)

    def _uv(self, primitive: Any, faces: np.ndarray, texture: Any) -> np.ndarray | None:
        """Return the `(f, 3, 2)` UVs, with V up, that a texture reference is read at."""
        transform = texture.get("extensions", {}).get("KHR_texture_transform", {})
        name = f"TEXCOORD_{transform.get('texCoord', texture.get('texCoord', 0))}"
        if name not in primitive["attributes"]:
            return None
        uv = self.gltf.floats(primitive["attributes"][name]) * transform.get("scale", np.float32(1))
        cos = np.cos(transform.get("rotation", 0))
        sin = np.sin(transform.get("rotation", 0))
        uv = transform_vectors(uv, np.array([[cos, sin], [-sin, cos]])) + transform.get("offset", 0)
        return (uv * (1, -1) + (0, 1))[faces]

    def _read_material(self, number: int | None) -> Material:
        if number is None:
            return Material({}, {}, set())
        material = read_material(self._tree["materials"][number], self._picture)
        self.unread |= material.unread
        return material

    def _read_picture(self, number: int) -> np.ndarray:
        texture = self._tree["textures"][number]
        others = [texture.get("extensions", {}).get(name, {}) for name in _PICTURE_EXTENSIONS]
        source = next(
            (holder["source"] for holder in (*others, texture) if "source" in holder), None
        )
        if source is None:
            kinds = ", ".join(texture.get("extensions", ())) or "no picture"
            raise InputError(f"{self._path}: texture {number} has {kinds}. {_REEXPORT}")
        image = self._tree["images"][source]
        if "uri" in image:
            data = read_uri(self._path, image["uri"])
        else:
            data = self.gltf.views[image["bufferView"]]
        if data.startswith(b"\xabKTX"):
            raise InputError(f"{self._path}: image {source} is KTX2. {_REEXPORT}")
        return decode_texture(data, f"{self._path}, image {source}")


def _is_mirroring(matrices: np.ndarray) -> bool:
    some = matrices[:: len(matrices) // 99 + 1, :3, :3]
    return bool(np.median(np.linalg.det(some)) < 0)


def _transform_points(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices[:, :3, :3], points) + matrices[:, :3, 3]


def _transform_normals(matrices: np.ndarray, normals: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(matrices[:, :3, :3], 2, 0)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2)
    cofactors *= np.sign(np.linalg.det(matrices[:, :3, :3]))[:, None, None]
    return normalize(np.einsum("...ij,...j->...i", cofactors, normals))
