"""Reading OBJ. trimesh parses the geometry, from lines made regular."""

import io
import itertools
import re
from pathlib import Path
from typing import Any

from patchloom.formats.files import resolve_relative
from patchloom.formats.mesh.mtl import MtlMaterial, read_mtl, read_statements

_KINDS = ("v", "vt", "vn")


def read_obj(path: Path, painted: bool) -> list[tuple[dict[str, Any], str, MtlMaterial]]:
    """Return trimesh's arguments, a name and the material, for each material's faces."""
    from trimesh.exchange.obj import load_obj

    rows: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    groups: dict[tuple[str, tuple[bool, ...]], list[str]] = {}
    libraries = []
    material = ""
    for _, keyword, rest in read_statements(path):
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
        for k, v in read_mtl(file, names).items()
    }
    only = next(iter(materials.values())) if len(materials) == 1 else MtlMaterial({}, {})
    return [
        (found[str(number)], name or path.stem, materials.get(name, only))
        for number, (name, _) in enumerate(groups)
    ]


def _files(path: Path, text: str) -> list[Path]:
    """A space may separate names, or be part of one."""
    several = re.findall(r"\S.*?\.mtl(?=\s|$)", text, re.IGNORECASE)
    return [resolve_relative(path, name) for name in (several if len(several) > 1 else [text])]
