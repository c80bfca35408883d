"""Meshes from a few numbers."""

import math
from collections.abc import Callable, Sequence

import bpy
import numpy as np

Point = Sequence[float] | np.ndarray


def add_mesh(
    name: str,
    vertices: np.ndarray,
    faces: Sequence[Sequence[int]],
    material: bpy.types.Material,
    smooth: bool = True,
) -> bpy.types.Object:
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces, shade_flat=not smooth)
    mesh.materials.append(material)
    made = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(made)
    return made


def sheet(name: str, points: np.ndarray, material: bpy.types.Material) -> bpy.types.Object:
    """Join a `(rows, columns, 3)` lattice of points with quads."""
    rows, columns = points.shape[:2]
    corners = [r * columns + c for r in range(rows - 1) for c in range(columns - 1)]
    faces = [(c, c + 1, c + columns + 1, c + columns) for c in corners]
    return add_mesh(name, points.reshape(-1, 3), faces, material)


def lathe(
    name: str, profile: Sequence[Point], material: bpy.types.Material, sides: int = 48
) -> bpy.types.Object:
    """Turn a list of `(radius, z)` around the Z axis."""
    turn = np.linspace(0, math.tau, sides + 1)
    rings = [
        np.column_stack([r * np.cos(turn), r * np.sin(turn), 0 * turn + z]) for r, z in profile
    ]
    made = sheet(name, np.array(rings), material)
    made.data.set_sharp_from_angle(angle=0.7)
    return made


def ball(name: str, at: Point, radii: Point, material: bpy.types.Material) -> bpy.types.Object:
    profile = [(math.sin(a), -math.cos(a)) for a in np.linspace(0, math.pi, 13)]
    made = lathe(name, profile, material, sides=20)
    made.location = at
    made.scale = radii
    return made


def tube(
    name: str, path: Callable[[float], Point], radius: float, material: bpy.types.Material
) -> bpy.types.Object:
    """Follow `path` from 0 to 1."""
    points = np.array([path(t) for t in np.linspace(0, 1, 25)])
    ahead = np.gradient(points, axis=0)
    side = np.cross(ahead, (0.31, 0.95, 0.02))
    up = np.cross(ahead, side)
    side, up = (v[:, None] / np.linalg.norm(v, axis=1)[:, None, None] for v in (side, up))
    turn = np.linspace(0, math.tau, 11)[:, None]
    return sheet(
        name, points[:, None] + radius * (side * np.cos(turn) + up * np.sin(turn)), material
    )


def box(name: str, at: Point, size: Point, material: bpy.types.Material) -> bpy.types.Object:
    corners = (np.indices((2, 2, 2)).reshape(3, 8).T - 0.5) * size
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    made = add_mesh(name, corners, faces, material, smooth=False)
    made.location = at
    made.modifiers.new("Edges", "BEVEL").width = 0.12 * min(min(size), 0.08)
    return made
