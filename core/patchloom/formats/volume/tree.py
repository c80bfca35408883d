"""Trees as OpenVDB files."""

from pathlib import Path

import numpy as np

from patchloom.formats.files import PathLike
from patchloom.formats.volume.vdb import SparseGrid, write_vdb
from patchloom.imaging.image import to_linear
from patchloom.tree.volume import Tree

VERSION = 1


def write_tree(path: PathLike, tree: Tree) -> None:
    """Write a tree as a sparse volume, with the grids `density` and `color`, which is linear.

    Parameters
    ----------
    path : path-like
        A .vdb file.
    tree : Tree
        From `grow_tree`.

    Examples
    --------
    >>> write_tree("oak.vdb", grow_tree([read_map("oak.png")], TreeOptions(resolution=32)))
    """
    filled = tree.density > 0
    voxels = np.argwhere(filled).astype(np.int16)
    density = SparseGrid("density", voxels + 1, tree.density[filled])
    voxels, colours = _dilate_colours(np.pad(filled, 1), voxels + 1, tree.colours[filled])
    color = SparseGrid("color", voxels, to_linear(np.arange(256, dtype=np.float32) / 255)[colours])
    notes = {"creator": "Patchloom", "patchloom_tree": str(VERSION)}
    write_vdb(Path(path), [density, color], tree.spacing, tree.origin - tree.spacing, notes)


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
