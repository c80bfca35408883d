"""From a crowd's request to its examples, and on to its files or its host's targets."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.files import read_bytes
from patchloom.formats.mesh.glb_write import to_gltf, write_stamp
from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imagemap.api import find_regions
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.region_names import COLOURS, KINDS, REGIONS
from patchloom.imagemap.steering import Steer
from patchloom.native.threads import parallel_map
from patchloom.options import gather
from patchloom.tools.imagemap import ImageMapRequest
from patchloom.tools.imagemap.files import FileBatch
from patchloom.tools.imagemap.mesh_files import list_meshes, read_example_file, read_target_file
from patchloom.tools.imagemap.scene import SceneTarget, TargetResult, texture_targets
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job


def texture_crowd(request: ImageMapRequest, job: Job) -> list[TargetResult | str]:
    """Return each of a host's targets' textures, or the reason why it has none."""
    options = gather(ImageMapOptions, request)
    target_files = list_meshes(request.targets)
    example_files = list_meshes(request.examples)
    job.claim((), target_files + example_files)
    if request.output and request.show_regions:
        _write_regions(target_files, request.rules, request.output, job)
        return []
    cast = _read_cast(request.cast) if isinstance(request.cast, Path) else request.cast
    batch = FileBatch(request, target_files, request.output, job) if request.output else None
    job.progress("Preparing the examples", 0)
    meshes = [
        *parallel_map(read_example_file, example_files),
        *(e for e in request.examples if isinstance(e, Mesh)),
    ]
    for rule in request.rules:
        if rule.example is not None:
            rule.example_index([mesh.name for mesh in meshes])
    digests = parallel_map(Mesh.digest, meshes) if batch else []
    examples = Examples(meshes, options)
    del meshes  # The examples keep only what they need of them.
    if batch:
        batch.write(examples, options, cast, digests)
        return []
    targets = [target for target in request.targets if isinstance(target, SceneTarget)]
    return texture_targets(examples, targets, options, cast, job.progress)


def _read_cast(path: Path) -> Cast:
    data = read_bytes(path)
    try:
        return Cast(json.loads(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON ({error}).") from error


def _write_regions(targets: Sequence[Path], rules: Sequence[Steer], folder: Path, job: Job) -> None:
    """Write each target in parts, named after their regions. Their materials name the kinds."""
    stems = distinct([path.stem for path in targets])
    files = [folder / f"{stem}_regions.glb" for stem in stems]
    job.claim(files)
    for target, stem, file in zip(targets, stems, files, strict=True):
        mesh = read_target_file(target, painted=False).mesh
        names = find_regions(mesh, rules, kinds=True)
        points = mesh.corners.reshape(-1, 3)
        whole = Part(points, np.arange(len(points)).reshape(-1, 3))
        parts = []
        for name, colour in zip(REGIONS, COLOURS, strict=True):
            maps = {"colour": np.frombuffer(bytes.fromhex(colour), np.uint8).reshape(1, 1, 3)}
            faces = whole.faces[names == name]
            parts.append(
                dataclasses.replace(
                    whole, faces=faces, maps=maps, name=KINDS.get(name, name), material=name
                )
            )
        write_stamp(gltf := to_gltf(Mesh(parts, stem)), "regions")
        with atomic_write(file) as output:
            output.write(gltf.to_glb())
        job.say(f"Wrote {file}")
