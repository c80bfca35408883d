"""From a crowd's request to its examples, and on to its files or its host's targets."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.capture.discovery import PICTURES, list_folder, warn_of_passed_over
from patchloom.formats.mesh.glb_write import to_gltf, write_stamp
from patchloom.formats.mesh.read import SUFFIXES, read_mesh, read_target
from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imagemap.api import find_regions
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.region_names import COLOURS, REGIONS
from patchloom.imagemap.steering import Steer
from patchloom.native.threads import parallel_map
from patchloom.options import gather
from patchloom.tools.imagemap import ImageMapRequest
from patchloom.tools.imagemap.files import FileBatch
from patchloom.tools.imagemap.scene import SceneTarget, TargetResult, texture_targets
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job

_COMPANIONS = (*PICTURES, ".mtl", ".bin", ".ktx2")
"""The files that meshes refer to."""


def texture_crowd(request: ImageMapRequest, job: Job) -> list[TargetResult | str]:
    """Return each of a host's targets' textures, or the reason why it has none."""
    options = gather(ImageMapOptions, request)
    target_files = _list_meshes(request.targets)
    example_files = _list_meshes(request.examples)
    job.claim((), target_files + example_files)
    if request.output and request.show_regions:
        _write_regions(target_files, request.rules, request.output, job)
        return []
    batch = FileBatch(request, target_files, request.output, job) if request.output else None
    job.progress("Preparing the examples", 0)
    meshes = [
        *parallel_map(read_mesh, example_files),
        *(e for e in request.examples if isinstance(e, Mesh)),
    ]
    for rule in request.rules:
        if rule.example is not None:
            rule.example_index([mesh.name for mesh in meshes])
    digests = parallel_map(Mesh.digest, meshes) if batch else []
    examples = Examples(meshes, options)
    del meshes  # The examples keep only what they need of them.
    if batch:
        batch.write(examples, options, digests)
        return []
    targets = [target for target in request.targets if isinstance(target, SceneTarget)]
    return texture_targets(examples, targets, options, job.progress)


def _list_meshes(sources: Sequence[object]) -> list[Path]:
    files = []
    for path in (source for source in sources if isinstance(source, Path)):
        found = [path]
        if path.is_dir():
            found = [p for p in path.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
            warn_of_passed_over(path, _is_part_of_a_mesh, f"{' '.join(SUFFIXES)} files")
            if not found:
                raise InputError(f"{path}: this folder has no {' '.join(SUFFIXES)} files.")
        files += sorted(found)
    return files


def _is_part_of_a_mesh(entry: Path) -> bool:
    if entry.is_dir():
        return all(file.suffix.lower() in _COMPANIONS for file in list_folder(entry))
    return entry.suffix.lower() in (*SUFFIXES, *_COMPANIONS)


def _write_regions(targets: Sequence[Path], rules: Sequence[Steer], folder: Path, job: Job) -> None:
    """Write each target with one coloured part for each region."""
    stems = distinct([path.stem for path in targets])
    files = [folder / f"{stem}_regions.glb" for stem in stems]
    job.claim(files)
    for target, stem, file in zip(targets, stems, files, strict=True):
        mesh = read_target(target, painted=False).mesh
        names = find_regions(mesh, rules)
        points = mesh.corners.reshape(-1, 3)
        whole = Part(points, np.arange(len(points)).reshape(-1, 3))
        parts = []
        for name, colour in zip(REGIONS, COLOURS, strict=True):
            maps = {"colour": np.frombuffer(bytes.fromhex(colour), np.uint8).reshape(1, 1, 3)}
            faces = whole.faces[names == name]
            parts.append(
                dataclasses.replace(whole, faces=faces, maps=maps, name=name, material=name)
            )
        write_stamp(gltf := to_gltf(Mesh(parts, stem)), "regions")
        with atomic_write(file) as output:
            output.write(gltf.to_glb())
        job.say(f"Wrote {file}")
