"""Inpainting a hole that crosses UV seams, in flattened pieces of the surface."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from patchloom.errors import InputError
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import (
    Mesh,
    area_vectors,
    interpolate_barycentric,
    lengths,
    weld_vertices,
)
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import fill_nearest, from_float, size_of, to_float
from patchloom.imaging.morphology import dilate
from patchloom.imaging.sampling import lanczos
from patchloom.native.threads import thread_count, thread_pool
from patchloom.patches.features import usable_centres
from patchloom.progress import Progress, silent, subrange
from patchloom.texture.fill.api import fill_hole
from patchloom.texture.maps import check_mask
from patchloom.texture.options import FillOptions
from patchloom.texture.surface.bake import as_matrices, look_up
from patchloom.texture.surface.exponential_map import Chart, Flattener
from patchloom.texture.surface.graph import SurfaceGraph, face_frames
from patchloom.texture.surface.layout import mesh_uv, texel_areas, texels_per_unit
from patchloom.texture.surface.mesh_map import MeshMap, TexelList, Tiles
from patchloom.texture.surface.quilt import SurfaceField

_SPACING = 5.0
_LEAST_MARGIN = 64
_MOST_HALF = 700
"""These three are in texels. A chart shows a margin about the hole, as wide as the hole or more."""
_MOST_SAMPLES = 300_000
_MOST_DISTORTION = 0.8
"""A chart that is torn has no room for large patches, which is worse than a stretched one."""
_TEAR = 6.0
_SEAM_REACH = 4
"""A hole that comes within so many texels of a seam is filled on the surface."""
_LEAST_KNOWN = 0.15
"""The share of a chart that must be there to copy from."""
_TOUCHED = 0.02
"""A sample that has this much of the hole in it is filled."""


@thread_pool()
def fill_on_mesh(
    picture: Tiles,
    hole: Tiles,
    mesh: Mesh,
    options: FillOptions | None = None,
    *,
    carried: Sequence[Tiles] = (),
    progress: Progress = silent,
) -> dict[int, list[np.ndarray]]:
    """Inpaint a hole in a mesh's texture, so that the new part continues across UV seams.

    Parameters
    ----------
    picture : numpy.ndarray or dict of numpy.ndarray
        The texture, or its tiles by UDIM number.
    hole : numpy.ndarray or dict of numpy.ndarray
        `(height, width)` bool: the texels to repaint. A tile that has none may be left out.
    mesh : Mesh
        With the UVs that the texture is read through.
    options : FillOptions, optional
        The patch size and the effort.
    carried : sequence, optional
        Further maps, each as `picture`, in which the same part of the surface is filled alike.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    dict of list of numpy.ndarray
        By UDIM number, which is 1001 for a plain texture: the picture, and then each carried map.

    Examples
    --------
    >>> wall, hole = read_map("wall.png"), read_map("scratch.png")[..., 0] > 127
    >>> fill_on_mesh(wall, hole, read_mesh("ball.glb"))[1001][0].shape == wall.shape
    True
    """
    uv = mesh_uv(mesh)
    maps = [MeshMap(tiles, uv, mesh.name) for tiles in (picture, *carried)]
    holes = hole if isinstance(hole, Mapping) else {FIRST_TILE: hole}
    fill_mesh_maps(maps, holes, mesh.corners, options or FillOptions(), mesh.name, progress)
    return {number: [mesh_map.pictures[number] for mesh_map in maps] for number in maps[0].pictures}


def touches_seam(holes: Mapping[int, np.ndarray], corners: np.ndarray, uv: np.ndarray) -> bool:
    """Whether a hole lies at an edge whose two faces are apart in UV space."""
    vertices = weld_vertices(corners)[1]
    starts = vertices.ravel()
    ends = np.roll(vertices, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    middles = ((uv + np.roll(uv, -1, axis=1)) / 2).reshape(-1, 2)
    order = np.argsort(keys, kind="stable")
    is_seam = (np.diff(keys[order]) == 0) & (np.abs(np.diff(middles[order], axis=0)).max(1) > 1e-5)
    edges = np.r_[order[:-1][is_seam], order[1:][is_seam]]
    along = np.linspace(0.01, 0.99, 32)[:, None]
    weights = np.eye(3)[edges % 3, None] * (1 - along) + np.eye(3)[(edges + 1) % 3, None] * along
    near = {number: dilate(mask, _SEAM_REACH).view(np.uint8) for number, mask in holes.items()}
    return bool(MeshMap(near, uv, "").read(np.repeat(edges // 3, 32), weights.reshape(-1, 3)).any())


def fill_mesh_maps(
    maps: Sequence[MeshMap],
    holes: Mapping[int, np.ndarray],
    corners: np.ndarray,
    options: FillOptions,
    name: str,
    progress: Progress,
) -> None:
    """Repaint the maps in place, where the first one's `holes` lie on the surface."""
    leader = maps[0]
    if strays := holes.keys() - leader.pictures.keys():
        raise InputError(f"The hole lies in tile {min(strays)}, which the picture does not have.")
    masks = {
        number: dilate(check_mask(holes[number], picture), options.margin)
        if number in holes
        else np.zeros(picture.shape[:2], bool)
        for number, picture in leader.pictures.items()
    }
    progress("Finding the hole on the surface", 0)
    unknown = MeshMap({n: mask * np.uint8(255) for n, mask in masks.items()}, leader.uv, name)
    targets = [
        mesh_map.texels_in(unknown, masks if mesh_map is leader else None) for mesh_map in maps
    ]
    unknown.write(targets[0], np.ones((len(targets[0].faces), 1), np.float32))
    areas = texel_areas(leader.uv, size_of(next(iter(leader.pictures.values()))))
    if not len(targets[0].faces):
        raise InputError(f"{name}: no face shows the hole. Is this the mesh of that texture?")
    touched = np.unique(targets[0].faces)
    corners = corners - corners[touched].mean(axis=(0, 1))
    corners = corners * texels_per_unit(corners[touched], areas[touched], name)
    filler = _Filler(
        maps, unknown, corners, targets, dataclasses.replace(options, margin=0, tile=False)
    )
    while (left := filler.left()) > 0:
        filler.fill_next(name, subrange(progress, 1 - left, 1 - left / 2))
    for number, mask in masks.items():  # No face shows the rest of the hole.
        if (rest := unknown.pictures[number][..., 0] > 0).any() and not rest.all():
            leader.pictures[number][rest & mask] = fill_nearest(leader.pictures[number], ~rest)[
                rest & mask
            ]


def _torn(points: np.ndarray) -> np.ndarray:
    """Return where neighbouring pixels of a chart lie far apart on the surface."""
    down, across = (lengths(np.diff(points, axis=a, append=points.take([-1], a))) for a in (0, 1))
    return dilate(np.maximum(down, across) > _TEAR, 1)


class _Filler:
    def __init__(
        self,
        maps: Sequence[MeshMap],
        unknown: MeshMap,
        corners: np.ndarray,
        targets: list[TexelList],
        options: FillOptions,
    ) -> None:
        self._maps = maps
        self._unknown = unknown
        self._options = options
        self._targets = targets
        self._count = sum(len(texels.faces) for texels in targets)
        points = interpolate_barycentric(corners, targets[0].faces, targets[0].weights)
        reach = np.ptp(points, axis=0).max() + 2 * _LEAST_MARGIN
        is_near = (corners.max(axis=1) > points.min(axis=0) - reach).all(axis=1)
        is_near &= (corners.min(axis=1) < points.max(axis=0) + reach).all(axis=1)
        frames = face_frames(corners, np.array([0.0, 0.0, 1.0]))
        areas = lengths(area_vectors(corners)) * is_near
        spacing = max(_SPACING, math.sqrt(areas.sum() / _MOST_SAMPLES))
        self._graph = SurfaceGraph(corners, frames, spacing, is_near)
        self._flattener = Flattener(self._graph, _MOST_DISTORTION)
        self._near = np.flatnonzero(is_near)
        self._bvh = TriangleBVH(corners[is_near], frames[is_near, 0], np.zeros(len(self._near)))
        self._to_uv = [mesh_map.frames(corners, frames) for mesh_map in maps]

    def left(self) -> float:
        """Return the share of the hole that is still to be filled."""
        return sum(len(texels.faces) for texels in self._targets) / self._count

    def fill_next(self, name: str, progress: Progress) -> None:
        """Fill a chart about the middle of what is left, or else one at its edge."""
        graph = self._graph
        faces, weights = next(texels for texels in self._targets if len(texels.faces))[:2]
        samples = np.unique(graph.nearest(faces, graph.frames_at(faces, weights)))
        is_hole = np.zeros(len(graph.faces), bool)
        is_hole[samples] = True
        if not is_hole.all():
            depths = KDTree(graph.points[~is_hole]).query(graph.points[samples])[0]
            half = min(max(3 * depths.max(), depths.max() + _LEAST_MARGIN), _MOST_HALF)
            for seed in samples[[depths.argmax(), depths.argmin()]]:
                if self._fill_chart(self._flattener.chart(seed, half, 0.0), progress):
                    return
        raise InputError(
            f"{name}: too little of the surface about the hole is left to copy from. "
            "Make the hole smaller, or grow a swatch over the mesh."
        )

    def _fill_chart(self, chart: Chart, progress: Progress) -> bool:
        graph = self._graph
        xy = np.column_stack([chart.places.real, chart.places.imag])
        low = np.floor(xy.min(axis=0) - graph.spacing)
        width, height = np.ceil(xy.max(axis=0) + graph.spacing - low).astype(int)
        pixels = np.dstack(np.meshgrid(np.arange(width), np.arange(height))) + 0.5 + low
        gaps, nearest = KDTree(xy).query(
            pixels, distance_upper_bound=2 * graph.spacing, workers=thread_count()
        )
        inside = np.isfinite(gaps)
        nearest = nearest[inside]
        frames = graph.links.frames[chart.samples[nearest], :, :3]
        turns = chart.turns[nearest]
        steps = (pixels[inside] @ (1, 1j) - chart.places[nearest]) * turns.conj()
        points = (
            frames[:, 0] + frames[:, 2] * steps.real[:, None] + frames[:, 3] * steps.imag[:, None]
        )
        faces, weights = self._bvh.nearest(points, frames[:, 1])
        faces = self._near[faces]

        def flatten(values: np.ndarray, known: np.ndarray) -> np.ndarray:
            picture = np.zeros((height, width, values.shape[1]), np.float32)
            picture[inside] = values
            return fill_nearest(picture, known)

        # At a corner the chart has a gap. It is filled too, and shows none of the flaw.
        hole = dilate(flatten(self._unknown.read(faces, weights), inside)[..., 0] > _TOUCHED, 1)
        hole &= dilate(inside, _LEAST_MARGIN // 2)
        usable = inside & ~_torn(flatten(points, inside))
        known = usable_centres(usable & ~dilate(hole, 2), self._options.patch // 2)
        if known.sum() < _LEAST_KNOWN * inside.sum():
            return False
        field = SurfaceField(
            np.zeros(len(graph.faces), complex),
            np.ones(len(graph.faces), complex),
            np.zeros(len(graph.faces), np.int32),
        )
        field.places[chart.samples] = chart.places - low @ (1, 1j)
        field.turns[chart.samples] = chart.turns
        field.blocks[chart.samples] = 1
        no_offsets = np.zeros((len(graph.faces), 4), np.float32)
        own_turns = look_up(graph, field, no_offsets, faces, weights).turns[0]
        pictures = []
        for mesh_map, to_uv in zip(self._maps, self._to_uv, strict=True):
            values = mesh_map.read(faces, weights)
            mesh_map.turn_normals(values, as_matrices(own_turns) @ to_uv[faces].swapaxes(1, 2))
            pictures.append(from_float(flatten(values, inside & ~hole), mesh_map.working_type))
        if hole.any():
            texture = fill_hole(
                pictures[0],
                hole,
                self._options,
                avoid=~usable,
                carried=pictures[1:],
                progress=progress,
            )
            pictures = [texture.carry(picture) for picture in pictures]
        for number, picture in enumerate(pictures):
            self._write_back(number, picture, field, no_offsets)
        return True

    def _write_back(
        self, number: int, picture: np.ndarray, field: SurfaceField, no_offsets: np.ndarray
    ) -> None:
        graph = self._graph
        mesh_map = self._maps[number]
        texels = self._targets[number]
        nearest = graph.nearest(texels.faces, graph.frames_at(texels.faces, texels.weights))
        is_covered = field.blocks[nearest] > 0
        covered = texels.only(is_covered)
        found = look_up(graph, field, no_offsets, covered.faces, covered.weights)
        padded = np.pad(to_float(picture), ((0, 0), (0, 0), (0, 4 - picture.shape[2])))
        values = lanczos(padded, found.places[0])[:, : picture.shape[2]]
        mesh_map.turn_normals(
            values, self._to_uv[number][covered.faces] @ as_matrices(found.turns[0].conj())
        )
        mesh_map.write(covered, values)
        if not number:
            self._unknown.write(covered, np.zeros((len(values), 1), np.float32))
        self._targets[number] = texels.only(~is_covered)
