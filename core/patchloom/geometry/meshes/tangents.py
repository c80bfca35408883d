"""Smooth normals, and tangents that agree with MikkTSpace's where no UV is mirrored."""

import numpy as np

from patchloom.geometry.meshes.mesh import Part, area_vectors, normalize, tangent_frames


def _measure_angles(corners: np.ndarray) -> np.ndarray:
    edges = normalize(np.roll(corners, -1, axis=1) - corners)
    cosines = np.einsum("fki,fki->fk", edges, -np.roll(edges, 1, axis=1))
    return np.arccos(cosines.clip(-1, 1))[..., None]


def angle_weighted_normals(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return each point's normal, as Blender computes it for smooth shading."""
    corners = points[faces]
    weighted = (normalize(area_vectors(corners))[:, None] * _measure_angles(corners)).reshape(-1, 3)
    return normalize(
        np.column_stack([np.bincount(faces.ravel(), column) for column in weighted.T]) + 1e-12
    )


def corner_tangents(part: Part) -> np.ndarray:
    """Return `(f, 3, 3)` unit tangents along U, square to the part's normals."""
    assert part.uv is not None and part.normals is not None
    corners = part.corners
    normals = part.normals
    along = np.nan_to_num(tangent_frames(corners, part.uv.astype(np.float64))[:, :1])
    along = normalize(
        along
        - normals
        * np.einsum("fki,fki->fk", np.broadcast_to(along, normals.shape), normals)[..., None]
    )
    places = np.unique(part.uv[..., 0] + 1j * part.uv[..., 1], return_inverse=True)[1].ravel()
    groups = np.unique(places * len(part.vertices) + part.faces.ravel(), return_inverse=True)[1]
    weighted = (along * _measure_angles(corners)).reshape(-1, 3)
    sums = np.column_stack([np.bincount(groups, column) for column in weighted.T])[groups].reshape(
        normals.shape
    )
    spare = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=2)])  # For faces without area.
    return normalize(sums + 1e-9 * spare)
