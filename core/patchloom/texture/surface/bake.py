"""From a field on a surface's samples to the colours of texels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchloom.geometry.meshes.mesh import tangent_frames
from patchloom.imaging.image import has_alpha, resize
from patchloom.imaging.sampling import bilinear, lanczos
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import parallel_for
from patchloom.patches.features import stack_atlas
from patchloom.texture.map_kinds import normal_origin
from patchloom.texture.maps import unify_channels
from patchloom.texture.normal_maps import green_sign, turn_normals
from patchloom.texture.surface.graph import Links, SurfaceGraph, squared_gap, unfold
from patchloom.texture.surface.quilt import SurfaceField

_FEATHER = 2.0
"""The width of a seam, in pixels."""
_FALLOFF = 4.0
"""A sample's weight falls by e to this power over one spacing."""


class Lookup(NamedTuple):
    """For each of some places, the two blocks that have most weight there."""

    places: np.ndarray
    """float32 `(2, n, 2)`: x and y in the atlas."""
    turns: np.ndarray
    """complex64 `(2, n)`: as in `SurfaceField`."""
    shares: np.ndarray
    """The second block's."""
    offsets: np.ndarray
    """float32 `(n, 4)`: what is added to the colour."""


def look_up(
    graph: SurfaceGraph,
    field: SurfaceField,
    offsets: np.ndarray,
    faces: np.ndarray,
    weights: np.ndarray,
) -> Lookup:
    """Interpolate a field, and float32 `(samples, 4)` offsets, at points of the faces."""
    frames = graph.frames_at(faces, weights)
    count = len(faces)
    found = Lookup(
        np.zeros((2, count, 2), np.float32),
        np.ones((2, count), np.complex64),
        np.zeros(count, np.float32),
        np.zeros((count, 4), np.float32),
    )
    nearest = graph.nearest(faces, frames)
    arguments = graph.links, graph.spacing, field, offsets, frames, nearest, found
    parallel_for(_interpolate, count, 1 << 15, *arguments)
    return found


def uv_frames(corners: np.ndarray, uv: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Return `(f, 2, 2)`: from each face's right and down to those of its texture."""
    axes = tangent_frames(corners, uv) * np.array([[1], [-1]])
    return np.einsum("fai,fbi->fab", axes, frames[:, 1:]).astype(np.float32)


def as_matrices(turns: np.ndarray) -> np.ndarray:
    """Return the `(n, 2, 2)` rotations that complex numbers stand for."""
    return np.stack([turns.real, -turns.imag, turns.imag, turns.real], -1).reshape(-1, 2, 2)


class SurfaceMap:
    """One map of each source, as it lies on the surface.

    `reach` is the σ in pixels over which the steps at seams are spread, or zero.
    """

    def __init__(
        self,
        maps: Sequence[np.ndarray],
        shapes: Sequence[tuple[int, ...]],
        graph: SurfaceGraph,
        field: SurfaceField,
        reach: float,
    ) -> None:
        pairs = zip(unify_channels(maps), shapes, strict=True)
        pictures = [resize(image, shape[1], shape[0]) for image, shape in pairs]
        self.channels = pictures[0].shape[2]
        self._atlas = np.pad(stack_atlas(pictures, 0), ((0, 0), (0, 0), (0, 4 - self.channels)))
        self._origin = normal_origin(pictures)
        self._green = 1 if math.isnan(self._origin) else green_sign(pictures[0])
        self._graph = graph
        self._field = field
        self._offsets = np.zeros((len(field.blocks), 4), np.float32)
        if reach:
            colours = self.channels - has_alpha(pictures[0])
            self._offsets[:, :colours] = _level_seams(
                self._atlas[..., :colours], graph, field, reach
            )

    def values(self, faces: np.ndarray, weights: np.ndarray, to_uv: np.ndarray) -> np.ndarray:
        """Return float32 `(n, channels)`. `to_uv` is from `uv_frames`."""
        found = look_up(self._graph, self._field, self._offsets, faces, weights)
        mixed = np.flatnonzero(found.shares)
        result = lanczos(self._atlas, found.places[0])
        second = lanczos(self._atlas, found.places[1, mixed])
        if not math.isnan(self._origin):
            for values, turns, block_ids in (
                (result, found.turns[0], faces),
                (second, found.turns[1, mixed], faces[mixed]),
            ):
                turn_normals(
                    values, to_uv[block_ids] @ as_matrices(turns.conj()), self._green, self._origin
                )
        result[mixed] += (second - result[mixed]) * found.shares[mixed, None]
        if not math.isnan(self._origin):
            vectors = result[:, :3] - self._origin
            size = np.linalg.norm(vectors, axis=1, keepdims=True) / (self._origin or 1)
            result[:, :3] = vectors / np.maximum(size, 1e-6) + self._origin
        return (result + found.offsets)[:, : self.channels]


def _level_seams(
    atlas: np.ndarray, graph: SurfaceGraph, field: SurfaceField, reach: float
) -> np.ndarray:
    """Solve a screened Poisson equation for the offsets that cancel the steps between blocks."""
    count = len(field.blocks)
    first, second = graph.pairs.T
    seams = np.flatnonzero(field.blocks[first] != field.blocks[second])
    ends = np.ascontiguousarray(graph.pairs[seams].T)
    beyond = np.empty(ends.shape, complex)
    _continue_blocks(graph.links, field, ends, beyond)

    def read(places: np.ndarray) -> np.ndarray:
        return bilinear(atlas, np.stack([places.real, places.imag], axis=-1))

    here = read(field.places[ends])
    other = read(beyond)
    missing = np.zeros((len(first), atlas.shape[2]), np.float32)
    missing[seams] = (here[0] - other[0] + other[1] - here[1]) / 2
    signs = np.tile(np.array([-1, 1], np.float32), len(first))
    rows = np.arange(0, 2 * len(first) + 1, 2)
    differences = sparse.csr_matrix((signs, graph.pairs.ravel(), rows), (len(first), count))
    screening = np.float32(6 * (graph.spacing / reach) ** 2)
    matrix = (differences.T @ differences + screening * sparse.identity(count, np.float32)).tocsr()
    return _conjugate_gradients(
        matrix, differences.T @ missing, round(10 + 6 * reach / graph.spacing)
    )


def _conjugate_gradients(matrix: sparse.csr_matrix, targets: np.ndarray, steps: int) -> np.ndarray:
    """Solve for all columns at once. Unlike SciPy's, this rounds alike on any number of threads."""
    solution = np.zeros_like(targets)
    residual = way = targets
    square = np.einsum("nc,nc->c", residual, residual) + 1e-20
    for _ in range(steps):
        image = matrix @ way
        length = square / (np.einsum("nc,nc->c", way, image) + 1e-20)
        solution += way * length
        residual = residual - image * length
        before = square
        square = np.einsum("nc,nc->c", residual, residual) + 1e-20
        way = residual + way * (square / before)
    return solution


@kernel
def _continue_blocks(
    links: Links, field: SurfaceField, ends: np.ndarray, beyond: np.ndarray
) -> None:
    """Give each end of a pair the place that the other end's block would have there."""
    for pair in range(ends.shape[1]):
        for side in range(2):
            other = ends[1 - side, pair]
            step, _ = unfold(links.frames, other, links.frames, ends[side, pair])
            beyond[side, pair] = field.places[other] + field.turns[other] * step


@kernel
def _interpolate(
    start: int,
    stop: int,
    links: Links,
    spacing: float,
    field: SurfaceField,
    offsets: np.ndarray,
    frames: np.ndarray,
    nearest: np.ndarray,
    found: Lookup,
) -> None:
    for point in range(start, stop):
        centre = nearest[point]
        least = squared_gap(links.frames, centre, frames, point, spacing)
        rival = centre
        rival_gap = np.inf
        for link in range(links.starts[centre], links.starts[centre + 1]):
            sample = links.others[link]
            if field.blocks[sample] != field.blocks[centre]:
                gap = squared_gap(links.frames, sample, frames, point, spacing)
                if gap < rival_gap:
                    rival = sample
                    rival_gap = gap
        first = second = 0.0
        first_offset = second_offset = float4(0, 0, 0, 0)
        for side in range(1 + (rival != centre)):
            leader = rival if side else centre
            ahead = field.places[leader]
            total = 1e-30
            place = turn = 0j
            offset = float4(0, 0, 0, 0)
            for link in range(links.starts[centre] - 1, links.starts[centre + 1]):
                sample = centre if link < links.starts[centre] else links.others[link]
                apart = field.places[sample] - ahead
                is_torn = apart.real**2 + apart.imag**2 > (5 * spacing) ** 2
                if field.blocks[sample] == field.blocks[leader] and not is_torn:
                    gap = squared_gap(links.frames, sample, frames, point, spacing)
                    weight = math.exp(-_FALLOFF * min(max(gap - least, -5.0), 10.0))
                    step, twist = unfold(links.frames, sample, frames, point)
                    place += (field.places[sample] + field.turns[sample] * step) * weight
                    turn += field.turns[sample] * twist * weight
                    offset = offset + load4(offsets, 4 * sample) * np.float32(weight)
                    total += weight
            found.places[side, point, 0] = place.real / total
            found.places[side, point, 1] = place.imag / total
            found.turns[side, point] = turn * (1 / max(math.hypot(turn.real, turn.imag), 1e-30))
            if side:
                second = total
                second_offset = offset * np.float32(1 / total)
            else:
                first = total
                first_offset = offset * np.float32(1 / total)
        share = 0.0
        if second:  # The logarithm of the weights' ratio tells the distance from the seam.
            pixels = math.log(second / first) * spacing / (2 * _FALLOFF)
            share = min(max(0.5 + pixels / _FEATHER, 0.0), 1.0)
        found.shares[point] = share
        store(
            found.offsets,
            4 * point,
            first_offset + (second_offset - first_offset) * np.float32(share),
        )
