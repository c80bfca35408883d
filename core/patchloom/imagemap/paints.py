"""An example's maps, read at points of its surface as one row of channels each."""

from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.lookup import bilinear
from patchloom.geometry.mesh import (
    MAPS,
    Mesh,
    Part,
    area_vectors,
    interpolated,
    lengths,
    tangents,
    unit,
)
from patchloom.geometry.pictures import (
    as_fractions,
    extended,
    has_alpha,
    to_bytes,
    to_linear,
    to_srgb,
)
from patchloom.patches.pyramid import halved

_MOST_TEXELS = 4
"""A map is halved while its part has more than this many texels for each of the result's."""


def channels(names: Sequence[str]) -> dict[str, slice]:
    """Say where each map lies in a row. A `normal` lies there as its lean: a vector in space."""
    ends = np.cumsum([len(MAPS[name]) for name in names])
    return {name: slice(end - len(MAPS[name]), end) for name, end in zip(names, ends, strict=True)}


class Paint:
    """The look of a mesh, fine enough for textures `size` pixels wide."""

    def __init__(self, mesh: Mesh, size: int) -> None:
        if not any("colour" in part.maps or part.tints is not None for part in mesh.parts):
            raise InputError(
                f"{mesh.name}: this example has no colour. "
                "Give it a texture, vertex colours or a coloured material."
            )
        self._parts = [Part(p.vertices, p.faces, p.uv, tints=p.tints) for p in mesh.parts]
        self._starts = np.cumsum([0, *(len(part.faces) for part in mesh.parts)])
        areas = [lengths(area_vectors(part.corners)).sum() for part in mesh.parts]
        made: dict[tuple[int, str, int], np.ndarray] = {}  # Parts often share their pictures.
        self._maps: list[dict[str, np.ndarray]] = [{} for _ in mesh.parts]
        for part, area, maps in zip(mesh.parts, areas, self._maps, strict=True):
            for name, picture in part.maps.items():
                halvings = _halvings(part, picture, size * size * area / sum(areas))
                key = id(picture), name, halvings
                if key not in made:
                    shown = _without_rubbish(picture, part) if name == "colour" else picture
                    made[key] = _stored(shown, name, halvings)
                if part.uv is None and made[key].size > len(MAPS[name]):
                    raise InputError(f"{mesh.name}: {part.name} has a {name} texture but no UVs.")
                maps[name] = made[key]

    def values(self, name: str) -> set[bytes | None]:
        """Return the constants that a map takes, with `None` if it varies on any part."""
        pictures = [maps.get(name, to_bytes(np.array([[MAPS[name]]]))) for maps in self._maps]
        return {p.tobytes() if p.size == len(MAPS[name]) else None for p in pictures}

    def read(
        self, faces: np.ndarray, weights: np.ndarray, layout: Mapping[str, slice]
    ) -> np.ndarray:
        """Return `(points, channels)` at points given by a face and its corners' weights."""
        rows = np.empty((len(faces), max(span.stop for span in layout.values())), np.float32)
        for part, maps, start in zip(self._parts, self._maps, self._starts, strict=False):
            inside = (faces >= start) & (faces < start + len(part.faces))
            some = slice(None) if inside.all() else np.flatnonzero(inside)
            where = faces[some] - start, weights[some]
            uv = 0 * where[1][:, :2] if part.uv is None else interpolated(part.uv, *where)
            uv[:, 1] = 1 - uv[:, 1]
            for name, span in layout.items():
                rows[some, span] = _read(part, maps, name, uv, *where)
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
        places = uv * np.array(maps[name].shape[1::-1], np.float32)
        values = bilinear(maps[name], places, wrap=True) * np.float32(1 / 255)
    else:
        values = np.array([MAPS[name] if tints is None else (1, 1, 1)], np.float32)
    if tints is not None:
        return to_srgb(to_linear(values) * np.nan_to_num(interpolated(tints, faces, weights)))
    if name == "normal":
        if part.uv is None or name not in maps:
            return np.zeros(3)
        lean = unit(2 * values - 1)[:, :2]
        return np.einsum("nk,nki->ni", lean, np.nan_to_num(tangents(part.corners, part.uv))[faces])
    return values


def _halvings(part: Part, picture: np.ndarray, wanted: float) -> int:
    if part.uv is None:
        return 0
    used = np.nansum(lengths(area_vectors(np.dstack([part.uv, np.zeros(part.uv.shape[:2])]))))
    excess = used * picture.shape[0] * picture.shape[1] / max(_MOST_TEXELS * wanted, 1)
    return int(np.ceil(np.log2(np.clip(excess, 1, 4**12)) / 2))


def _without_rubbish(colour: np.ndarray, part: Part) -> np.ndarray:
    """Replace the colour under clear texels by the nearest that shows."""
    colour = np.atleast_3d(colour)
    alpha = colour[..., -1] if has_alpha(colour) else part.maps.get("alpha")
    if alpha is None or alpha.shape[:2] != colour.shape[:2]:
        return colour
    shows = np.atleast_3d(alpha)[..., 0] > 0
    return colour if shows.all() or not shows.any() else extended(colour, shows)


def _stored(picture: np.ndarray, name: str, halvings: int) -> np.ndarray:
    picture, wanted = np.atleast_3d(picture), len(MAPS[name])
    picture = picture[..., :wanted] if picture.shape[2] >= wanted else picture[..., [0] * wanted]
    if picture.dtype != np.uint8:
        picture = to_bytes(np.nan_to_num(as_fractions(picture)))
    for _ in range(halvings):
        picture = halved(picture)
    return np.ascontiguousarray(picture[:1, :1] if (picture == picture[0, 0]).all() else picture)


def as_maps(
    rows: np.ndarray, layout: Mapping[str, slice], frames: np.ndarray, faces: np.ndarray
) -> dict[str, np.ndarray]:
    """Split rows into uint8 maps, for points on `faces` whose `tangents` are `frames`."""
    maps = {name: rows[:, span] for name, span in layout.items()}
    if "normal" in maps:
        lean = np.einsum("nki,ni->nk", frames[faces], maps["normal"])
        up = np.sqrt(np.maximum(1 - (lean**2).sum(axis=1), 0))
        maps["normal"] = np.column_stack([lean, up]) / 2 + 0.5
    return {name: to_bytes(values) for name, values in maps.items()}
