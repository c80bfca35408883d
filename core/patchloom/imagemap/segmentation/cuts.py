"""Where a mesh is cut already: between sheets, material slots and UV islands, and at creases."""

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh
from patchloom.geometry.meshes.topology import Surface, label_components

_SAME_UV = 1e-4


class Cuts:
    """The cuts of a mesh, whose triangles `surface` has welded.

    Attributes
    ----------
    slots
        Per face: the number of its part's name and material.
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
        numbers: dict[tuple[str, str], int] = {}
        self.slots = np.repeat(
            [numbers.setdefault((part.name, part.material), len(numbers)) for part in mesh.parts],
            [len(part.faces) for part in mesh.parts],
        )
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


def _find_uv_seams(mesh: Mesh, surface: Surface) -> np.ndarray:
    uv = np.concatenate(
        [np.zeros((len(part.faces), 3, 2)) if part.uv is None else part.uv for part in mesh.parts]
    )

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
