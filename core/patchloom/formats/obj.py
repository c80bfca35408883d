"""Reading OBJ. trimesh parses the geometry, from lines made regular; materials are read here."""

import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import beside, decoded, read_bytes
from patchloom.formats.maps import read_map
from patchloom.geometry.pictures import as_fractions, has_alpha, to_bytes, to_srgb

_TEXTURES = {
    "map_kd": "colour",
    "map_d": "alpha",
    "map_pr": "roughness",
    "map_pm": "metallic",
    "map_ke": "emission",
    "norm": "normal",
    "map_bump": "normal",
    "bump": "normal",
}
_NUMBERS = {"kd": "colour", "pr": "roughness", "pm": "metallic", "ke": "emission"}
_OPTION = re.compile(r"-(?:[ost]|mm)(?:\s+[-+.\d]+(?=\s)){1,3}\s+|-[a-z]{2,}\s+\S+\s+")
_KINDS = ("v", "vt", "vn")


def _statements(path: Path) -> Iterator[tuple[int, str, str]]:
    text = re.sub(r"\\\r?\n", " ", decoded(read_bytes(path), path, fallback="latin-1"))
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        keyword, *rest = line.split(None, 1) or ["#"]
        if rest:
            yield number, keyword.lower(), rest[0].strip()


def read_obj(path: Path, painted: bool) -> list[tuple[dict[str, Any], str, dict[str, np.ndarray]]]:
    """Return trimesh's arguments, a name and the maps, for each material's faces."""
    from trimesh.exchange.obj import load_obj

    rows: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    groups: dict[tuple[str, tuple[bool, ...]], list[str]] = {}
    libraries, material = [], ""
    for _, keyword, rest in _statements(path):
        if keyword in rows:
            words = rest.partition("#")[0].split()
            rows[keyword].append(
                f"{keyword} {' '.join([*words, '0'][:2] if keyword == 'vt' else words)}"
            )
        elif keyword == "f":
            corners = [corner.split("/") for corner in rest.partition("#")[0].split()]
            if "-" in rest:  # Counted back from here.
                for corner in corners:
                    for place, (index, kind) in enumerate(zip(corner, _KINDS, strict=False)):
                        if index.startswith("-"):
                            corner[place] = str(len(rows[kind]) + 1 + int(index))
            if len(corners) > 2:
                faces = groups.setdefault((material, tuple(map(bool, corners[0]))), [])
                first, *others = map("/".join, corners)
                faces += (f"f {first} {b} {c}" for b, c in itertools.pairwise(others))
        elif keyword == "usemtl":
            material = rest
        elif keyword == "mtllib" and painted:
            libraries.append(rest)
    if not (groups and rows["v"]):
        return []
    lines = [line for kind in _KINDS for line in rows[kind]]
    for number, faces in enumerate(groups.values()):
        lines += [f"o {number}", *faces]
    found = load_obj(io.StringIO("\n".join(lines)), split_objects=True)["geometry"]
    names = {name for name, _ in groups}
    materials = {
        k: v
        for text in libraries
        for file in _files(path, text)
        for k, v in _mtl(file, names).items()
    }
    only = next(iter(materials.values())) if len(materials) == 1 else {}
    return [
        (found[str(number)], name or path.stem, materials.get(name, only))
        for number, (name, _) in enumerate(groups)
    ]


def _files(path: Path, text: str) -> list[Path]:
    """A space may separate names, or be part of one."""
    several = re.findall(r"\S.*?\.mtl(?=\s|$)", text, re.IGNORECASE)
    return [beside(path, name) for name in (several if len(several) > 1 else [text])]


def _mtl(path: Path, wanted: set[str]) -> dict[str, dict[str, np.ndarray]]:
    materials: dict[str, dict[str, np.ndarray]] = {}
    maps: dict[str, np.ndarray] | None = None
    for line, keyword, rest in _statements(path):
        if keyword == "newmtl":
            maps = materials.setdefault(rest, {}) if wanted & {rest, ""} else None
        elif maps is None:
            continue
        elif keyword in _NUMBERS:
            try:
                values = np.array([[rest.partition("#")[0].replace(",", ".").split()]], float)
            except ValueError as error:
                raise InputError(f"{path}, line {line}: {keyword} needs numbers.") from error
            maps.setdefault(_NUMBERS[keyword], to_srgb(values) if keyword[0] == "k" else values)
        elif keyword in _TEXTURES:
            while option := _OPTION.match(rest):
                rest = rest[option.end() :]
            name, picture = _TEXTURES[keyword], read_map(beside(path, rest))
            if name == "alpha" and has_alpha(picture):
                picture = picture[..., -1:]
            if picture.dtype.kind == "f" and name in ("colour", "emission"):
                picture = to_bytes(to_srgb(as_fractions(picture)))
            # `bump` names a height map as often as a normal map; heights are grey.
            if name != "normal" or (
                picture.shape[2] > 2 and (picture[..., 0] != picture[..., 2]).any()
            ):
                maps[name] = picture
    return materials
