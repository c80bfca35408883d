"""Triangle meshes, with what their surface looks like."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import MAX_FACES, too_many_faces

MAPS: Mapping[str, tuple[float, ...]] = {
    "colour": (0.8, 0.8, 0.8),
    "alpha": (1.0,),
    "roughness": (0.5,),
    "metallic": (0.0,),
    "occlusion": (1.0,),
    "emission": (0.0, 0.0, 0.0),
    "normal": (0.5, 0.5, 1.0),
}
"""The maps that a surface can have, each with its value where it is left out."""
WRAP_MODES = ("repeat", "clamp", "mirror")


class Sampler(NamedTuple):
    """How one map of a part is looked up.

    Attributes
    ----------
    uv
        `(f, 3, 2)` coordinates of its own, or `None` for the part's.
    wrap
        What lies beyond 0 and 1, along U and along V: `repeat`, `clamp` or `mirror`.
    nearest
        Whether it is read at the nearest texel, instead of bilinearly.

    Examples
    --------
    >>> Sampler(wrap=("clamp", "mirror")).is_default
    False
    """

    uv: np.ndarray | None = None
    wrap: tuple[str, str] = ("repeat", "repeat")
    nearest: bool = False

    @property
    def is_default(self) -> bool:
        return self.uv is None and set(self.wrap) == {"repeat"} and not self.nearest


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """Triangles that share a material.

    Attributes
    ----------
    vertices, faces
        `(n, 3)` positions, and `(f, 3)` indices into them. Winding does not matter.
    uv
        `(f, 3, 2)`, per corner. V points up. The maps repeat, unless `samplers` says otherwise.
    maps
        Pictures by name: `colour` and `emission` in sRGB; `alpha`, `roughness`, `metallic` and
        `occlusion` in one channel; `normal` in tangent space with green up.
        A picture of one pixel is a constant.
    tints
        `(f, 3, 3)` linear colours per corner, which multiply the `colour` map or stand for it.
    normals
        `(f, 3, 3)` shading normals per corner. They are only handed on.
    rest
        `(n, 3)`: the vertices in the rest pose of their rig, if `vertices` are posed.
    material
        The name of the material that it came with.
    samplers
        By name, for the maps that have other UVs than `uv`, or are wrapped or filtered otherwise.
    bones
        `(n,)` strings: for each vertex, the name of the bone that moves it most.
    slots
        `(f,)` strings: each face's material, in place of `material`, on a part that had several.

    Examples
    --------
    >>> red = np.array([[[255, 0, 0]]], np.uint8)
    >>> Part(np.eye(3), np.array([[0, 1, 2]]), maps={"colour": red}).corners.shape
    (1, 3, 3)
    """

    vertices: np.ndarray
    faces: np.ndarray
    uv: np.ndarray | None = None
    maps: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    tints: np.ndarray | None = None
    normals: np.ndarray | None = None
    name: str = "part"
    rest: np.ndarray | None = None
    material: str = ""
    samplers: Mapping[str, Sampler] = dataclasses.field(default_factory=dict)
    bones: np.ndarray | None = None
    slots: np.ndarray | None = None

    def sampler(self, name: str) -> Sampler:
        """Return a map's sampler, with the UVs that apply to it."""
        sampler = self.samplers.get(name, Sampler())
        return sampler if sampler.uv is not None else sampler._replace(uv=self.uv)

    @property
    def corners(self) -> np.ndarray:
        """The `(f, 3, 3)` positions of each face's corners."""
        return np.asarray(self.vertices, np.float64).take(self.faces, axis=0)


@dataclasses.dataclass(frozen=True, eq=False)
class Mesh:
    """One thing, in any number of parts that lie in one space.

    Attributes
    ----------
    parts
        A `Part` for each material.
    name
        What messages call it.
    axes
        The 3×3 matrix that placed it in that space, if its own axes are known.

    Examples
    --------
    >>> triangle = Part(np.eye(3), np.array([[0, 1, 2]]))
    >>> Mesh([triangle, triangle]).corners.shape
    (2, 3, 3)
    """

    parts: Sequence[Part]
    name: str = "mesh"
    axes: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(p for p in self.parts if len(p.faces)))
        if not self.parts:
            raise InputError(f"{self.name}: it has no faces. Give a surface, not points or lines.")
        if sum(len(part.faces) for part in self.parts) > MAX_FACES:
            raise too_many_faces(self.name)
        for part in self.parts:
            if fault := _validation_error(part):
                raise InputError(f"{self.name}: {fault}")
        if not any(area_vectors(part.corners).any() for part in self.parts):
            raise InputError(f"{self.name}: none of its faces has an area. Is its scale zero?")

    @property
    def corners(self) -> np.ndarray:
        """The corners of all parts' faces, in order."""
        return np.concatenate([part.corners for part in self.parts])

    def at_rest(self) -> "Mesh":
        """Return the mesh in the rest pose of its rig, or itself if it has none."""
        if all(part.rest is None for part in self.parts):
            return self
        parts = [
            part if part.rest is None else dataclasses.replace(part, vertices=part.rest, rest=None)
            for part in self.parts
        ]
        return dataclasses.replace(self, parts=parts)

    def digest(self) -> str:
        """Return a hash of all but the names."""
        total = hashlib.sha256(np.array(self.axes, np.float64).tobytes())
        known: dict[int, bytes] = {}  # Parts often share their pictures.
        for part in self.parts:
            keys = "vertices", "faces", "uv", "tints", "normals", "rest"
            arrays = {**{k: getattr(part, k) for k in keys}, **part.maps}
            for name, sampler in part.samplers.items():
                total.update(f"{name} {sampler.wrap} {sampler.nearest}".encode())
                arrays[f"{name} uv"] = sampler.uv
            for key, values in arrays.items():
                if values is not None:
                    array = np.asarray(values)
                    if id(values) not in known:
                        known[id(values)] = hashlib.sha256(
                            np.ascontiguousarray(array).data
                        ).digest()
                    total.update(f"{key} {array.dtype} {array.shape}".encode() + known[id(values)])
        return total.hexdigest()


def _validation_error(part: Part) -> str | None:
    faces = np.asarray(part.faces)
    if faces.shape[1:] != (3,) or faces.dtype.kind not in "iu":
        return "faces must be (f, 3) whole numbers. Triangulate it."
    if np.shape(part.vertices)[1:] != (3,):
        return "vertices must have the shape (n, 3)."
    if faces.min() < 0 or faces.max() >= len(part.vertices):
        return f"a face names a vertex that is not among its {len(part.vertices)}."
    if lost := np.count_nonzero(~np.isfinite(part.vertices).all(axis=1)):
        return f"{lost} of its vertices are NaN or infinite. Repair or delete them."
    if part.rest is not None and np.shape(part.rest) != np.shape(part.vertices):
        return "rest must have the shape of vertices."
    if part.bones is not None and np.shape(part.bones) != (len(part.vertices),):
        return "bones must have a name for each vertex."
    if part.slots is not None and np.shape(part.slots) != (len(faces),):
        return "slots must have a name for each face."
    for name, width in (("uv", 2), ("tints", 3), ("normals", 3)):
        values = getattr(part, name)
        if values is not None and np.shape(values) != (len(faces), 3, width):
            return f"{name} must have the shape {(len(faces), 3, width)}: a row for each corner."
    for name, image in part.maps.items():
        if name not in MAPS:
            return f"there is no map {name!r}; choose from {', '.join(MAPS)}."
        if image.ndim not in (2, 3) or not image.size:
            return f"its {name} map must have the shape (height, width, channels)."
    for name, sampler in part.samplers.items():
        if sampler.uv is not None and np.shape(sampler.uv) != (len(faces), 3, 2):
            return f"the UVs of its {name} map must have the shape {(len(faces), 3, 2)}."
        if len(sampler.wrap) != 2 or not set(sampler.wrap) <= set(WRAP_MODES):
            return f"the wrap of its {name} map must be two of {', '.join(WRAP_MODES)}."
    return None


def with_samplers(part: Part, samplers: Mapping[str, Sampler]) -> Part:
    """Return a part whose `uv` is the first sampler's, and which lists only the exceptions."""
    uv = next((sampler.uv for sampler in samplers.values() if sampler.uv is not None), part.uv)
    exceptions = {}
    for name, sampler in samplers.items():
        if sampler.uv is not None and uv is not None and np.array_equal(sampler.uv, uv):
            sampler = sampler._replace(uv=None)
        if not sampler.is_default:
            exceptions[name] = sampler
    return dataclasses.replace(part, uv=uv, samplers=exceptions)


def select_faces(part: Part, mask: np.ndarray) -> Part:
    """Return a part with only some of its faces, and all of its vertices."""
    if mask.all():
        return part
    per_face = {key: getattr(part, key) for key in ("faces", "uv", "tints", "normals", "slots")}
    samplers = {
        name: sampler if sampler.uv is None else sampler._replace(uv=np.asarray(sampler.uv)[mask])
        for name, sampler in part.samplers.items()
    }
    return dataclasses.replace(
        part,
        samplers=samplers,
        **{key: np.asarray(values)[mask] for key, values in per_face.items() if values is not None},
    )


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """Return each triangle's normal by its winding, as long as its area."""
    (ax, ay, az), (bx, by, bz), (cx, cy, cz) = np.moveaxis(corners, 0, -1)
    ux = bx - ax
    uy = by - ay
    uz = bz - az
    vx = cx - ax
    vy = cy - ay
    vz = cz - az
    # Three times as fast as `np.cross`, which loops over the short axis.
    return np.stack([uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx], axis=1) / 2


def uv_areas(uv: np.ndarray) -> np.ndarray:
    """Return the area of each of `(f, 3, 2)` triangles."""
    first = uv[:, 1] - uv[:, 0]
    second = uv[:, 2] - uv[:, 0]
    return np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def normalize(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors to length 1. Zero stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-30)[..., None]


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Average the faces' normals about each vertex, by their areas."""
    areas = np.repeat(area_vectors(vertices.take(faces, 0)).T, 3, axis=1)
    return normalize(np.column_stack([np.bincount(faces.ravel(), a, len(vertices)) for a in areas]))


def transform_vectors(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Apply a 3×3 matrix. Unlike BLAS, this rounds alike on any number of threads."""
    return np.einsum("ij,...j->...i", matrix, vectors)


def interpolate_barycentric(
    values: np.ndarray, faces: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Blend `(f, 3, c)` values per corner, at points given by a face and `(n, 3)` weights."""
    return np.einsum("nk,nkc->nc", weights, values.astype(np.float32, copy=False).take(faces, 0))


def weld_vertices(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make the corners at one place one vertex. Return the vertices, and each corner's."""
    points = corners.reshape(-1, 3)
    columns = points.T.copy()
    columns -= columns.min(axis=1, keepdims=True)
    x, y, z = np.rint(columns * ((2**20 - 1) / max(columns.max(), 1e-300))).astype(np.int64)
    keys = x + (y << 20) + (z << 40)
    _, first, faces = np.unique(keys, return_index=True, return_inverse=True)
    return points[first], faces.reshape(corners.shape[:-1])


def tangent_frames(corners: np.ndarray, uv: np.ndarray) -> np.ndarray:
    """Return `(f, 2, 3)`: the unit directions in which each face's U and V grow."""
    edges = corners[:, 1:] - corners[:, :1]
    steps = uv[:, 1:] - uv[:, :1]
    a, b = steps[:, 0].T[..., None]
    c, d = steps[:, 1].T[..., None]
    along = normalize((d * edges[:, 0] - b * edges[:, 1]) * np.sign(a * d - b * c))
    across = np.cross(normalize(area_vectors(corners)), along) * np.sign(a * d - b * c)
    return np.stack([along, across], axis=1)
