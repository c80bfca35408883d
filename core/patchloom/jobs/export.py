"""A free-view model for other programs: a textured mesh as GLB, or a volume as OpenVDB."""

import dataclasses
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import PathLike, atomic_write, check_writable
from patchloom.formats.mesh.glb_write import glb_bytes
from patchloom.formats.volume.model import write_volume
from patchloom.freeview.bake import export_mesh
from patchloom.freeview.model import Model
from patchloom.freeview.options import ExportOptions
from patchloom.geometry.meshes.mesh import Mesh, transform_vectors
from patchloom.progress import Progress, silent

_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def export(
    path: PathLike,
    model: Model,
    options: ExportOptions | None = None,
    *,
    progress: Progress = silent,
) -> None:
    """Write a model as a mesh or a volume.

    In Blender, either lands where the capture's cameras saw the object.

    Parameters
    ----------
    path : path-like
        A .glb, which gets an unlit texture, or a .vdb, which gets the grids `density` and `color`.
    model : Model
        From `carve` or `load_model`.
    options : ExportOptions, optional
        The size of a mesh and of its texture.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Examples
    --------
    >>> export("model.vdb", load_model("model.npz"))
    """
    path = Path(path)
    if path.suffix.lower() not in (".glb", ".vdb"):
        raise InputError(f"{path}: the name must end in .glb for a mesh, or .vdb for a volume.")
    check_writable(path)
    if path.suffix.lower() == ".vdb":
        progress("Writing the volume", 0)
        write_volume(path, model.volume)
        return
    [part] = export_mesh(model, options, progress=progress).parts
    assert part.normals is not None
    vertices = transform_vectors(part.vertices, _Y_UP)
    normals = transform_vectors(part.normals, _Y_UP)
    part = dataclasses.replace(part, vertices=vertices, normals=normals, name=path.stem)
    data = glb_bytes(Mesh([part], path.stem), unlit=True)
    with atomic_write(path) as file:
        file.write(data)
