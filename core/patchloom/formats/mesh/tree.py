"""A tree's mesh as a GLB, with its wind data and its leaves' translucency."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from patchloom.formats.mesh.glb_write import add_primitive
from patchloom.formats.mesh.gltf_data import Gltf, new_gltf
from patchloom.formats.mesh.gltf_materials import add_material
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.meshes.mesh import Part
from patchloom.tree.forms.mesh import find_alpha_cutoff
from patchloom.tree.forms.parts import TreePart

_TRANSMISSION = "KHR_materials_diffuse_transmission"
_TRANSLUCENCY = 0.3
_SPECULAR = "KHR_materials_specular"
_SHEEN = 0.1
"""The usual specular level turns a dark crown grey."""


def encode_tree_glb(levels: Sequence[Sequence[TreePart]], name: str) -> bytes:
    """One level is a node for each part. Several are a node each, `name_LOD0` and on."""
    nodes = {f"{name}_LOD{number}": level for number, level in enumerate(levels)}
    if len(levels) == 1:
        nodes = {one.part.name: [one] for one in levels[0]}
    gltf = new_gltf(len(nodes))
    materials: dict[int, int] = {}
    for label, parts in nodes.items():
        primitives = []
        for part, wind in parts:
            if id(part.maps) not in materials:
                materials[id(part.maps)] = _add_material(gltf, part)
            normals = None if part.normals is None else part.normals @ Z_UP_TO_Y_UP.T
            turned = dataclasses.replace(
                part, vertices=part.vertices @ Z_UP_TO_Y_UP.T, normals=normals
            )
            # The writer turns V over, which these values must not be.
            pairs = [wind[part.faces, n : n + 2] * (1, -1) + (0, 1) for n in (0, 2)]
            primitive = add_primitive(
                gltf, turned, [np.asarray(part.uv), *pairs], "normal" in part.maps
            )
            primitives.append(primitive | {"material": materials[id(part.maps)]})
        mesh = gltf.add("meshes", {"name": label, "primitives": primitives})
        gltf.add("nodes", {"name": label, "mesh": mesh})
    return gltf.to_glb()


def _add_material(gltf: Gltf, part: Part) -> int:
    number = add_material(gltf, part.maps, part.material)
    material = gltf.tree["materials"][number]
    extensions = material["extensions"] = {_SPECULAR: dict[str, object](specularFactor=_SHEEN)}
    if "alpha" in part.maps:
        material |= {"alphaMode": "MASK", "alphaCutoff": find_alpha_cutoff(part.maps["alpha"])}
        colour = material["pbrMetallicRoughness"]["baseColorTexture"]
        extensions[_TRANSMISSION] = {
            "diffuseTransmissionFactor": _TRANSLUCENCY,
            "diffuseTransmissionColorTexture": dict(colour),
        }
    for extension in extensions:
        gltf.declare_extension(extension)
    return number
