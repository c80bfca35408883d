"""Trees as OpenVDB files, and as meshes or splats."""

from pathlib import Path

import numpy as np

from patchloom.formats.atomic import atomic_write
from patchloom.formats.files import PathLike
from patchloom.formats.mesh.tree import encode_tree_glb
from patchloom.formats.splats import write_splats
from patchloom.formats.volume.vdb import SparseGrid, write_vdb
from patchloom.imaging.image import to_linear
from patchloom.options import check
from patchloom.splat_options import SplatFileOptions
from patchloom.tree.forms.mesh import make_levels
from patchloom.tree.forms.splats import tree_splats
from patchloom.tree.options import USUAL_FACES, TreeMeshOptions
from patchloom.tree.volume import Tree

VERSION = 1
SUFFIXES = (".vdb", ".glb", ".ply", ".spz")


def write_tree(
    path: PathLike,
    tree: Tree,
    *,
    up: str = "auto",
    as_splats: bool = False,
    faces: int = USUAL_FACES,
    lods: int = 0,
) -> None:
    """Write a tree as a volume, a mesh or splats.

    Parameters
    ----------
    path : path-like
        A .vdb is a sparse volume with the grids `density` and `color`, which is linear. A .glb has
        branches and leaf cards. A .ply or .spz holds Gaussian splats.
    tree : Tree
        From `grow_tree`.
    up : str, optional
        The axis that points up in a .ply or .spz, as in `ExportOptions`.
    as_splats : bool, optional
        Whether a .glb holds Gaussian splats.
    faces : int, optional
        The most triangles that a mesh has.
    lods : int, optional
        Further levels of detail in a mesh, each with a quarter of the triangles. The last is a
        billboard.

    Examples
    --------
    >>> write_tree("oak.vdb", grow_tree([read_map("oak.png")], TreeOptions(resolution=32)))
    """
    path = Path(path)
    check(options := SplatFileOptions(up=up, as_splats=as_splats))
    if options.writes_splats(suffix := path.suffix.lower()):
        write_splats(path, tree_splats(tree), up)
    elif suffix == ".glb":
        check(TreeMeshOptions(faces=faces, lods=lods))
        with atomic_write(path) as file:
            file.write(encode_tree_glb(make_levels(tree, faces, lods), path.stem))
    else:
        _write_volume(path, tree)


def _write_volume(path: Path, tree: Tree) -> None:
    filled = tree.density > 0
    voxels = np.argwhere(filled).astype(np.int16)
    density = SparseGrid("density", voxels + 1, tree.density[filled])
    voxels, colours = _dilate_colours(np.pad(filled, 1), voxels + 1, tree.colours[filled])
    color = SparseGrid("color", voxels, to_linear(np.arange(256, dtype=np.float32) / 255)[colours])
    notes = {"creator": "Patchloom", "patchloom_tree": str(VERSION)}
    write_vdb(path, [density, color], tree.spacing, tree.origin - tree.spacing, notes)


def _dilate_colours(
    filled: np.ndarray, voxels: np.ndarray, colours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Spread colours by a voxel all round. Renderers interpolate, and would blend in black."""
    for axis in range(3):
        old_voxels = voxels
        old_colours = colours
        for step in np.eye(3, dtype=np.int16)[axis] * np.array([[-1], [1]], np.int16):
            moved = old_voxels + step
            free = ~filled[tuple(moved.T)]
            filled[tuple(moved[free].T)] = True
            voxels = np.concatenate([voxels, moved[free]])
            colours = np.concatenate([colours, old_colours[free]])
    return voxels, colours
