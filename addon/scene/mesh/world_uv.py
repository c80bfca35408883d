"""A UV map in world units, in which walls are upright."""

import math

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import lengths, normalize, transform_vectors

from ..storage.linking import is_local
from .arrays import MOST_LAYERS, foreach_get

WORLD_UV = "Patchloom World"
_MAKES_FACES_WITHOUT_UVS = {"NODES", "REMESH", "SKIN", "SCREW"}
_COPLANAR = math.cos(math.radians(1))
_SHARP = math.cos(math.radians(35))
"""Between these cosines, two neighbouring faces belong to a curved surface."""
_NORMAL_STEPS = 50
"""Normals that agree when rounded to so many steps from 0 to 1 count as one plane's."""
_LEAST_PLANE = 0.04
"""A plane with this share of the area is one even if its edges are bevelled."""
_LEVEL = math.cos(math.radians(5))
_UP = np.array([0.0, 0.0, 1.0])


def can_take_world_uv(obj: bpy.types.Object) -> bool:
    if obj.type != "MESH" or not (is_local(obj.data) and obj.data.polygons):
        return False
    layers = obj.data.uv_layers
    has_room = WORLD_UV in layers or len(layers) < MOST_LAYERS
    return has_room and not any(m.type in _MAKES_FACES_WITHOUT_UVS for m in obj.modifiers)


def project_world_uv(obj: bpy.types.Object) -> np.ndarray:
    """Return each corner's UV. A plane is seen head-on, and a curved part from a box's sides."""
    mesh = obj.data
    matrix = np.array(obj.matrix_world)[:3, :3]
    corners = foreach_get(mesh.loops, "vertex_index", 1, np.int32)[:, 0]
    points = transform_vectors(foreach_get(mesh.vertices, "co", 3), matrix)[corners]
    areas = foreach_get(mesh.polygons, "normal", 3) * foreach_get(mesh.polygons, "area", 1)
    cofactors = np.cross(matrix.T[[1, 2, 0]], matrix.T[[2, 0, 1]]).T
    areas = transform_vectors(areas, cofactors) * (-1 if np.linalg.det(matrix) < 0 else 1)
    counts = foreach_get(mesh.polygons, "loop_total", 1, np.int32)[:, 0]
    owners = np.repeat(np.arange(len(counts)), counts)
    edges = foreach_get(mesh.loops, "edge_index", 1, np.int32)[:, 0]

    right = _find_level_axis(matrix)
    facing = _choose_facings(areas, owners, edges, np.array([right, np.cross(_UP, right), _UP]))
    is_level = np.abs(facing[:, 2:]) > _LEVEL
    across = normalize(
        np.where(is_level, right - facing * (facing @ right)[:, None], np.cross(_UP, facing))
    )
    axes = np.stack([across, np.cross(facing, across)], axis=1)
    return np.einsum("nki,ni->nk", axes[owners], points).astype(np.float32)


def set_world_uv(mesh: bpy.types.Mesh, uv: np.ndarray) -> None:
    layer = mesh.uv_layers.get(WORLD_UV) or mesh.uv_layers.new(name=WORLD_UV, do_init=False)
    layer.uv.foreach_set("vector", uv.ravel())
    mesh.update()


def own_layer(mesh: bpy.types.Mesh, preferred: str | None) -> str | None:
    """Return a UV map that is the mesh's own layout: the preferred one, or else the first."""
    return next((n for n in (preferred, *mesh.uv_layers.keys()) if n and n != WORLD_UV), None)


def _find_level_axis(matrix: np.ndarray) -> np.ndarray:
    """Return the object's X axis, or else its Y axis, laid level."""
    x, y = normalize(matrix.T[:2]) * (1, 1, 0)
    return normalize(next((axis for axis in (x, y) if lengths(axis) > 0.5), np.eye(3)[0]))


def _choose_facings(
    areas: np.ndarray, owners: np.ndarray, edges: np.ndarray, box: np.ndarray
) -> np.ndarray:
    """Return, for each polygon, the direction from which it is projected."""
    normals = normalize(areas)
    _, planes = np.unique(np.rint(normals * _NORMAL_STEPS).astype(int), axis=0, return_inverse=True)
    planes = planes.ravel()
    sums = np.column_stack([np.bincount(planes, column) for column in areas.T])
    order = np.argsort(edges)
    is_pair = np.diff(edges[order]) == 0
    pairs = np.array([owners[order[:-1][is_pair]], owners[order[1:][is_pair]]])
    cosines = np.einsum("ni,ni->n", *normals[pairs])
    is_curved = np.zeros(len(sums), bool)
    is_curved[planes[pairs[:, (cosines > _SHARP) & (cosines < _COPLANAR)]]] = True
    is_curved &= lengths(sums) < _LEAST_PLANE * lengths(sums).sum()
    sides = np.concatenate([box, -box])
    nearest = sides[(sums @ sides.T).argmax(axis=1)]
    return np.where(is_curved[:, None], nearest, normalize(sums))[planes]
