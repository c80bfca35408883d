"""Reading the materials of an OBJ file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError, warn_of_unread
from patchloom.formats.files import read_text, resolve_relative
from patchloom.formats.image.maps import read_map
from patchloom.geometry.meshes.mesh import Part, Sampler, with_samplers
from patchloom.imaging.image import (
    has_alpha,
    scale_normal_map,
    to_bytes,
    to_float,
    to_srgb,
    with_channels,
)

_TEXTURES = {
    "map_kd": "colour",
    "map_d": "alpha",
    "map_pr": "roughness",
    "map_ns": "roughness",
    "map_pm": "metallic",
    "map_ke": "emission",
    "norm": "normal",
    "map_bump": "normal",
    "bump": "normal",
}
"""Of two statements for one map, the earlier in this list counts."""
_UNREAD_TEXTURES = ("map_Ks", "map_Ps", "map_Pc", "map_refl", "refl", "disp", "decal")
_UNREAD_NUMBERS = ("Ps", "Pc", "aniso")
_OPTION = re.compile(r"-([ost]|mm)((?:\s+[-+.,\de]+(?=\s)){1,3})\s+|-([a-z]{2,})\s+(\S+)\s+")
_MAX_EXPONENT = 1000
_LUMA = np.array([0.2126, 0.7152, 0.0722], np.float32)


class _Mapping(NamedTuple):
    """A texture is read at `uv * scale + offset`."""

    scale: np.ndarray
    offset: np.ndarray
    wrap: str


class MtlMaterial(NamedTuple):
    maps: dict[str, np.ndarray]
    mappings: dict[str, _Mapping]

    def apply_to(self, part: Part) -> Part:
        """Give a part that has these maps the UVs and samplers that they are read with."""
        if part.uv is None:
            return part
        samplers = {
            name: Sampler(part.uv * scale + offset, (wrap, wrap))
            for name, (scale, offset, wrap) in self.mappings.items()
            if name in part.maps
        }
        return with_samplers(part, samplers)


class _Statement(NamedTuple):
    place: str
    text: str

    def numbers(self, text: str | None = None) -> np.ndarray:
        words = (self.text.partition("#")[0] if text is None else text).replace(",", ".").split()
        try:
            values = np.array([word for word in words if word != "-halo"], float)
        except ValueError:
            values = np.array([])
        if not len(values):
            raise InputError(f"{self.place} needs numbers.")
        return values


def read_statements(path: Path) -> Iterator[tuple[int, str, str]]:
    """Yield the line number, the keyword in lower case, and the rest, for OBJ and MTL."""
    text = re.sub(r"\\\r?\n", " ", read_text(path))
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        keyword, *rest = line.split(None, 1) or ["#"]
        if rest:
            yield number, keyword.lower(), rest[0].strip()


def read_mtl(path: Path, wanted: set[str]) -> dict[str, MtlMaterial]:
    """Return the materials with these names, or all if the empty name is among them."""
    blocks: dict[str, dict[str, _Statement]] = {}
    block: dict[str, _Statement] = {}
    is_from_blender = False
    for line, keyword, rest in read_statements(path):
        if keyword == "newmtl":
            block = blocks.setdefault(rest, {}) if wanted & {rest, ""} else {}
        elif keyword == "#":
            is_from_blender |= rest.startswith("Blender")
        else:
            block[keyword] = _Statement(f"{path}, line {line}: {keyword}", rest)
    unread: set[str] = set()
    materials = {}
    for name, block in blocks.items():
        materials[name] = MtlMaterial(_constants(block), {})
        _add_textures(materials[name], block, path, is_from_blender, unread)
        unread |= {key for key in _UNREAD_TEXTURES if key.lower() in block}
        given = (key for key in _UNREAD_NUMBERS if key.lower() in block)
        unread |= {key for key in given if block[key.lower()].numbers().any()}
    warn_of_unread(path, unread)
    return materials


def _roughness(exponent: np.ndarray) -> np.ndarray:
    """MTL defines no roughness. This undoes how Blender writes one as a Phong exponent."""
    return 1 - np.sqrt(np.clip(exponent / _MAX_EXPONENT, 0, 1))


def _constants(block: dict[str, _Statement]) -> dict[str, np.ndarray]:
    keys = block.keys() & {"kd", "ke", "pr", "pm", "ns", "d", "tr"}
    numbers = {key: block[key].numbers()[None, None] for key in keys}
    maps = {}
    for key, name in (("kd", "colour"), ("ke", "emission")):
        if key in numbers:
            maps[name] = to_srgb(numbers[key])
    if "pr" in numbers:
        maps["roughness"] = numbers["pr"]
    elif "ns" in numbers:
        maps["roughness"] = _roughness(numbers["ns"])
    if "pm" in numbers:
        maps["metallic"] = numbers["pm"]
    if "d" in numbers:
        if numbers["d"].min() < 1:
            maps["alpha"] = numbers["d"]
    elif "tr" in numbers and 0 < numbers["tr"].min() < 1:  # Writers disagree on what 1 means.
        maps["alpha"] = 1 - numbers["tr"]
    return maps


def _add_textures(
    material: MtlMaterial,
    block: dict[str, _Statement],
    path: Path,
    is_from_blender: bool,
    unread: set[str],
) -> None:
    for keyword, name in _TEXTURES.items():
        if keyword not in block or name in material.mappings:
            continue
        statement = block[keyword]
        options, file = _split_options(statement.text)
        is_colour = name in ("colour", "emission")
        picture = read_map(resolve_relative(path, file), colour=is_colour)
        if is_colour and picture.dtype.kind == "f":
            picture = to_bytes(to_srgb(to_float(picture)))
        if name == "normal":
            # `bump` names a height map as often as a normal map; heights are grey.
            if picture.shape[2] < 3 or (picture[..., 0] == picture[..., 2]).all():
                unread.add("bump maps that hold heights")
                continue
            picture = scale_normal_map(picture, statement.numbers(options.get("bm", "1"))[0])
        elif not is_colour:
            picture = _scalar_channel(picture, options.get("imfchan"), name == "alpha")
        if "mm" in options:
            base, gain, *_ = *statement.numbers(options["mm"]), 1
            picture = base + gain * to_float(picture)
        if keyword == "map_d" and "alpha" in material.maps:
            picture = to_float(picture) * material.maps["alpha"]
        if keyword == "map_ns" and not is_from_blender:  # Blender puts the roughness itself there.
            exponent = block["ns"].numbers()[0] if "ns" in block else _MAX_EXPONENT
            picture = _roughness(exponent * to_float(picture))
        if statement.numbers(options.get("t", "0")).any():
            unread.add("turbulence (-t)")
        scale = np.append(statement.numbers(options.get("s", "1")), 1)[:2]
        offset = np.append(statement.numbers(options.get("o", "0")), 0)[:2]
        wrap = "clamp" if options.get("clamp") == "on" else "repeat"
        material.maps[name] = picture
        material.mappings[name] = _Mapping(scale, offset, wrap)


def _split_options(text: str) -> tuple[dict[str, str], str]:
    """Return a texture statement's options, and its file name, which may have spaces."""
    options = {}
    while match := _OPTION.match(text):
        options[match[1] or match[3]] = match[2] or match[4]
        text = text[match.end() :]
    return options, text


def _scalar_channel(picture: np.ndarray, channel: str | None, is_alpha: bool) -> np.ndarray:
    """Take the channel that `-imfchan` names. By default that is the matte, or the luminance."""
    if has_alpha(picture) and (channel == "m" or (channel is None and is_alpha)):
        return picture[..., -1:]
    if picture.shape[2] < 3:
        return picture[..., :1]
    if channel in ("r", "g", "b"):
        return picture[..., ["rgb".index(channel)]]
    return to_bytes(with_channels(to_float(picture), 4)[..., :3] @ _LUMA)[..., None]
