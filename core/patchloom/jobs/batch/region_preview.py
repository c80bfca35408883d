"""Files that show the regions of targets."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.mesh.glb_write import write_mesh
from patchloom.formats.mesh.read import read_target
from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imagemap.api import find_regions
from patchloom.imagemap.region_names import COLOURS, REGIONS
from patchloom.imagemap.steering import Steer
from patchloom.jobs.naming import distinct


def write_regions(targets: Sequence[Path], steer: Sequence[Steer], folder: Path) -> Iterator[Path]:
    """Write each target with one coloured part for each region, and yield the new file's path."""
    inputs = {path.resolve() for path in targets}
    for target, stem in zip(targets, distinct([path.stem for path in targets]), strict=True):
        path = folder / f"{stem}_regions.glb"
        if path.resolve() in inputs:
            raise InputError(f"{path}: it is an input. Choose another output folder.")
        mesh = read_target(target, painted=False).mesh
        names = find_regions(mesh, steer)
        points = mesh.corners.reshape(-1, 3)
        whole = Part(points, np.arange(len(points)).reshape(-1, 3))
        parts = []
        for name, colour in zip(REGIONS, COLOURS, strict=True):
            maps = {"colour": np.frombuffer(bytes.fromhex(colour), np.uint8).reshape(1, 1, 3)}
            faces = whole.faces[names == name]
            parts.append(
                dataclasses.replace(whole, faces=faces, maps=maps, name=name, material=name)
            )
        write_mesh(path, Mesh(parts, stem))
        yield path
