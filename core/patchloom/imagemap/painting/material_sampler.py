"""An example's maps, read at points of its surface as one row of channels each."""

from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import (
    MAPS,
    Mesh,
    Part,
    Sampler,
    area_vectors,
    interpolate_barycentric,
    lengths,
    normalize,
    tangent_frames,
    uv_areas,
)
from patchloom.geometry.meshes.texture_lookup import sample_texture
from patchloom.imaging.image import fill_nearest, has_alpha, to_bytes, to_float, to_linear, to_srgb
from patchloom.native.threads import lazy
from patchloom.patches.pyramid import downsample

_MOST_TEXELS = 4
"""A map is halved while its part has more than this many texels for each of the result's."""


def channel_layout(names: Sequence[str]) -> dict[str, slice]:
    """Say where each map lies in a row. A `normal` lies there as its lean: a vector in space."""
    ends = np.cumsum([len(MAPS[name]) for name in names])
    return {name: slice(end - len(MAPS[name]), end) for name, end in zip(names, ends, strict=True)}


class MaterialSampler:
    """The look of a mesh, fine enough for textures `size` pixels wide."""

    def __init__(self, mesh: Mesh, size: int) -> None:
        if not any("colour" in part.maps or part.tints is not None for part in mesh.parts):
            raise InputError(
                f"{mesh.name}: this example has no colour. "
                "Give it a texture, vertex colours or a coloured material."
            )
        self._parts = [
            Part(p.vertices, p.faces, _as_float32(p.uv), tints=p.tints, samplers=p.samplers)
            for p in mesh.parts
        ]
        self._starts = np.cumsum([0, *(len(part.faces) for part in mesh.parts)])
        self._maps: list[dict[str, np.ndarray]] = [{} for _ in mesh.parts]
        areas = np.array([lengths(area_vectors(part.corners)).sum() for part in mesh.parts])
        users: dict[tuple[int, str], list[int]] = {}  # Parts often share their pictures.
        for number, part in enumerate(mesh.parts):
            for name, image in part.maps.items():
                users.setdefault((id(image), name), []).append(number)
        for (_, name), numbers in users.items():
            parts = [mesh.parts[number] for number in numbers]
            image = parts[0].maps[name]
            wanted = size * size * areas[numbers].sum() / areas.sum()
            halvings = _mip_level([part.sampler(name).uv for part in parts], image, wanted)
            shown = _bleed_alpha(image, parts[0]) if name == "colour" else image
            stored = _prepare_map(shown, name, halvings)
            for number, part in zip(numbers, parts, strict=True):
                if part.sampler(name).uv is None and stored.size > len(MAPS[name]):
                    raise InputError(f"{mesh.name}: {part.name} has a {name} texture but no UVs.")
                self._maps[number][name] = stored

    @lazy
    def _frames(self) -> np.ndarray | None:
        return self.tangent_frames(np.concatenate([part.corners for part in self._parts]))

    def tangent_frames(self, corners: np.ndarray) -> np.ndarray | None:
        """Return all faces' `tangent_frames` at these corners, if any part has a normal map."""
        if not any("normal" in maps for maps in self._maps):
            return None
        uvs = []
        for part in self._parts:
            uv = part.sampler("normal").uv
            uvs.append(np.zeros((len(part.faces), 3, 2)) if uv is None else uv)
        return np.nan_to_num(tangent_frames(corners, np.concatenate(uvs))).astype(np.float32)

    @property
    def resolution(self) -> float:
        """The side of a square with as many pixels as its colour maps."""
        images = {id(maps["colour"]): maps["colour"] for maps in self._maps if "colour" in maps}
        return float(np.sqrt(sum(image.size / 3 for image in images.values())))

    def values(self, name: str) -> set[bytes | None]:
        """Return the constants that a map takes, with `None` if it varies on any part."""
        images = [maps.get(name, to_bytes(np.array([[MAPS[name]]]))) for maps in self._maps]
        return {p.tobytes() if p.size == len(MAPS[name]) else None for p in images}

    def read(
        self,
        faces: np.ndarray,
        weights: np.ndarray,
        layout: Mapping[str, slice],
        frames: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return `(points, channel_layout)` at points given by a face and its corners' weights.

        `frames`, from `tangent_frames`, give normals' leans in another pose.
        """
        if frames is None and "normal" in layout:
            frames = self._frames
        rows = np.empty((len(faces), max(span.stop for span in layout.values())), np.float32)
        for part, maps, start in zip(self._parts, self._maps, self._starts, strict=False):
            inside = (faces >= start) & (faces < start + len(part.faces))
            if not inside.any():
                continue
            some = slice(None) if inside.all() else np.flatnonzero(inside)
            where = faces[some] - start, weights[some]
            uv = (
                0 * where[1][:, :2] if part.uv is None else interpolate_barycentric(part.uv, *where)
            )
            for name, span in layout.items():
                values = _read(part, maps, name, uv, *where)
                if name == "normal" and frames is not None and name in maps:
                    normal_offset = normalize(2 * values - 1)[:, :2]
                    rows[some, span] = np.einsum(
                        "nk,nki->ni", normal_offset, frames.take(faces[some], 0)
                    )
                else:
                    rows[some, span] = 0 if name == "normal" else values
        return rows


def _read(
    part: Part,
    maps: Mapping[str, np.ndarray],
    name: str,
    uv: np.ndarray,
    faces: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    tints = part.tints if name == "colour" else None
    if name in maps:
        sampler = part.samplers.get(name, Sampler())
        if sampler.uv is not None:
            uv = interpolate_barycentric(sampler.uv, faces, weights)
        values = sample_texture(maps[name], uv, sampler) * np.float32(1 / 255)
    else:
        values = np.array([MAPS[name] if tints is None else (1, 1, 1)], np.float32)
    if tints is not None:
        return to_srgb(
            to_linear(values) * np.nan_to_num(interpolate_barycentric(tints, faces, weights))
        )
    return values


def _as_float32(uv: np.ndarray | None) -> np.ndarray | None:
    return None if uv is None else uv.astype(np.float32)


def _mip_level(uvs: Sequence[np.ndarray | None], image: np.ndarray, wanted: float) -> int:
    mapped = [uv for uv in uvs if uv is not None]
    if not mapped or image.shape[0] * image.shape[1] == 1:
        return 0
    used = np.nansum(uv_areas(np.concatenate(mapped)))
    excess = used * image.shape[0] * image.shape[1] / max(_MOST_TEXELS * wanted, 1)
    return int(np.ceil(np.log2(np.clip(excess, 1, 4**12)) / 2))


def _bleed_alpha(colour: np.ndarray, part: Part) -> np.ndarray:
    """Replace the colour under clear texels by the nearest that shows."""
    colour = np.atleast_3d(colour)
    alpha = colour[..., -1] if has_alpha(colour) else part.maps.get("alpha")
    if alpha is None or alpha.shape[:2] != colour.shape[:2]:
        return colour
    shows = np.atleast_3d(alpha)[..., 0] > 0
    return colour if shows.all() or not shows.any() else fill_nearest(colour, shows)


def _prepare_map(image: np.ndarray, name: str, halvings: int) -> np.ndarray:
    image = np.atleast_3d(image)
    wanted = len(MAPS[name])
    image = image[..., :wanted] if image.shape[2] >= wanted else image[..., [0] * wanted]
    if image.dtype != np.uint8:
        image = to_bytes(np.nan_to_num(to_float(image)))
    for _ in range(halvings):
        image = downsample(image)
    is_flat = all((some == image[0, 0]).all() for some in (image[::16, ::16], image))
    return np.ascontiguousarray(image[:1, :1] if is_flat else image)


def as_maps(
    rows: np.ndarray, layout: Mapping[str, slice], frames: np.ndarray | None, faces: np.ndarray
) -> dict[str, np.ndarray]:
    """Split rows into uint8 maps, for points on `faces` whose `tangent_frames` are `frames`."""
    maps = {name: rows[:, span] for name, span in layout.items()}
    if "normal" in maps and frames is not None:
        normal_offset = np.einsum("nki,ni->nk", frames.take(faces, 0), maps["normal"])
        up = np.sqrt(np.maximum(1 - (normal_offset**2).sum(axis=1), 0))
        maps["normal"] = np.column_stack([normal_offset, up]) / 2 + 0.5
    return {name: to_bytes(values) for name, values in maps.items()}
