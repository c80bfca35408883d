"""Our .vdb files as Blender's volumes."""

from pathlib import Path

import bpy

from . import external_files

_SOLID_VIEW = 1000
"""Solid shading takes the first grid, `color`, for a density, and would show only a faint haze."""


def new_volume(
    name: str, path: Path, directory: str, material: bpy.types.Material, size: float
) -> bpy.types.Volume:
    """`path` is one that `external_files.place` returned, and `size` is about that of the thing in
    it.
    """
    volume = bpy.data.volumes.new(name)
    external_files.point(volume, path, directory)
    volume.materials.append(material)
    volume.display.density = _SOLID_VIEW / size
    return volume
