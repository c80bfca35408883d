"""Choosing a target's UVs, and baking a variant into the textures that they span."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import (
    Mesh,
    Part,
    area_vectors,
    lengths,
    select_faces,
    tangent_frames,
)
from patchloom.geometry.meshes.uv import Texels, is_non_overlapping, repack_islands, unwrap
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.painting.material_sampler import as_maps
from patchloom.imagemap.painting.painter import Appearance
from patchloom.native.threads import parallel_map

_SMALL_PART = 0.02
"""A part with less of the area than this gets no texture of its own where a fresh one is made."""
_MOST_MERGED = 24
"""Of more parts than this, none is tried in another's texture."""
_FACES_PER_CHART = 1200
_BATCH = 1 << 16
_THREADED_BATCH = 1 << 20
_MOST_KEPT = 1 << 22
"""Texels of a sheet, up to which a painter may keep its work from variant to variant."""


def choose_uv_layout(
    target: Mesh, painted: np.ndarray, scales: np.ndarray, options: ImageMapOptions
) -> tuple[list[Part], list[list[int]]]:
    """Return the parts with the UVs to paint in, and the groups of them that share a texture.

    `painted` says per face whether it gets a texture, and `scales` how large fresh UVs lay it out.
    """
    starts = np.cumsum([len(part.faces) for part in target.parts])[:-1]
    masks = np.split(painted, starts)
    live = {
        number: select_faces(part, mask)
        for number, (part, mask) in enumerate(zip(target.parts, masks, strict=True))
        if mask.any()
    }
    parts = list(target.parts)
    if not live or (options.uvs != "fresh" and is_non_overlapping(list(live.values()))):
        return parts, ([list(live)] if live else [])
    if options.uvs == "keep" and any(part.uv is None for part in live.values()):
        raise InputError(f"{target.name}: it has no UVs to keep. Let it have fresh ones.")
    is_tried = options.uvs != "fresh" and len(live) > 1
    kept = [number for number, part in live.items() if is_tried and is_non_overlapping([part])]
    fresh = [number for number in live if number not in kept]
    if options.uvs == "keep":
        return parts, _merge_into_textures(live, kept) + [[number] for number in fresh]
    if not fresh:
        return parts, _merge_into_textures(live, kept)

    areas = {number: lengths(area_vectors(part.corners)).sum() for number, part in live.items()}
    kept = [number for number in kept if areas[number] >= _SMALL_PART * sum(areas.values())]
    fresh = [number for number in live if number not in kept]
    wanted = np.concatenate([np.split(scales, starts)[number][masks[number]] for number in fresh])
    some = [live[number] for number in fresh]
    made = repack_islands(some, options.size, wanted) if options.uvs == "auto" else None
    made = made or unwrap(some, options.size, wanted, _FACES_PER_CHART)
    for number, part in zip(fresh, made, strict=True):
        uv = np.zeros((len(masks[number]), 3, 2), np.float32)
        uv[masks[number]] = part.uv
        parts[number] = dataclasses.replace(parts[number], uv=uv)
    return parts, [*_merge_into_textures(live, kept), fresh]


def _merge_into_textures(parts: Mapping[int, Part], numbers: list[int]) -> list[list[int]]:
    """Put parts whose UVs do not overlap into one texture, first fit."""
    groups: list[list[int]] = []
    for number in numbers:
        tried = groups if len(numbers) <= _MOST_MERGED else []
        home = next(
            (g for g in tried if is_non_overlapping([parts[n] for n in (*g, number)])), None
        )
        if home is None:
            groups.append([number])
        else:
            home.append(number)
    return groups


def part_cards_from_the_rest(
    groups: Sequence[list[int]], parts: Sequence[Part], is_card: np.ndarray
) -> list[list[int]]:
    """Give the parts that are mostly hair cards their own texture, so that only it has alpha."""
    masks = np.split(is_card, np.cumsum([len(part.faces) for part in parts])[:-1])
    halves = (
        [number for number in group if (masks[number].mean() > 0.5) == wanted]
        for group in groups
        for wanted in (False, True)
    )
    return list(filter(None, halves))


class TextureBaker:
    """One texture, for the `painted` faces of the parts numbered in `group`."""

    def __init__(
        self, parts: Sequence[Part], group: list[int], painted: np.ndarray, size: int
    ) -> None:
        starts = np.cumsum([0, *(len(part.faces) for part in parts)])
        self.group = group
        faces = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in group])
        self._faces = faces[painted[faces]]
        self._uv = np.concatenate([np.asarray(parts[n].uv) for n in group])[painted[faces]]
        self._texels = Texels(self._uv, size)
        self._frames: np.ndarray | None = None

    def bake(
        self, look: Appearance, corners: np.ndarray, is_threaded: bool
    ) -> dict[str, np.ndarray]:
        """Return the maps of a variant. `corners` and `is_threaded` are its `Painter`'s."""
        texels = self._texels
        layout = look.layout
        if "normal" in layout and self._frames is None:
            self._frames = np.nan_to_num(tangent_frames(corners[self._faces], self._uv)).astype(
                "f4"
            )
        count = len(texels.faces)
        step = _THREADED_BATCH if is_threaded else _BATCH

        def some(start: int) -> dict[str, np.ndarray]:
            faces = texels.faces[start : start + step]
            weights = texels.weights[start : start + step]
            batch = (id(self), start) if count <= _MOST_KEPT else None
            rows = look.paint(self._faces[faces], weights, batch)
            return as_maps(rows, layout, self._frames, faces)

        starts = range(0, count, step)
        pieces = [some(start) for start in starts] if is_threaded else parallel_map(some, starts)
        maps = {name: texels.picture(np.concatenate([p[name] for p in pieces])) for name in layout}
        if "alpha" in maps and maps["alpha"].min() == 255:
            del maps["alpha"]
        for name in maps.keys() - {"colour"}:
            if (maps[name][::8, ::8] == maps[name][0, 0]).all() and not np.ptp(
                maps[name], axis=(0, 1)
            ).any():
                maps[name] = maps[name][:1, :1]
        return maps | look.constants
