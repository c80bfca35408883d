"""A free-view model's volume as an OpenVDB file."""

from pathlib import Path

import numpy as np

from patchloom.formats.volume.vdb import SparseGrid, write_vdb
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.highlights import expand_highlights
from patchloom.imaging.image import to_linear

VERSION = 1

_FAINTEST = -5.0
"""The density logit below which a voxel is left out of the `density` grid."""
_DENSEST = 3.0
"""Extinction per voxel. Other renderers interpolate density, where more would fatten the object."""


def write_volume(path: Path, volume: Volume, peak: float | None) -> None:
    """Write a sparse .vdb with the grids `density` and `color`, which is linear."""
    grid = volume.grid
    logits = volume.values[:, 3]
    voxels = np.column_stack(np.unravel_index(volume.voxels, grid.shape)).astype(np.int16)
    filled = logits > _FAINTEST
    density = np.minimum(np.logaddexp(0, logits[filled]), _DENSEST) / np.float32(grid.spacing)
    grids = [
        SparseGrid("density", voxels[filled], density),
        SparseGrid("color", voxels, to_linear(expand_highlights(volume.values[:, :3], peak))),
    ]
    notes = {"creator": "Patchloom", "patchloom_model": str(VERSION)}
    write_vdb(path, grids, grid.spacing, grid.origin, notes)
