"""Filling one hole in all of a material's maps, flat or across a mesh's UV seams."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import patchloom
from patchloom.errors import InputError
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import transparency_mask
from patchloom.tools.naming import Names
from patchloom.tools.request import Job
from patchloom.tools.texture import FillRequest, MapsResult
from patchloom.tools.texture.inputs import Tile, TileMaps, list_tiles
from patchloom.tools.texture.outputs import MapSink, NewMaps, apply_layout, encode_tiles

_Holes = Mapping[int, np.ndarray]
"""By UDIM number. A plain picture that has none is filled where it is transparent."""


class _Group(NamedTuple):
    """Maps that are read through the same UVs."""

    tiles: dict[int, TileMaps]
    uv: np.ndarray | None
    """`(f, 3, 2)`, if a host's mesh shows them."""

    @property
    def layers(self) -> list[dict[int, np.ndarray]]:
        """Each map's tiles."""
        pictures = zip(*(maps.pictures for maps in self.tiles.values()), strict=True)
        return [dict(zip(self.tiles, layer, strict=True)) for layer in pictures]

    def regroup(self, layers: Sequence[Mapping[int, np.ndarray]]) -> NewMaps:
        return {maps.tile: [layer[n] for layer in layers] for n, maps in self.tiles.items()}


def fill_maps(request: FillRequest, job: Job) -> MapsResult:
    """A group of maps that repeats over the surface is not filled, and gives `None`."""
    with Names() as names:
        tiles = {}
        holes = {}
        for tile in list_tiles(request.image):
            number = tile or FIRST_TILE
            tiles[number], hole = _read_tile(request, tile, names, job)
            if hole is not None:
                holes[number] = hole
        uvs = request.uvs or [None] * (1 + len(request.other_groups))
        groups = [_Group(tiles, uvs[0])]
        for pictures, uv in zip(request.other_groups, uvs[1:], strict=True):
            read = (
                TileMaps(pictures[:1], pictures[1:], (), t, names, job)
                for t in list_tiles(pictures[0])
            )
            groups.append(_Group({maps.tile or FIRST_TILE: maps for maps in read}, uv))
        sink = MapSink(request.output, list(tiles.values()), job)
        leader, *followers = _fill_groups(request, groups, holes, job)
    pairs = zip(followers, request.other_groups, strict=True)
    return MapsResult([sink.deliver(leader), *(encode_tiles(*pair) or None for pair in pairs)])


def _read_tile(
    request: FillRequest, tile: Tile, names: Names, job: Job
) -> tuple[TileMaps, np.ndarray | None]:
    mask = request.mask
    is_unmasked = bool(mask and tile and not {tile, None} & {*list_tiles(mask)})
    examples = [request.image, *filter(None, [request.source])]
    others = [
        *request.avoid,
        *filter(None, [request.line]),
        *([mask] if mask and not is_unmasked else []),
    ]
    maps = TileMaps(examples, request.carry, others, tile, names, job, request.output)
    if is_unmasked:
        return maps, np.zeros(maps.examples[0].shape[:2], bool)
    if mask:
        return maps, maps.mask(mask, request.invert_mask)
    hole = transparency_mask(maps.examples[0]) != request.invert_mask
    if (
        request.invert_mask
        or request.mesh
        or tile
        or (request.triangles is not None and hole.any())
    ):
        return maps, names.add(hole, maps.name(request.image))
    return maps, None


def _fill_groups(
    request: FillRequest, groups: Sequence[_Group], holes: _Holes, job: Job
) -> list[NewMaps]:
    leader, *followers = groups
    if request.mesh:
        picture, *carried = leader.layers
        mesh = patchloom.read_mesh(request.mesh, painted=False)
        filled = patchloom.fill_on_mesh(
            picture, holes, mesh, request, carried=carried, progress=job.progress
        )
        return [{maps.tile: filled[number] for number, maps in leader.tiles.items()}]
    triangles = request.triangles if holes else None
    if triangles is not None and not (
        request.avoid or request.source or request.line or request.panorama
    ):
        with contextlib.suppress(InputError):  # The flat fill may do, and else tells the cause.
            if across := _fill_across_seams(request, groups, holes, triangles, job):
                return across
    made = [_fill_flat(request, leader, holes, True, job)]
    for group in followers:
        moved = _transfer_holes(holes, leader, group, triangles)
        made.append(_fill_flat(request, group, moved, False, job) if moved else {})
    return made


def _fill_flat(
    request: FillRequest, group: _Group, holes: _Holes, is_leader: bool, job: Job
) -> NewMaps:
    made: dict[Tile, list[np.ndarray]] = {}
    for number, maps in group.tiles.items():
        if maps.tile and not holes[number].any():
            made[maps.tile] = maps.pictures
            continue
        picture, *source = maps.examples
        avoid = [maps.mask(mask, request.invert_avoid) for mask in request.avoid if is_leader]
        texture = patchloom.fill_hole(
            picture,
            holes.get(number),
            request,
            avoid=avoid[0] if avoid else None,
            source=source[0] if source else None,
            line=maps.mask(request.line, False) if request.line and is_leader else None,
            carried=maps.carried,
            progress=job.progress,
        )
        made[maps.tile] = apply_layout(texture, maps)
    return made


def _has_unique_uvs(group: _Group, triangles: np.ndarray | None) -> bool:
    from patchloom.texture.surface.layout import is_one_to_one

    return triangles is not None and group.uv is not None and is_one_to_one(triangles, group.uv)


def _fill_across_seams(
    request: FillRequest, groups: Sequence[_Group], holes: _Holes, triangles: np.ndarray, job: Job
) -> list[NewMaps]:
    """Return nothing unless the hole lies at a UV seam."""
    from patchloom.texture.surface.fill import fill_mesh_maps, touches_seam
    from patchloom.texture.surface.mesh_map import MeshMap

    uv = groups[0].uv
    if uv is None or not (
        touches_seam(holes, triangles, uv) and _has_unique_uvs(groups[0], triangles)
    ):
        return []
    layers = [
        [MeshMap(tiles, group.uv, "") for tiles in group.layers]
        if group.uv is not None and _has_unique_uvs(group, triangles)
        else []
        for group in groups
    ]
    fill_mesh_maps(
        [one for some in layers for one in some], holes, triangles, request, "", job.progress
    )
    return [
        group.regroup([one.pictures for one in some]) if some else {}
        for group, some in zip(groups, layers, strict=True)
    ]


def _transfer_holes(
    holes: _Holes, leader: _Group, group: _Group, triangles: np.ndarray | None
) -> _Holes:
    """Return the same part of the surface in another group's maps, if they show it only once."""
    from patchloom.texture.surface.mesh_map import MeshMap

    if group.uv is None or leader.uv is None or not _has_unique_uvs(group, triangles):
        return {}
    unknown = MeshMap({n: hole * np.uint8(255) for n, hole in holes.items()}, leader.uv, "")
    blanks = {n: np.zeros(picture.shape[:2], np.uint8) for n, picture in group.layers[0].items()}
    marked = MeshMap(blanks, group.uv, "")
    texels = marked.texels_in(unknown, None)
    marked.write(texels, np.ones((len(texels.faces), 1), np.float32))
    return {number: picture[..., 0] > 0 for number, picture in marked.pictures.items()}
