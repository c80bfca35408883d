"""Where a mesh is cut already: between sheets, material slots and UV islands, and at creases."""

import re

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh
from patchloom.geometry.meshes.topology import Surface, label_components

_SAME_UV = 1e-4


class Cuts:
    """The cuts of a mesh, whose triangles `surface` has welded.

    Attributes
    ----------
    slots
        Per face: as from `list_slots`.
    angles
        Per pair of faces: the bend between them in radians, positive where it is concave.
    is_branching, is_slot_border, is_seam
        Per pair: whether a third face shares their edge, their slots differ, or their UVs part.
    sheets
        Per face: its component, where surfaces that merely touch or branch off are apart.
    rim, rim_faces
        As on the surface, but a face that stands twice, back to back, counts once.
    """

    def __init__(self, mesh: Mesh, surface: Surface) -> None:
        self._surface = surface
        self.slots = list_slots(mesh)[0]
        self.angles = surface.dihedral_angles()
        self.is_slot_border = np.diff(self.slots[surface.pairs])[:, 0] != 0
        self.is_seam = _find_uv_seams(mesh, surface)
        wings = _count_distinct_faces(surface)
        self.is_branching = wings > 2
        self.sheets = self.split(self.is_branching)
        self.rim = np.concatenate([surface.rim, surface.hinges[wings == 1]])
        self.rim_faces = np.concatenate([surface.rim_faces, surface.pairs[wings == 1, 0]])

    def split(self, is_cut: np.ndarray) -> np.ndarray:
        """Number the components that remain when some pairs of faces are parted."""
        return label_components(len(self.slots), self._surface.pairs[~is_cut])


def list_slots(mesh: Mesh) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Return each face's number among the distinct pairs of a part's name and a material's."""
    numbers: dict[tuple[str, str], int] = {}
    slots = []
    for part in mesh.parts:
        materials, faces = [part.material], np.zeros(len(part.faces), int)
        if part.slots is not None:
            materials, faces = np.unique(part.slots.astype(str), return_inverse=True)
        own = [numbers.setdefault((part.name, str(name)), len(numbers)) for name in materials]
        slots.append(np.take(own, faces))
    return np.concatenate(slots), list(numbers)


def split_words(name: str) -> list[str]:
    """Return a name's words in lower case, whether it is in snake case or in camel case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _find_uv_seams(mesh: Mesh, surface: Surface) -> np.ndarray:
    given = ((part.sampler("colour").uv, len(part.faces)) for part in mesh.parts)
    uv = np.concatenate([np.zeros((count, 3, 2)) if uv is None else uv for uv, count in given])

    def read_uv(faces: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        return uv[faces, (surface.faces[faces] == vertices[:, None]).argmax(axis=1)]

    one, other = surface.pairs.T
    gaps = [read_uv(one, end) - read_uv(other, end) for end in surface.hinges.T]
    return (np.abs(gaps) > _SAME_UV).any(axis=(0, 2))


def _count_distinct_faces(surface: Surface) -> np.ndarray:
    """Return, per pair, how many faces with different corners lie at its edge."""
    count = len(surface.vertices)
    ends = np.sort(surface.hinges, axis=1).astype(np.int64)
    edges = np.unique(ends[:, 0] * count + ends[:, 1], return_inverse=True)[1]
    tips = surface.faces.sum(axis=1)[surface.pairs] - ends.sum(axis=1, keepdims=True)
    return np.bincount(np.unique(edges[:, None] * count + tips) // count)[edges]


def sum_rows(groups: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Add up the `(n, c)` rows of each of `count` groups."""
    return np.column_stack([np.bincount(groups, column, count) for column in rows.T])


def find_boxes(groups: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the low and the high corner of each group of faces. No group may be empty."""
    order = np.argsort(groups, kind="stable")
    starts = 3 * np.searchsorted(groups[order], np.arange(groups.max() + 1))
    points = corners[order].reshape(-1, corners.shape[2])
    return np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
