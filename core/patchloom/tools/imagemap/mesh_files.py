"""Listing and reading a crowd's mesh files, those that Blender converts among them."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.capture.discovery import PICTURES, list_folder, warn_of_passed_over
from patchloom.formats.mesh import through_blender
from patchloom.formats.mesh.gltf_edit import TargetFile
from patchloom.formats.mesh.read import SUFFIXES, read_mesh, read_target
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.scratch import Scratch

_COMPANIONS = (*PICTURES, ".mtl", ".bin", ".ktx2")
"""The files that meshes refer to."""


def list_meshes(sources: Sequence[object]) -> list[Path]:
    suffixes = SUFFIXES + (through_blender.SUFFIXES if through_blender.has_converter() else ())

    def is_part_of_a_mesh(entry: Path) -> bool:
        if entry.is_dir():
            return all(file.suffix.lower() in _COMPANIONS for file in list_folder(entry))
        return entry.suffix.lower() in (*suffixes, *_COMPANIONS)

    files = []
    for path in (source for source in sources if isinstance(source, Path)):
        found = [path]
        if path.is_dir():
            entries = [entry for entry in path.iterdir() if entry.name[0] != "."]
            found = [entry for entry in entries if entry.suffix.lower() in suffixes]
            if not found and any(e.suffix.lower() in through_blender.SUFFIXES for e in entries):
                through_blender.require_converter(path)
            warn_of_passed_over(path, is_part_of_a_mesh, f"{' '.join(suffixes)} files")
            if not found:
                raise InputError(f"{path}: this folder has no {' '.join(suffixes)} files.")
        files += sorted(found)
    return files


def read_example_file(path: Path) -> Mesh:
    with _as_readable(path) as readable:
        return dataclasses.replace(read_mesh(readable), name=str(path))


def read_target_file(path: Path, painted: bool) -> TargetFile:
    with _as_readable(path) as readable:
        file = read_target(readable, painted)
    return file._replace(mesh=dataclasses.replace(file.mesh, name=str(path)))


def convert_result(glb: Path, result: Path) -> None:
    with Scratch() as scratch:
        made = scratch / result.name
        through_blender.convert_mesh(glb, made, glb)
        with atomic_write(result) as file:
            file.write(made.read_bytes())


@contextlib.contextmanager
def _as_readable(path: Path) -> Iterator[Path]:
    if path.suffix.lower() not in through_blender.SUFFIXES:
        yield path
        return
    with Scratch() as scratch:
        glb = scratch / "converted.glb"
        through_blender.convert_mesh(path, glb, path)
        try:
            yield glb
        except InputError as error:
            raise InputError(str(error).replace(str(glb), str(path))) from error
