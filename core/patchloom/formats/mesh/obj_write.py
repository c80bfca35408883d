"""Writing OBJ, with a material file and its pictures beside it."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from patchloom.formats.atomic import atomic_write, replace_together
from patchloom.formats.image.writing import write_picture
from patchloom.formats.provenance import MARK
from patchloom.geometry.meshes.mesh import Mesh

_MAPS = {
    "colour": ("basecolor", "map_Kd"),
    "normal": ("normal", "map_Bump"),
    "occlusion": ("ao", "map_Ka"),
}
"""Each picture's ending, and its statement."""
_SHININESS = 1000
"""`Ns` for a roughness of 0, as Blender reads it."""


def list_sidecars(path: Path, maps: Iterable[str]) -> dict[str, Path]:
    """Return the material file under `mtl`, and the maps' pictures.

    Their names have no spaces, which many readers would take for the end of a name.
    """
    stem = _as_word(path.stem)
    pictures = {key: path.with_name(f"{stem}_{_MAPS[key][0]}.png") for key in maps if key in _MAPS}
    return {"mtl": path.with_name(f"{stem}.mtl"), **pictures}


def write_obj(path: Path, mesh: Mesh) -> None:
    """Write parts with UVs and normals that share their maps. Without roughness, they are unlit."""
    maps = mesh.parts[0].maps
    files = list_sidecars(path, maps)
    library = files.pop("mtl")
    lines = [f"# {MARK}", f"newmtl {library.stem}"]
    if "roughness" in maps:
        roughness = maps["roughness"].mean() / 255
        lines += [
            "Kd 1 1 1",
            "Ks 0.5 0.5 0.5",
            f"Ns {_SHININESS * (1 - roughness) ** 2:.0f}",
            "illum 2",
        ]
        lines += [f"{_MAPS[key][1]} {file.name}" for key, file in files.items()]
    else:
        lines += ["Kd 1 1 1", "Ks 0 0 0", "illum 0", f"map_Kd {files['colour'].name}"]
    text = io.StringIO()
    text.write(f"# {MARK}\nmtllib {library.name}\n")
    firsts = np.ones(3, int)
    for part in mesh.parts:
        uv, normals = (
            np.unique(np.reshape(values, (part.faces.size, -1)), axis=0, return_inverse=True)
            for values in (np.asarray(part.uv), np.asarray(part.normals))
        )
        text.write(f"o {_as_word(part.name)}\n")
        np.savetxt(text, part.vertices, "v %.9g %.9g %.9g")
        np.savetxt(text, uv[0], "vt %.6f %.6f")
        np.savetxt(text, normals[0], "vn %.5f %.5f %.5f")
        text.write(f"usemtl {library.stem}\ns 1\n")
        corners = np.column_stack([part.faces.ravel(), uv[1].ravel(), normals[1].ravel()]) + firsts
        np.savetxt(text, corners.reshape(-1, 9), "f %d/%d/%d %d/%d/%d %d/%d/%d")
        firsts += len(part.vertices), len(uv[0]), len(normals[0])
    with replace_together():
        for key, file in files.items():
            write_picture(file, maps[key], MARK)
        for file, content in ((library, "\n".join([*lines, ""])), (path, text.getvalue())):
            with atomic_write(file) as stream:
                stream.write(content.encode())


def _as_word(name: str) -> str:
    return re.sub(r"^-|[^\w.-]", "_", name)
