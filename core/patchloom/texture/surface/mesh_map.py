"""A mesh's existing texture, read and written at points of its surface."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.udim import COLUMNS, FIRST_TILE
from patchloom.geometry.meshes.uv import Texels
from patchloom.imaging.image import from_float, size_of, to_float
from patchloom.imaging.sampling import lanczos
from patchloom.texture.map_kinds import normal_origin
from patchloom.texture.maps import check_map
from patchloom.texture.normal_maps import green_sign, turn_normals
from patchloom.texture.surface.bake import uv_frames

Tiles = np.ndarray | Mapping[int, np.ndarray]
"""One picture, which repeats; or pictures by UDIM number."""
_WRAPS_FROM = 0.51
"""A UV on the picture's edge, but for rounding, must not wrap to the other."""


class TexelList(NamedTuple):
    faces: np.ndarray
    weights: np.ndarray
    tiles: np.ndarray
    indices: np.ndarray
    """Into the tile's flat picture."""

    def only(self, mask: np.ndarray) -> "TexelList":
        return TexelList(*(part[mask] for part in self))


class MeshMap:
    """A copy of a map that is read through `(f, 3, 2)` UVs."""

    def __init__(self, tiles: Tiles, uv: np.ndarray, name: str) -> None:
        given = tiles if isinstance(tiles, Mapping) else {FIRST_TILE: tiles}
        self.pictures = {
            number: check_map(picture, "picture").copy() for number, picture in given.items()
        }
        if len({(picture.shape[2], picture.dtype) for picture in self.pictures.values()}) != 1:
            raise InputError(f"{name}: give a UDIM set whose tiles have one depth and channels.")
        self.uv = uv
        squares = np.floor(uv.mean(axis=1))
        is_set = list(self.pictures) != [FIRST_TILE]
        self._local = uv - squares[:, None]
        self._tiles = (FIRST_TILE + is_set * (squares @ (1, COLUMNS))).astype(int)
        first = next(iter(self.pictures.values()))
        self.working_type = np.dtype(np.float32 if first.dtype.kind == "f" else np.uint16)
        self._origin = normal_origin([to_float(first[:: 1 + len(first) // 256])])
        self._green = 1 if math.isnan(self._origin) else green_sign(to_float(first))
        self._channels = first.shape[2]

    def read(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return float32 `(n, channels)`, which are zero on a tile that is missing."""
        uv = interpolate_barycentric(self._local, faces, weights)
        uv = np.where(np.abs(uv - 0.5) > _WRAPS_FROM, uv % 1, uv)
        values = np.zeros((len(faces), 4), np.float32)
        for number, picture in self.pictures.items():
            if (in_tile := self._tiles[faces] == number).any():
                padded = np.pad(to_float(picture), ((0, 0), (0, 0), (0, 4 - self._channels)))
                values[in_tile] = lanczos(
                    padded, (uv[in_tile] * (1, -1) + (0, 1)) * size_of(picture)
                )
        return values[:, : self._channels]

    def write(self, texels: TexelList, values: np.ndarray) -> None:
        for number, picture in self.pictures.items():
            in_tile = texels.tiles == number
            flat = picture.reshape(-1, self._channels)
            flat[texels.indices[in_tile]] = from_float(values[in_tile], picture.dtype)

    def texels_in(self, hole: "MeshMap", masks: Mapping[int, np.ndarray] | None) -> TexelList:
        """Return the texels whose points lie in a hole, with those just beyond their islands.

        `masks` are the hole's own pictures, if this map has the same texels.
        """
        parts = []
        for number, picture in self.pictures.items():
            if len(in_tile := np.flatnonzero(self._tiles == number)):
                texels = Texels(self._local[in_tile], size_of(picture), is_extended=True)
                faces = in_tile[texels.faces]
                indices = np.flatnonzero(texels.used)
                is_beyond = texels.weights.min(axis=1) < -1e-4
                unsure = is_beyond if masks else slice(None)
                chosen = masks[number].ravel()[indices] if masks else np.zeros(len(faces), bool)
                nearest = texels.weights[unsure].clip(0)
                nearest /= nearest.sum(axis=1, keepdims=True)
                chosen[unsure] |= hole.read(faces[unsure], nearest)[:, 0] > 0.25
                tiles = np.full(len(faces), number)
                parts.append(TexelList(faces, texels.weights, tiles, indices).only(chosen))
        empty = TexelList(np.empty(0, int), np.empty((0, 3), np.float32), *np.empty((2, 0), int))
        return TexelList(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def frames(self, corners: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return uv_frames(corners, self.uv, frames)

    def turn_normals(self, values: np.ndarray, turns: np.ndarray) -> None:
        """Turn some of this map's values in place, if it is a normal map."""
        if not math.isnan(self._origin):
            turn_normals(values, turns, self._green, self._origin)
