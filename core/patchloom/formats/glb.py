"""Writing GLB."""

import json
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchloom.formats.files import PathLike, replacing
from patchloom.geometry.mesh import MAPS, Mesh, Part
from patchloom.geometry.pictures import as_fractions, resized, to_bytes, to_linear

_STAMP_VERSION = 1
_UNLIT = "KHR_materials_unlit"


def write_mesh(path: PathLike, mesh: Mesh) -> None:
    """Write a mesh with its UVs, normals and maps as GLB."""
    with replacing(Path(path)) as file:
        file.write(glb_bytes(mesh))


def glb_bytes(mesh: Mesh, inputs: str | None = None, unlit: bool = False) -> bytes:
    """`inputs` is a digest of what the mesh was made from, for `made_from` to find."""
    import trimesh  # Slow to import, and a crowd that is done needs only `made_from`.

    scene, materials = trimesh.Scene(), dict[int, Any]()
    for part in mesh.parts:
        corners, faces = _split(part)
        made = trimesh.Trimesh(
            np.asarray(part.vertices)[np.ravel(part.faces)[corners]],
            faces,
            vertex_normals=None if part.normals is None else part.normals.reshape(-1, 3)[corners],
            process=False,
        )
        if part.maps or part.uv is not None:
            if id(part.maps) not in materials:
                materials[id(part.maps)] = _material(part.maps, f"{Path(mesh.name).stem} skin")
            uv = None if part.uv is None else part.uv.reshape(-1, 2)[corners]
            made.visual = trimesh.visual.TextureVisuals(uv, materials[id(part.maps)])
        if part.tints is not None:
            tints = to_bytes(np.pad(part.tints.reshape(-1, 3), ((0, 0), (0, 1)), constant_values=1))
            if made.visual.kind == "texture":
                made.visual.vertex_attributes["color"] = tints[corners]
            else:
                made.visual.vertex_colors = tints[corners]
        scene.add_geometry(made, geom_name=part.name)

    def stamp(tree: Any) -> None:
        if inputs is not None:
            tree["asset"]["extras"] = {"patchloom": {"version": _STAMP_VERSION, "inputs": inputs}}
        if unlit:
            tree.setdefault("extensionsUsed", []).append(_UNLIT)
            for material in tree["materials"]:
                material["extensions"] = {_UNLIT: {}}

    return trimesh.exchange.gltf.export_glb(scene, tree_postprocessor=stamp)


def made_from(path: Path) -> str | None:
    """Return the digest in a whole GLB that we wrote, and `None` for any other file or none."""
    try:
        with path.open("rb") as file:
            _, _, size, length, _ = struct.unpack("<5I", file.read(20))
            if size != path.stat().st_size or length > size:
                return None
            stamp = json.loads(file.read(length))["asset"]["extras"]["patchloom"]
        return stamp["inputs"] if stamp["version"] == _STAMP_VERSION else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError, struct.error):
        return None


def _split(part: Part) -> tuple[np.ndarray, np.ndarray]:
    """glTF has values per vertex. Return a corner for each vertex needed, and the faces."""
    values = [np.asarray(part.faces)[..., None], part.uv, part.normals, part.tints]
    rows = np.dstack([v for v in values if v is not None]).reshape(3 * len(part.faces), -1)
    order = np.lexsort(rows.T[::-1])
    first = np.concatenate([[True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)])
    faces = np.empty(len(rows), np.int64)
    faces[order] = np.cumsum(first) - 1
    return order[first], faces.reshape(-1, 3)


def _material(maps: Mapping[str, np.ndarray], name: str) -> Any:
    from trimesh.visual.material import PBRMaterial

    def layer(key: str) -> np.ndarray:
        picture = as_fractions(np.atleast_3d(maps.get(key, np.array([[MAPS[key]]]))))
        wanted = len(MAPS[key])
        return picture[..., :wanted] if picture.shape[2] >= wanted else picture[..., [0] * wanted]

    def varies(*keys: str) -> bool:
        return any(key in maps and np.prod(maps[key].shape[:2]) > 1 for key in keys)

    def image(*keys: str) -> Image.Image:
        layers = [layer(key) for key in keys]
        height, width = np.max([picture.shape[:2] for picture in layers], axis=0)
        return Image.fromarray(to_bytes(np.dstack([resized(p, width, height) for p in layers])))

    settings: dict[str, Any] = {"name": name, "doubleSided": True}
    if "alpha" in maps:
        # Cut-outs sort badly when blended.
        partial = np.mean(np.abs(layer("alpha") - 0.5) < 0.45)
        settings["alphaMode"] = "BLEND" if partial > 0.1 else "MASK"
    if maps.keys() & {"colour", "alpha"}:
        settings["baseColorTexture"] = image("colour", *["alpha"] * ("alpha" in maps))
    if varies("occlusion", "roughness", "metallic"):
        settings["metallicRoughnessTexture"] = image("occlusion", "roughness", "metallic")
        if "occlusion" in maps:
            settings["occlusionTexture"] = settings["metallicRoughnessTexture"]
    else:
        settings |= {f"{key}Factor": layer(key).item() for key in ("roughness", "metallic")}
    if varies("emission"):
        settings |= {"emissiveTexture": image("emission"), "emissiveFactor": (1, 1, 1)}
    elif "emission" in maps:
        settings["emissiveFactor"] = to_linear(layer("emission")).ravel()
    if varies("normal"):
        settings["normalTexture"] = image("normal")
    return PBRMaterial(**settings)
