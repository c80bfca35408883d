"""A free-view model for other programs: a textured mesh as GLB, or a volume as OpenVDB."""

import dataclasses
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import PathLike, check_writable, replacing
from patchloom.formats.glb import glb_bytes
from patchloom.formats.vdb import SparseGrid, write_vdb
from patchloom.freeview.baking import export_mesh
from patchloom.freeview.model import Model
from patchloom.freeview.options import ExportOptions
from patchloom.geometry.mesh import Mesh, turned
from patchloom.geometry.pictures import to_linear
from patchloom.geometry.volume import Volume
from patchloom.progress import Progress, silent

VERSION = 1

_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_FAINTEST = -5.0
_DENSEST = 3.0
"""Extinction per voxel. Other renderers interpolate density, where more would fatten the object."""


def export(
    path: PathLike,
    model: Model,
    options: ExportOptions | None = None,
    *,
    progress: Progress = silent,
) -> None:
    """Write a .glb with an unlit texture, or a .vdb with the grids `density` and `color`.

    In Blender, either lands where the capture's cameras saw the object.
    """
    path = Path(path)
    if path.suffix.lower() not in (".glb", ".vdb"):
        raise InputError(f"{path}: the name must end in .glb for a mesh, or .vdb for a volume.")
    check_writable(path)
    if path.suffix.lower() == ".vdb":
        progress("Writing the volume", 0)
        _write_volume(path, model.volume)
        return
    [part] = export_mesh(model, options, progress=progress).parts
    assert part.normals is not None
    vertices, normals = turned(part.vertices, _Y_UP), turned(part.normals, _Y_UP)
    part = dataclasses.replace(part, vertices=vertices, normals=normals, name=path.stem)
    data = glb_bytes(Mesh([part], path.stem), unlit=True)
    with replacing(path) as file:
        file.write(data)


def _write_volume(path: Path, volume: Volume) -> None:
    grid, logits = volume.grid, volume.values[:, 3]
    voxels = np.column_stack(np.unravel_index(volume.voxels, grid.shape)).astype(np.int16)
    filled = logits > _FAINTEST
    density = np.minimum(np.logaddexp(0, logits[filled]), _DENSEST) / np.float32(grid.spacing)
    grids = [
        SparseGrid("density", voxels[filled], density),
        SparseGrid("color", voxels, to_linear(volume.values[:, :3])),
    ]
    notes = {"creator": "Patchloom", "patchloom_model": str(VERSION)}
    write_vdb(path, grids, grid.spacing, grid.origin, notes)
