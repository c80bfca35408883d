"""Giving a glTF document new materials and UVs, and leaving all else in it as it was."""

import hashlib
import json
import os
import urllib.parse
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from patchloom.formats.mesh.glb_write import add_indices, gltf_uv, split_vertices
from patchloom.formats.mesh.gltf_data import VARIANTS, VERTICES, Gltf
from patchloom.formats.mesh.gltf_materials import add_material
from patchloom.formats.mesh.gltf_read import triangles
from patchloom.formats.mesh.gltf_tinting import TintedMaterials
from patchloom.geometry.meshes.mesh import Mesh

_POINTER = "KHR_animation_pointer"
_SHEET = "patchloom_part"
"""On a primitive until it gets its material: the number of its part."""

PartMaps = Sequence[Mapping[str, np.ndarray] | None]
"""One look: each part's maps, or `None` if it keeps its material."""


class TargetFile(NamedTuple):
    """A document, the mesh that it shows, and how the two relate.

    Attributes
    ----------
    primitives
        Per part: the index of its glTF mesh, and of its primitive in that.
    mirrored
        Per part: whether its triangles have the file's corners in reverse.
    """

    gltf: Gltf
    mesh: Mesh
    primitives: list[tuple[int, int]]
    mirrored: list[bool]

    def repeats(self) -> np.ndarray:
        """Return, per face, whether it is a further instance, which shares the first's material."""
        firsts: dict[tuple[int, int], int] = {}
        is_repeat = [firsts.setdefault(one, n) != n for n, one in enumerate(self.primitives)]
        return np.repeat(is_repeat, [len(part.faces) for part in self.mesh.parts])

    def digest(self) -> str:
        total = hashlib.sha256(json.dumps(self.gltf.tree).encode())
        for view in self.gltf.views:
            total.update(view)
        return total.hexdigest()


class Template:
    """A document that waits only for each variant's maps.

    Parameters
    ----------
    masks
        Per part: which faces get a new material. The others become a primitive of their own.
    uvs
        Per part: fresh `(f, 3, 2)` UVs, or `None` to keep the first set. Fresh ones become the
        first set, and the file's own move up by one.
    """

    def __init__(
        self, file: TargetFile, masks: Sequence[np.ndarray], uvs: Sequence[np.ndarray | None]
    ) -> None:
        self._gltf = gltf = file.gltf.copy()
        for number, (mesh, place) in enumerate(file.primitives):
            if not (mask := masks[number]).any():
                continue
            primitives = gltf.tree["meshes"][mesh]["primitives"]
            primitive = primitives[place]
            faces = triangles(gltf, primitive)
            uv = uvs[number]
            if not mask.all():
                primitives.append(json.loads(json.dumps(primitive)))
                _set_faces(gltf, primitives[-1], faces[~mask])
                _set_faces(gltf, primitive, faces[mask])
            if uv is not None:
                _set_uv(
                    gltf, primitive, faces[mask], uv[mask, :: -1 if file.mirrored[number] else 1]
                )
            _bare(primitive)
            primitive[_SHEET] = number
        self.warnings = []
        """Each follows the mesh's name."""
        if _drop_animations_of_unused_materials(gltf):
            self.warnings.append("loses the animation of the materials that are replaced.")
        targets = [table for primitive in gltf.primitives() for table in _tables(primitive)[1:]]
        for number in sorted({number for table in targets for number in table.values()}):
            gltf.make_sparse(number)  # A face's shape keys leave most of the body where it is.
        gltf.prune()
        self.picture_count = len(gltf.tree.get("images", ()))
        """Of the materials that stay."""

    def wear(
        self,
        names: Sequence[str],
        looks: Iterable[PartMaps],
        texture_format: str,
        share_alpha: bool,
    ) -> Gltf:
        """Return the document with some looks, each of a name. Several become material variants.

        With `share_alpha`, their textures with alpha are `TintedMaterials`.
        """
        gltf = self._gltf.copy()
        painted = [(p, p.pop(_SHEET)) for p in gltf.primitives() if _SHEET in p]
        tinted = TintedMaterials(gltf, texture_format)
        first = len(gltf.tree.get("extensions", {}).get(VARIANTS, {}).get("variants", ()))
        for number, (name, maps) in enumerate(zip(names, looks, strict=True), first):
            materials = dict[int, int]()
            for primitive, part in painted:
                if (sheet := maps[part]) is None:
                    continue
                if id(sheet) not in materials:
                    title = f"{name} skin {len(materials) + 1}" if materials else f"{name} skin"
                    materials[id(sheet)] = (
                        tinted.add(sheet, title)
                        if "alpha" in sheet and len(names) > 1 and share_alpha
                        else add_material(gltf, sheet, title, texture_format=texture_format)
                    )
                primitive.setdefault("material", materials[id(sheet)])
                if len(names) > 1:
                    mapping = {"material": materials[id(sheet)], "variants": [number]}
                    _list_in_extension(primitive, "mappings").append(mapping)
            if len(names) > 1:
                _list_in_extension(gltf.tree, "variants").append({"name": name})
                gltf.declare_extension(VARIANTS)
        return gltf


def _drop_animations_of_unused_materials(gltf: Gltf) -> bool:
    """Tell whether there were any."""
    shown = {f"/materials/{primitive.get('material')}/" for primitive in gltf.primitives()}

    def find_pointer(channel: Any) -> str:
        return str(channel["target"].get("extensions", {}).get(_POINTER, {}).get("pointer", ""))

    def is_kept(channel: Any) -> bool:
        pointer = find_pointer(channel)
        return not pointer.startswith("/materials/") or pointer.startswith(tuple(shown))

    animations = gltf.tree.get("animations", [])
    if all(is_kept(channel) for animation in animations for channel in animation["channels"]):
        return False
    for animation in animations:
        channels = animation["channels"] = list(filter(is_kept, animation["channels"]))
        used = sorted({channel["sampler"] for channel in channels})
        animation["samplers"] = [animation["samplers"][number] for number in used]
        for channel in channels:
            channel["sampler"] = used.index(channel["sampler"])
    animations[:] = [animation for animation in animations if animation["channels"]]
    if not any(find_pointer(channel) for each in animations for channel in each["channels"]):
        for key in ("extensionsUsed", "extensionsRequired"):
            gltf.tree[key] = [name for name in gltf.tree.get(key, ()) if name != _POINTER]
    return True


def _list_in_extension(holder: Any, key: str) -> list[Any]:
    return holder.setdefault("extensions", {}).setdefault(VARIANTS, {}).setdefault(key, [])


def detach_pictures(gltf: Gltf, first: int) -> dict[str, bytes]:
    """Turn the images from number `first` on into links to files, and return those files."""
    files = {}
    for image in gltf.tree.get("images", [])[first:]:
        suffix = image["mimeType"].removeprefix("image/").replace("jpeg", "jpg")
        look, _, role = image["name"].rpartition(" skin ")
        name = f"{look}_{role.replace(' ', '_')}.{suffix}"
        files[name] = gltf.views[image.pop("bufferView")]
        image["uri"] = urllib.parse.quote(os.fsencode(name))
    gltf.prune_views()
    return files


def _tables(primitive: Any) -> list[dict[str, int]]:
    """Return the attributes, and those of each morph target."""
    return [primitive["attributes"], *primitive.get("targets", ())]


def _set_faces(gltf: Gltf, primitive: Any, faces: np.ndarray) -> None:
    primitive["indices"] = add_indices(gltf, faces)
    primitive.pop("mode", None)


def _set_uv(gltf: Gltf, primitive: Any, faces: np.ndarray, uv: np.ndarray) -> None:
    """Split the vertices along the new seams, in every attribute and morph target."""
    uv = gltf_uv(uv)
    corners, split = split_vertices(faces, uv)
    sources = faces.ravel()[corners]
    for table in _tables(primitive):
        given = dict(table)
        table.clear()
        for name, number in given.items():
            if name == "TANGENT":  # It belongs to the old UVs.
                continue
            if name.startswith("TEXCOORD_"):
                name = f"TEXCOORD_{int(name.removeprefix('TEXCOORD_')) + 1}"
            normalized = gltf.tree["accessors"][number].get("normalized", False)
            values = gltf.raw(number)[sources]
            table[name] = gltf.add_accessor(values, VERTICES, normalized, bounds=name == "POSITION")
        if not table:  # A morph target must move something.
            zeros = np.zeros((len(sources), 3), np.float32)
            table["POSITION"] = gltf.add_accessor(zeros, VERTICES, bounds=True)
    primitive["attributes"]["TEXCOORD_0"] = gltf.add_accessor(uv.reshape(-1, 2)[corners], VERTICES)
    _set_faces(gltf, primitive, split)


def _bare(primitive: Any) -> None:
    """Take off all that would colour a primitive. Its vertex colours stay, under other names."""
    primitive.pop("material", None)
    extensions = primitive.get("extensions", {})
    extensions.pop(VARIANTS, None)
    if not extensions:
        primitive.pop("extensions", None)
    for table in _tables(primitive):
        for name in [name for name in table if name.startswith("COLOR_")]:
            table[f"_{name}"] = table.pop(name)
