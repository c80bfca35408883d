"""Baking a light mesh's maps from the dense surface and its photos."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.freeview.mesh.lighting import estimate_shading, trace_shadows
from patchloom.freeview.mesh.observations import Observations, observe
from patchloom.freeview.mesh.projection import PhotoAtlas
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.render.guided_fill import fill_from_examples, prepare_example
from patchloom.freeview.surface.views import crop_to_mask
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import (
    Part,
    area_vectors,
    interpolate_barycentric,
    lengths,
    normalize,
    uv_areas,
)
from patchloom.geometry.meshes.tangents import corner_tangents
from patchloom.geometry.meshes.uv import Texels
from patchloom.imaging.highlights import expand_highlights
from patchloom.imaging.image import resize, to_bytes, to_linear, to_srgb
from patchloom.native.threads import map_with_progress, run_together, thread_count
from patchloom.progress import Progress, subrange

_MOST_PHOTOS = 48
"""They are spread around the object."""
_CROP_MARGIN = 4
_TEXELS_AT_ONCE = 1 << 14
"""So few that their arrays stay in the cache."""
_WRONG_SIDE = 0.02
"""Of the mesh's size: how much farther off a face counts that looks the other way."""
_FILL_SAMPLES = 4000
_FILL_NEIGHBOURS = 32
_FILL_SIZE = 1024
"""What no photo sees is textured at no more than this size."""
_LEAST_UNSEEN = 0.003
"""Of the texels. Less is only slivers, which need no texture."""
_ROUGHNESS = 0.6
"""Photos do not tell it. This is between plastic and stone."""
_SHEEN = 0.015
"""The light that such a surface reflects whatever its colour, which a renderer adds again."""
_BRIGHTEST_PAINT = 0.9
_BRIGHT_QUANTILE = 0.995


class _Paint(NamedTuple):
    """For each point of the dense mesh."""

    shading: np.ndarray
    guess: np.ndarray
    """sRGB without detail, also where no photo sees."""
    occlusion: np.ndarray | None


def choose_photos(model: Model, dense: DenseMesh) -> list[Photo]:
    """Return the photos to texture from, cropped, and in the dense mesh's coordinates."""
    chosen = [
        model.photos[n] for n in farthest_cameras([p.camera for p in model.photos], _MOST_PHOTOS)
    ]
    crops = [crop_to_mask(photo, _CROP_MARGIN)[0] for photo in chosen if photo.mask.any()]
    return [Photo(crop.camera.moved(np.linalg.inv(dense.to_world)), crop.pixels) for crop in crops]


def spread_colours(dense: DenseMesh, colours: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give the points that no photo sees a smooth mean of the nearest that are seen well."""
    known = np.flatnonzero(seen >= min(seen.max(), 1))
    known = np.random.default_rng(0).permutation(known)[:_FILL_SAMPLES]
    unknown = np.flatnonzero(seen < 1)
    gaps, near = KDTree(dense.points[known]).query(
        dense.points[unknown],
        [*range(1, min(_FILL_NEIGHBOURS, len(known)) + 1)],
        workers=thread_count(),
    )
    weights = (1.01 - gaps / (gaps[:, -1:] + 1e-9)) ** 2
    guess = np.einsum(
        "nk,nki->ni", weights / weights.sum(axis=1, keepdims=True), colours[known][near]
    )
    colours = colours.copy()
    colours[unknown] += (guess - colours[unknown]) * (1 - seen[unknown, None])
    return colours


def bake_maps(
    model: Model,
    dense: DenseMesh,
    parts: Sequence[Part],
    size: int,
    removes_light: bool,
    progress: Progress,
) -> dict[str, np.ndarray]:
    """The parts share one atlas, in which the first has precedence.

    The colour is float32 sRGB. With the photos' light in it, it may be above 1.
    """
    photos = choose_photos(model, dense)
    observations = observe(dense, photos, subrange(progress, 0, 0.2))
    paint = _estimate_paint(
        dense, observations, model.peak, removes_light, subrange(progress, 0.2, 0.45)
    )
    uv = np.concatenate([np.asarray(part.uv) for part in parts])
    area = lengths(area_vectors(parts[0].corners)).sum() / max(
        uv_areas(uv[: len(parts[0].faces)]).sum(), 1e-9
    )
    corners = np.concatenate([part.corners for part in parts]).astype(np.float32)
    normals = np.concatenate([np.asarray(part.normals, np.float32) for part in parts])
    tree, texels, tangents, atlas = run_together(
        lambda: _build_tree(dense),
        lambda: Texels(uv, size),
        lambda: np.concatenate([corner_tangents(part) for part in parts]).astype(np.float32),
        lambda: PhotoAtlas.of(photos, observations, area**0.5 / size),
    )
    at_points = np.column_stack(
        [
            dense.points,
            dense.normals,
            paint.shading,
            paint.guess,
            observations.seen,
            np.ones(len(dense.points)) if paint.occlusion is None else paint.occlusion,
        ]
    ).astype(np.float32)

    count = len(texels.faces)
    colours = np.empty((count, 4), np.float32)
    relief = np.empty((count, 4), np.uint8)

    def bake_texels(start: int) -> None:
        some = slice(start, start + _TEXELS_AT_ONCE)
        place, normal, tangent = (
            interpolate_barycentric(each, texels.faces[some], texels.weights[some])
            for each in (corners, normals, tangents)
        )
        faces, shares = tree.nearest(place, normal)
        ends = dense.faces.take(faces, 0)
        values = np.einsum("nk,nkc->nc", shares, at_points.take(ends, 0))
        point, bent, shading, guess, seen, occlusion = np.split(values, (3, 6, 9, 12, 13), axis=1)
        read = atlas.read(ends, shares, np.ascontiguousarray(point))
        srgb = expand_highlights(read[:, :3].clip(0, 1), model.peak)
        if removes_light:
            srgb = to_srgb(_remove_light(to_linear(srgb), shading))
        seen = seen * read[:, 3:]
        colours[some] = np.column_stack([guess + (srgb - guess) * seen, seen])
        frame = np.stack([tangent, np.cross(normal, tangent), normal], axis=1)
        local = normalize(np.einsum("nki,ni->nk", frame, bent))
        relief[some] = to_bytes(
            np.column_stack([local.clip((-1, -1, 0.05), 1) / 2 + 0.5, occlusion])
        )

    starts = range(0, count, _TEXELS_AT_ONCE)
    map_with_progress(bake_texels, starts, "Baking the maps", subrange(progress, 0.5, 0.8))
    progress("Texturing what no photo sees", 0.8)
    colour = _fill_unseen(texels.picture(colours), texels.used)
    maps = {"colour": colour.clip(0)}
    if removes_light:
        maps["normal"] = texels.picture(np.ascontiguousarray(relief[:, :3]))
        maps["occlusion"] = texels.picture(np.ascontiguousarray(relief[:, 3:]))
        maps["roughness"] = to_bytes(np.full((1, 1, 1), _ROUGHNESS))
    return maps


def _build_tree(dense: DenseMesh) -> TriangleBVH:
    corners = dense.points.astype(np.float32).take(dense.faces, 0)
    facing = normalize(area_vectors(corners)) * (_WRONG_SIDE * dense.size) ** 2
    return TriangleBVH(corners, facing, np.zeros(len(facing)))


def _estimate_paint(
    dense: DenseMesh,
    observations: Observations,
    peak: float | None,
    removes_light: bool,
    progress: Progress,
) -> _Paint:
    srgb = expand_highlights(observations.colours, peak)
    if not removes_light:
        return _Paint(np.ones_like(srgb), spread_colours(dense, srgb, observations.seen), None)
    transfer = trace_shadows(dense, progress)
    linear = to_linear(srgb)
    shading = estimate_shading(dense, transfer, linear, observations.seen)
    brightest = np.quantile((linear / shading).max(axis=1) * observations.seen, _BRIGHT_QUANTILE)
    shading *= max(brightest / _BRIGHTEST_PAINT, 1)
    guess = spread_colours(dense, to_srgb(_remove_light(linear, shading)), observations.seen)
    return _Paint(shading, guess, transfer.occlusion)


def _remove_light(linear: np.ndarray, shading: np.ndarray) -> np.ndarray:
    """The sheen is taken off softly, so that no colour turns black."""
    paint = linear / shading
    return np.minimum(paint * paint / (paint + np.float32(_SHEEN)), 1)


def _fill_unseen(picture: np.ndarray, used: np.ndarray) -> np.ndarray:
    """`picture` has how well each texel is seen as its alpha. Return its colour."""
    colour = picture[..., :3]
    unseen = 1 - picture[..., 3:]
    if np.mean(unseen[used] > 0.5) < _LEAST_UNSEEN:
        return colour
    side = min(len(picture), _FILL_SIZE)
    top = max(float(colour.max()), 1)
    small = resize(np.dstack([colour / top, unseen, used.astype(np.float32)]), side, side)
    is_source = (small[..., 3:4] < 0.01) & (small[..., 4:] > 0.5)
    strength = (
        small[..., 3] * (small[..., 3] > 0.1) * (ndimage.maximum_filter(small[..., 4], 5) > 0)
    )
    known = np.dstack([small[..., :3], np.ones_like(strength)])
    filled = fill_from_examples(known, strength, [prepare_example(known * is_source)], 0)
    if filled is None:
        return colour
    change = resize(
        (filled - small[..., :3]) * (strength > 0)[..., None], len(picture), len(picture)
    )
    return (colour + change * unseen * top).clip(0)
