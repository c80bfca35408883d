"""A free-view model for other programs: a textured mesh, a volume or Gaussian splats."""

import dataclasses
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write, check_writable
from patchloom.formats.files import PathLike
from patchloom.formats.image.png import encode_png
from patchloom.formats.mesh.glb_write import glb_bytes
from patchloom.formats.splats import write_splats
from patchloom.formats.volume.model import write_volume
from patchloom.freeview.bake import export_mesh
from patchloom.freeview.model import Model
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.splats.export import make_splats
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.meshes.mesh import Mesh, transform_vectors
from patchloom.imaging.image import to_linear
from patchloom.progress import Progress, preview, silent
from patchloom.splat_options import SPLAT_SUFFIXES
from patchloom.tools.freeview import ExportRequest, ExportResult
from patchloom.tools.freeview.models import open_model
from patchloom.tools.request import Job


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
        A .glb, which gets an unlit texture; a .vdb, which gets the grids `density` and `color`; or
        a .ply or .spz, which gets splats.
    model : Model
        From `carve` or `load_model`.
    options : ExportOptions, optional
        The size of a mesh and of its texture, or the number of splats.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Examples
    --------
    >>> export("model.vdb", load_model("model.npz"))
    """
    path = Path(path)
    if path.suffix.lower() not in (".glb", ".vdb", *SPLAT_SUFFIXES):
        raise InputError(
            f"{path}: the name must end in .glb for a mesh, .vdb for a volume, "
            "or .ply or .spz for splats."
        )
    check_writable(path)
    options = options or ExportOptions()
    if options.writes_splats(path.suffix.lower()):
        write_splats(path, make_splats(model, options, progress), options.up)
        return
    if path.suffix.lower() == ".vdb":
        progress("Writing the volume", 0)
        write_volume(path, model.volume, model.peak)
        return
    [part] = export_mesh(model, options, progress=progress).parts
    assert part.normals is not None
    vertices = transform_vectors(part.vertices, Z_UP_TO_Y_UP)
    normals = transform_vectors(part.normals, Z_UP_TO_Y_UP)
    part = dataclasses.replace(part, vertices=vertices, normals=normals, name=path.stem)
    data = glb_bytes(Mesh([part], path.stem), unlit=True)
    with atomic_write(path) as file:
        file.write(data)


def export_model(request: ExportRequest, job: Job) -> ExportResult:
    model = open_model(request.model)
    if request.output:
        export(request.output, model, request, progress=job.progress)
        job.say(f"Wrote {request.output}")
        return ExportResult()
    if request.form == "SPLATS":
        return ExportResult(splats=make_splats(model, request, job.progress).blender_attributes())
    [surface] = export_mesh(model, request, progress=job.progress).parts
    colour = surface.maps["colour"]
    texture = (
        to_linear(colour).astype(np.float16) if colour.dtype.kind == "f" else encode_png(colour)
    )
    preview(colour.view, is_final=True)
    return ExportResult(dataclasses.replace(surface, maps={}), texture)
