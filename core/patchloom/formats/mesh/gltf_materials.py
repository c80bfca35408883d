"""Between glTF's materials and maps."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputWarning
from patchloom.formats.image.textures import encode_texture
from patchloom.formats.mesh.gltf_data import Gltf
from patchloom.geometry.meshes.mesh import MAPS, Sampler
from patchloom.imaging.image import resize, scale_normal_map, to_bytes, to_float, to_linear, to_srgb

_WRAP_CODES = {"repeat": 10497, "clamp": 33071, "mirror": 33648}
_NEAREST = 9728
_GLOSSY = "KHR_materials_pbrSpecularGlossiness"
_EMISSIVE_STRENGTH = "KHR_materials_emissive_strength"
_UNLIT = "KHR_materials_unlit"
_WEBP = "EXT_texture_webp"
_DIELECTRIC_SPECULAR = 0.1
"""Up to this reflectance, the specular colour of a glossy material is that of any non-metal."""
_LEVELS = np.linspace(0, 1, 256)[:, None]
_PARTIAL_RANGE = 0.45
"""Alpha within this of a half is neither clear nor opaque."""
_MOST_PARTIAL = 0.1
"""A cut-out has such alpha only along its outline."""


class Material(NamedTuple):
    """A material's maps, the texture reference of those that have one, and what is left out."""

    maps: dict[str, np.ndarray]
    textures: dict[str, Any]
    unread: set[str]


def read_material(material: Any, picture_of: Callable[[int], np.ndarray]) -> Material:
    """`picture_of` gives the uint8 RGB or RGBA picture of a texture's index."""
    extensions = material.get("extensions", {})
    settings = material | material.get("pbrMetallicRoughness", {})
    glossy = extensions.get(_GLOSSY)
    if glossy is not None:
        settings |= {key.replace("diffuse", "baseColor"): value for key, value in glossy.items()}
    if glossy is not None or _UNLIT in extensions:
        settings["metallicFactor"] = 0
    result = Material({}, {}, _unread_extensions(extensions))

    def add(name: str, key: str, channels: slice, table: np.ndarray = _LEVELS) -> None:
        """`table` has the value of each of the 256 levels, for all channels or for each."""
        picture = np.full((1, 1, 4), 255, np.uint8)
        if key in settings and channels.stop <= picture_of(settings[key]["index"]).shape[2]:
            picture = picture_of(settings[key]["index"])
            result.textures[name] = settings[key]
        values = np.array(picture[..., channels])
        table = to_bytes(table)
        if (table != to_bytes(_LEVELS)).any():
            values = table[values, np.arange(table.shape[1])]
        result.maps[name] = values

    *colour, opacity = settings.get("baseColorFactor", (1, 1, 1, 1))
    if settings.keys() & {"baseColorTexture", "baseColorFactor"}:
        add("colour", "baseColorTexture", slice(3), to_srgb(to_linear(_LEVELS) * colour))
    if settings.get("alphaMode") == "BLEND":
        add("alpha", "baseColorTexture", slice(3, 4), _LEVELS * opacity)
    elif settings.get("alphaMode") == "MASK":
        is_opaque = _LEVELS * opacity >= settings.get("alphaCutoff", 0.5)
        add("alpha", "baseColorTexture", slice(3, 4), is_opaque.astype(float))
    if glossy is None:
        roughness = _LEVELS * settings.get("roughnessFactor", 1)
        add("roughness", "metallicRoughnessTexture", slice(1, 2), roughness)
    else:
        roughness = 1 - _LEVELS * glossy.get("glossinessFactor", 1)
        add("roughness", "specularGlossinessTexture", slice(3, 4), roughness)
    metallic = _LEVELS * settings.get("metallicFactor", 1)
    add("metallic", "metallicRoughnessTexture", slice(2, 3), metallic)
    strength = extensions.get(_EMISSIVE_STRENGTH, {}).get("emissiveStrength", 1)
    emission = np.multiply(settings.get("emissiveFactor", (0, 0, 0)), strength)
    if emission.any():
        add("emission", "emissiveTexture", slice(3), to_srgb(to_linear(_LEVELS) * emission))
    if emission.max() > 1:
        result.unread.add(f"{_EMISSIVE_STRENGTH} above 1")
    if "occlusionTexture" in settings:
        strength = settings["occlusionTexture"].get("strength", 1)
        add("occlusion", "occlusionTexture", slice(1), 1 + strength * (_LEVELS - 1))
    if "normalTexture" in settings:
        add("normal", "normalTexture", slice(3))
        scale = settings["normalTexture"].get("scale", 1)
        result.maps["normal"] = scale_normal_map(result.maps["normal"], scale)
    return result


def _unread_extensions(extensions: Mapping[str, Any]) -> set[str]:
    unread = extensions.keys() - {_GLOSSY, _EMISSIVE_STRENGTH}
    # The others have no effect with their defaults.
    unread = {name for name in unread if extensions[name] or name == _UNLIT}
    specular = extensions.get(_GLOSSY, {}).get("specularFactor", (1, 1, 1))
    if _GLOSSY in extensions and max(specular) > _DIELECTRIC_SPECULAR:
        unread.add(f"the specular colour of {_GLOSSY}")
    return unread


def read_sampler(tree: Any, reference: Any) -> Sampler:
    """Return the wrap modes and the filter of a material's texture reference."""
    texture = tree["textures"][reference["index"]]
    settings = tree["samplers"][texture["sampler"]] if "sampler" in texture else {}
    modes = {code: mode for mode, code in _WRAP_CODES.items()}
    along_u, along_v = (modes.get(settings.get(key, 0), "repeat") for key in ("wrapS", "wrapT"))
    return Sampler(wrap=(along_u, along_v), nearest=settings.get("magFilter") == _NEAREST)


class Lookup(NamedTuple):
    """How a written map is read: as `Sampler`, with the number of a UV set."""

    uv_set: int = 0
    wrap: tuple[str, str] = ("repeat", "repeat")
    nearest: bool = False


def add_material(
    gltf: Gltf,
    maps: Mapping[str, np.ndarray],
    name: str,
    has_uv: bool = True,
    lookups: Mapping[str, Lookup] | None = None,
    texture_format: str = "png",
) -> int:
    """Add a material with its pictures, and return its index. Each is named after its map."""

    def lookup(*keys: str) -> Lookup:
        """glTF keeps several maps in one picture, so they must be looked up alike."""
        found = [(lookups or {}).get(key, Lookup()) for key in keys if varies(key)] or [Lookup()]
        if len(set(found)) > 1:
            message = f"{name}: in glTF, {keys[-1]} must be mapped as {keys[-2]} is, and so it is."
            warnings.warn(message, InputWarning, stacklevel=2)
        return found[0]

    def layer(key: str) -> np.ndarray:
        picture = np.atleast_3d(maps.get(key, np.array([[MAPS[key]]])))
        wanted = len(MAPS[key])
        return picture[..., :wanted] if picture.shape[2] >= wanted else picture[..., [0] * wanted]

    def constant(key: str) -> np.ndarray:
        return np.nan_to_num(to_float(layer(key)).mean(axis=(0, 1), dtype=float)).clip(0, 1)

    def varies(*keys: str) -> bool:
        return has_uv and any(key in maps and np.prod(maps[key].shape[:2]) > 1 for key in keys)

    def texture(*keys: str) -> dict[str, int]:
        layers = [layer(key) for key in keys]
        size = tuple(np.max([picture.shape[:2] for picture in layers], axis=0))
        for number, picture in enumerate(layers):
            if picture.dtype != np.uint8 or picture.shape[:2] != size:
                layers[number] = to_bytes(resize(to_float(picture), size[1], size[0]))
        data, kind = encode_texture(np.dstack(layers), texture_format, keys[0] == "colour")
        role = "orm" if len(keys) == 3 else keys[0]
        entry = {
            "bufferView": gltf.add_view(data),
            "mimeType": f"image/{kind}",
            "name": f"{name} {role}",
        }
        image = gltf.add("images", entry)
        return _add_texture(gltf, image, lookup(*keys))

    base: dict[str, Any] = {}
    material: dict[str, Any] = {"name": name, "doubleSided": True, "pbrMetallicRoughness": base}
    if "alpha" in maps:
        # Cut-outs sort badly when blended.
        partial = np.mean(np.abs(to_float(layer("alpha")) - 0.5) < _PARTIAL_RANGE)
        material["alphaMode"] = "BLEND" if partial > _MOST_PARTIAL else "MASK"
    if maps.keys() & {"colour", "alpha"}:
        if has_uv:
            base["baseColorTexture"] = texture("colour", *(["alpha"] if "alpha" in maps else []))
        else:
            base["baseColorFactor"] = [*to_linear(constant("colour")), *constant("alpha")]
    is_occlusion_apart = varies("occlusion") and lookup("occlusion") != lookup(
        "roughness", "metallic"
    )
    if is_occlusion_apart:
        material["occlusionTexture"] = texture("occlusion")
    packed = ("roughness" if is_occlusion_apart else "occlusion", "roughness", "metallic")
    if varies(*packed):
        base["metallicRoughnessTexture"] = texture(*packed)
        if "occlusion" in maps and not is_occlusion_apart:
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


def _add_texture(gltf: Gltf, image: int, lookup: Lookup) -> dict[str, int]:
    """Add a texture, and return a material's reference to it."""
    texture: dict[str, Any] = {"source": image}
    if gltf.tree["images"][image]["mimeType"] == "image/webp":
        texture = {"extensions": {_WEBP: texture}}
        gltf.declare_extension(_WEBP, is_required=True)
    if lookup._replace(uv_set=0) != Lookup():
        sampler = {"wrapS": _WRAP_CODES[lookup.wrap[0]], "wrapT": _WRAP_CODES[lookup.wrap[1]]}
        if lookup.nearest:
            sampler["magFilter"] = _NEAREST
        texture["sampler"] = gltf.add("samplers", sampler)
    reference = {"index": gltf.add("textures", texture)}
    if lookup.uv_set:
        reference["texCoord"] = lookup.uv_set
    return reference
