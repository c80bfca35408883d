"""Between glTF's materials and maps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from patchloom.formats.gltf_data import Gltf
from patchloom.formats.png import png_bytes
from patchloom.geometry.mesh import MAPS
from patchloom.geometry.pictures import as_fractions, resized, to_bytes, to_linear, to_srgb


def flat_settings(material: Any) -> dict[str, Any]:
    """Flatten a material. The diffuse colour of the older, glossy kind is its base colour."""
    settings = material | material.get("pbrMetallicRoughness", {})
    if glossy := material.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness"):
        settings |= {k.replace("diffuse", "baseColor"): value for k, value in glossy.items()}
        settings |= {"metallicFactor": 0, "roughnessFactor": 1 - glossy.get("glossinessFactor", 1)}
    return settings


def read_maps(material: Any, texture: Callable[[int], np.ndarray]) -> dict[str, np.ndarray]:
    """`texture` gives the uint8 RGB or RGBA picture of a texture's index."""
    settings, maps = flat_settings(material), {}

    def add(name: str, key: str, channels: slice, factor: Any, srgb: bool = False) -> None:
        picture = np.full((1, 1, 4), 255, np.uint8)
        if key in settings:
            picture = texture(settings[key]["index"])
        if channels.stop > picture.shape[2]:
            picture = np.full((1, 1, 4), 255, np.uint8)
        maps[name] = np.array(picture[..., channels])
        if np.any(np.not_equal(factor, 1)):
            levels = np.linspace(0, 1, 256)[:, None]
            table = to_bytes(to_srgb(to_linear(levels) * factor) if srgb else levels * factor)
            maps[name] = table[maps[name], np.arange(table.shape[1])]

    colour = settings.get("baseColorFactor", (1, 1, 1, 1))
    if settings.keys() & {"baseColorTexture", "baseColorFactor"}:
        add("colour", "baseColorTexture", slice(3), colour[:3], srgb=True)
    if settings.get("alphaMode", "OPAQUE") != "OPAQUE":
        add("alpha", "baseColorTexture", slice(3, 4), colour[3])
    add("roughness", "metallicRoughnessTexture", slice(1, 2), settings.get("roughnessFactor", 1))
    add("metallic", "metallicRoughnessTexture", slice(2, 3), settings.get("metallicFactor", 1))
    if any(glow := settings.get("emissiveFactor", ())):
        add("emission", "emissiveTexture", slice(3), glow, srgb=True)
    if "occlusionTexture" in settings:
        add("occlusion", "occlusionTexture", slice(1), 1)
    if "normalTexture" in settings:
        add("normal", "normalTexture", slice(3), 1)
    return maps


def add_material(gltf: Gltf, maps: Mapping[str, np.ndarray], name: str, has_uv: bool = True) -> int:
    """Add a material with its pictures, for the first UV set, and return its index."""

    def layer(key: str) -> np.ndarray:
        picture = np.atleast_3d(maps.get(key, np.array([[MAPS[key]]])))
        wanted = len(MAPS[key])
        return picture[..., :wanted] if picture.shape[2] >= wanted else picture[..., [0] * wanted]

    def constant(key: str) -> np.ndarray:
        return np.nan_to_num(as_fractions(layer(key)).mean(axis=(0, 1), dtype=float)).clip(0, 1)

    def varies(*keys: str) -> bool:
        return has_uv and any(key in maps and np.prod(maps[key].shape[:2]) > 1 for key in keys)

    def texture(*keys: str) -> dict[str, int]:
        layers = [layer(key) for key in keys]
        size = tuple(np.max([picture.shape[:2] for picture in layers], axis=0))
        for number, picture in enumerate(layers):
            if picture.dtype != np.uint8 or picture.shape[:2] != size:
                layers[number] = to_bytes(resized(as_fractions(picture), size[1], size[0]))
        view = gltf.add_view(png_bytes(np.dstack(layers)))
        image = gltf.add("images", {"bufferView": view, "mimeType": "image/png"})
        return {"index": gltf.add("textures", {"source": image})}

    base: dict[str, Any] = {}
    material: dict[str, Any] = {"name": name, "doubleSided": True, "pbrMetallicRoughness": base}
    if "alpha" in maps:
        # Cut-outs sort badly when blended.
        partial = np.mean(np.abs(as_fractions(layer("alpha")) - 0.5) < 0.45)
        material["alphaMode"] = "BLEND" if partial > 0.1 else "MASK"
    if maps.keys() & {"colour", "alpha"}:
        if has_uv:
            base["baseColorTexture"] = texture("colour", *["alpha"] * ("alpha" in maps))
        else:
            base["baseColorFactor"] = [*to_linear(constant("colour")), *constant("alpha")]
    if varies("occlusion", "roughness", "metallic"):
        base["metallicRoughnessTexture"] = texture("occlusion", "roughness", "metallic")
        if "occlusion" in maps:
            material["occlusionTexture"] = dict(base["metallicRoughnessTexture"])
    else:
        base |= {f"{key}Factor": constant(key).item() for key in ("roughness", "metallic")}
    if varies("emission"):
        material |= {"emissiveTexture": texture("emission"), "emissiveFactor": [1, 1, 1]}
    elif "emission" in maps:
        material["emissiveFactor"] = to_linear(constant("emission")).tolist()
    if varies("normal"):
        material["normalTexture"] = texture("normal")
    return gltf.add("materials", material)
