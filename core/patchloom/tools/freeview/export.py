"""A free-view model for other programs: a textured mesh, a volume or Gaussian splats."""

import dataclasses
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write, check_writable
from patchloom.formats.files import PathLike
from patchloom.formats.image.png import encode_png
from patchloom.formats.mesh.glb_write import glb_bytes
from patchloom.formats.mesh.obj_write import list_sidecars, write_obj
from patchloom.formats.splats import write_splats
from patchloom.formats.volume.model import write_volume
from patchloom.freeview.mesh.export import build_bare_part, build_parts, export_mesh
from patchloom.freeview.model import Model
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.splats.export import make_splats
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.meshes.mesh import MAPS, Mesh, Part, transform_vectors
from patchloom.imaging.image import to_bytes, to_linear
from patchloom.progress import Progress, preview, silent
from patchloom.splat_options import SPLAT_SUFFIXES
from patchloom.tools.freeview import ExportRequest, ExportResult
from patchloom.tools.freeview.models import open_model
from patchloom.tools.request import Job

_MILLIMETRES = 1000
"""STL has no unit, and slicers take it for millimetres."""


def export(
    path: PathLike,
    model: Model,
    options: ExportOptions | None = None,
    *,
    progress: Progress = silent,
) -> None:
    """Write a model as a mesh, a volume or Gaussian splats.

    All are in the world of the capture's cameras, whose +Z is turned to where the format has up.

    Parameters
    ----------
    path : path-like
        A .glb, .obj or .stl, which gets a mesh; a .vdb, which gets the grids `density` and
        `color`; or a .ply or .spz, which gets splats.
    model : Model
        From `carve` or `load_model`.
    options : ExportOptions, optional
        The size, light and place of a mesh, or the number of splats.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Examples
    --------
    >>> export("model.vdb", load_model("model.npz"))
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".glb", ".obj", ".stl", ".vdb", *SPLAT_SUFFIXES):
        raise InputError(
            f"{path}: the name must end in .glb, .obj or .stl for a mesh, .vdb for a volume, "
            "or .ply or .spz for splats."
        )
    check_writable(path)
    options = options or ExportOptions()
    if options.writes_splats(suffix):
        write_splats(path, make_splats(model, options, progress), options.up)
    elif suffix == ".vdb":
        progress("Writing the volume", 0)
        write_volume(path, model.volume, model.peak)
    elif suffix == ".stl":
        _write_stl(path, build_bare_part(model, options, progress), options)
    else:
        mesh = _turn_y_up(export_mesh(model, options, progress=progress), path.stem)
        if suffix == ".obj":
            write_obj(path, mesh)
            return
        is_lit = options.light == "remove"
        with atomic_write(path) as file:
            file.write(glb_bytes(mesh, unlit=not is_lit, with_tangents=is_lit))


def _turn_y_up(mesh: Mesh, name: str) -> Mesh:
    parts = [
        dataclasses.replace(
            part,
            vertices=transform_vectors(part.vertices, Z_UP_TO_Y_UP),
            normals=transform_vectors(np.asarray(part.normals), Z_UP_TO_Y_UP),
            name=f"{name}_LOD{level}" if mesh.parts[1:] else name,
        )
        for level, part in enumerate(mesh.parts)
    ]
    return Mesh(parts, name)


def _write_stl(path: Path, part: Part, options: ExportOptions) -> None:
    import trimesh

    points = part.vertices * (_MILLIMETRES if options.height else 1)
    with atomic_write(path) as file:
        trimesh.Trimesh(points, part.faces, process=False).export(file, "stl")


def export_model(request: ExportRequest, job: Job) -> ExportResult:
    model = open_model(request.model)
    if request.output:
        if request.output.suffix.lower() == ".obj":
            maps = ["colour"] if request.light == "keep" else MAPS
            job.claim(list_sidecars(request.output, maps).values())
        export(request.output, model, request, progress=job.progress)
        job.say(f"Wrote {request.output}")
        return ExportResult()
    if request.form == "SPLATS":
        return ExportResult(splats=make_splats(model, request, job.progress).blender_attributes())
    parts = build_parts(model, request, job.progress)
    colour = parts[0].maps["colour"]
    preview(to_bytes(colour).view, is_final=True)
    files: dict[str, bytes | np.ndarray] = {
        key: encode_png(to_bytes(values) if key == "colour" else values)
        for key, values in parts[0].maps.items()
    }
    if (model.peak or 1) > 1 and request.light == "keep":
        files["colour"] = to_linear(colour).astype(np.float16)
    return ExportResult([dataclasses.replace(part, maps={}) for part in parts], files)
