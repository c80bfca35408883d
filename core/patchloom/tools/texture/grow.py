"""Growing a texture and its other maps: flat, on a mesh, or for each photo of a folder."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import patchloom
from patchloom.errors import InputError, InputWarning
from patchloom.formats.image.rgba import SUFFIXES
from patchloom.formats.image.writing import writable_name
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import size_of
from patchloom.progress import Progress, subrange
from patchloom.texture.map_kinds import is_normal_map, looks_like_height
from patchloom.texture.prepare.even_light import has_uneven_light
from patchloom.tools.naming import Names, per_example
from patchloom.tools.request import Job
from patchloom.tools.texture import MapsResult, Picture, TextureRequest
from patchloom.tools.texture.inputs import TileMaps, list_tiles, run_batch, uv_to_pixels
from patchloom.tools.texture.outputs import MapSink, NewMaps, apply_layout, encode_tiles

_MESH_SIZE = 2048
_WHOLE_PICTURE = (0, 1, 1, 1, 1, 0, 0, 0)
"""Its corners in UV."""


def grow_maps(request: TextureRequest, job: Job) -> MapsResult:
    paths = [example for example in request.examples if isinstance(example, Path)]
    if request.output and any(path.is_dir() for path in paths):
        _grow_batch(request, paths, request.output, job)
        return MapsResult([])
    others = [*request.avoid, *(picture for guide in request.guide for picture in guide[:2])]
    with Names() as names:
        tiles = [
            TileMaps(request.examples, request.carry, others, tile, names, job)
            for tile in list_tiles(request.examples[0])
        ]
        first = tiles[0]
        sink = MapSink(request.output, tiles, job)
        if request.mesh:
            result = MapsResult(
                [sink.deliver(_grow_on_mesh(request, first, job))], _guess_kinds(first)
            )
        else:
            count = 1 + len(request.other_groups)
            shares = [subrange(job.progress, n / count, (n + 1) / count) for n in range(count)]
            result = MapsResult([sink.deliver(_grow_flat(request, tiles, shares[0]))])
            for group, share in zip(request.other_groups, shares[1:], strict=True):
                followers = [
                    TileMaps(group[:1], group[1:], (), tile, names, job)
                    for tile in list_tiles(group[0])
                ]
                follower = _follow_growth(request, first, followers[0])
                result.groups.append(encode_tiles(_grow_flat(follower, followers, share), group))
    if not (request.guide or request.even_light or first.tile):
        remedy = "--even-light" if request.output else "Even Light"
        _hint_at_uneven_light(first.examples[0], first.name(request.examples[0]), remedy)
    return result


def _grow_batch(request: TextureRequest, paths: Sequence[Path], folder: Path, job: Job) -> None:
    if request.carry or folder.suffix.lower() in SUFFIXES:
        raise InputError("With a folder of photos, give a folder as -o, and no --carry.")

    def name_output(photo: Path, stem: str) -> list[Path]:
        if folder.resolve() == photo.parent.resolve():
            raise InputError(f"{folder}: the photos are in this folder. Choose another.")
        is_lossy = photo.suffix.lower() in (".jpg", ".jpeg")
        return [folder / writable_name(stem + (".png" if is_lossy else photo.suffix))]

    def grow_one(photo: Path, outputs: list[Path]) -> None:
        grow_maps(dataclasses.replace(request, examples=[photo], output=outputs[0]), job)

    run_batch(paths, name_output, grow_one, job)


def _shared_keywords(request: TextureRequest, maps: TileMaps) -> dict[str, Any]:
    corners: Any = request.corners or None
    if request.uv_corners:
        each = [request.uv_corners, *[_WHOLE_PICTURE] * (len(maps.examples) - 1)]
        corners = np.array(list(map(uv_to_pixels, each, maps.examples)))
    avoid = [maps.mask(picture, request.invert_avoid) for picture in request.avoid]
    return {
        "avoid": avoid or None,
        "corners": corners,
        "carried": maps.carried,
        "height": maps.find_height(),
    }


def _grow_flat(request: TextureRequest, tiles: Sequence[TileMaps], progress: Progress) -> NewMaps:
    made = {}
    for number, maps in enumerate(tiles):
        groups = per_example(request.guide, len(maps.examples), "--guide")
        texture = patchloom.grow_texture(
            maps.examples,
            request,
            size=_complete_size(request, maps),
            guides=[_read_guide(group, maps) for group in groups],
            progress=subrange(progress, number / len(tiles), (number + 1) / len(tiles)),
            **_shared_keywords(request, maps),
        )
        made[maps.tile] = apply_layout(texture, maps)
    return made


def _read_guide(
    group: Sequence[tuple[Picture, Picture, float]], maps: TileMaps
) -> "patchloom.Guide":
    _, target, weight = group[0]
    if any(other[1:] != group[0][1:] for other in group[1:]):
        raise InputError(
            f"The guide {maps.name(target)}: give each example the same target and weight."
        )
    return patchloom.Guide([maps.map(source) for source, *_ in group], maps.map(target), weight)


def _complete_size(request: TextureRequest, maps: TileMaps) -> tuple[int, int] | None:
    """A side that is left out is the target guide's, or the scaled example's."""
    if request.size is None:
        return None
    scaled = np.rint(np.array(size_of(maps.examples[0])) * request.scale)
    usual = size_of(maps.map(request.guide[0][1])) if request.guide else scaled
    width, height = (int(usual[n]) if side is None else side for n, side in enumerate(request.size))
    return width, height


def _follow_growth(request: TextureRequest, leader: TileMaps, follower: TileMaps) -> TextureRequest:
    """Have maps that are read at another scale grow by as much as the leading ones."""
    if size := _complete_size(request, leader):
        ratio = np.divide(size_of(follower.examples[0]), size_of(leader.examples[0]))
        width, height = np.maximum(np.rint(size * ratio), 1).astype(int).tolist()
        size = width, height
    return dataclasses.replace(
        request, size=size, even_light=False, guide=(), avoid=(), uv_corners=None
    )


def _grow_on_mesh(request: TextureRequest, maps: TileMaps, job: Job) -> NewMaps:
    mesh: Any = request.mesh
    is_y_up = isinstance(mesh, Path) and mesh.suffix.lower() in (".glb", ".gltf", ".obj")
    side = request.size[0] if request.size else None
    tiles = patchloom.grow_on_mesh(
        maps.examples,
        patchloom.read_mesh(mesh, painted=False) if isinstance(mesh, Path) else mesh,
        request,
        size=_MESH_SIZE if side is None else side,
        direction=request.direction or ((0, 1, 0) if is_y_up else (0, 0, 1)),
        width=request.swatch_width or None,
        progress=job.progress,
        **_shared_keywords(request, maps),
    )
    is_plain = list(tiles) == [FIRST_TILE] and not maps.tile
    return {None if is_plain else number: pictures for number, pictures in tiles.items()}


def _guess_kinds(maps: TileMaps) -> list[str]:
    height = maps.find_height()
    kinds = ["colour"]
    for group in maps.carried:
        is_height = looks_like_height(group[0]) if height is None else group is height
        kinds.append("normal" if is_normal_map(group[0]) else "height" if is_height else "")
    return kinds


def _hint_at_uneven_light(picture: np.ndarray, name: object, remedy: str) -> None:
    if has_uneven_light(picture) and not (is_normal_map(picture) or looks_like_height(picture)):
        message = f"{name}: its light looks uneven, which shows as blotches. Try {remedy}."
        warnings.warn(message, InputWarning, stacklevel=2)
