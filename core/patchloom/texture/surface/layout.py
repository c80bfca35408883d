"""A mesh's UV layout as texels, over one picture or a UDIM set."""

from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh, Part, area_vectors, lengths, uv_areas
from patchloom.geometry.meshes.udim import split_tiles
from patchloom.geometry.meshes.uv import is_non_overlapping


class Tile(NamedTuple):
    faces: np.ndarray
    """The numbers of the mesh's faces that lie on it."""
    uv: np.ndarray
    """Theirs, `(f, 3, 2)`."""


def mesh_uv(mesh: Mesh) -> np.ndarray:
    if any(part.uv is None or not np.isfinite(part.uv).all() for part in mesh.parts):
        raise InputError(f"{mesh.name}: it has no UV map, or one with gaps. Unwrap it first.")
    return np.concatenate([np.asarray(part.uv, np.float64) for part in mesh.parts])


def tiles_of(uv: np.ndarray) -> dict[int, Tile]:
    """By UDIM number. UVs that span no tiles are all on the first."""
    part = Part(np.zeros((1, 3)), np.zeros((len(uv), 3), np.int32), uv)
    return {
        number: Tile(np.flatnonzero(mask), np.asarray(tile_part.uv))
        for number, (mask, tile_part) in split_tiles(part).items()
    }


def is_one_to_one(corners: np.ndarray, uv: np.ndarray) -> bool:
    """Whether each point of the surface has a place of its own on its tile."""
    for faces, tile_uv in tiles_of(uv).values():
        soup = Part(
            corners[faces].reshape(-1, 3), np.arange(3 * len(tile_uv)).reshape(-1, 3), tile_uv
        )
        if not is_non_overlapping([soup]):
            return False
    return True


def texels_per_unit(corners: np.ndarray, texel_areas: np.ndarray, name: str) -> float:
    """Return the density that half of the surface has at least."""
    areas = lengths(area_vectors(corners))
    densities = np.sqrt(texel_areas / np.maximum(areas, 1e-300))
    order = np.argsort(densities)
    median = densities[order[np.searchsorted(np.cumsum(areas[order]), areas.sum() / 2)]]
    if median * np.sqrt(areas.sum()) < 1:
        raise InputError(f"{name}: most of its faces have no area in its UV map. Unwrap it again.")
    return float(median)


def texel_areas(uv: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return uv_areas(uv) * size[0] * size[1]
