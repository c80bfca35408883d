"""From a model to a mesh that is ready for a game or a scene."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from patchloom.freeview.coverage import warn_of_uncovered_sides
from patchloom.freeview.mesh.bake import bake_maps
from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.freeview.mesh.simplify import simplify
from patchloom.freeview.model import Model
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.surface.bounds import find_up
from patchloom.freeview.surface.estimate import estimate_surface
from patchloom.geometry.meshes.charts import Triangles, unwrap_by_projection
from patchloom.geometry.meshes.decimation import decimate
from patchloom.geometry.meshes.mesh import Mesh, Part, normalize, transform_vectors
from patchloom.geometry.meshes.tangents import angle_weighted_normals
from patchloom.imaging.image import to_bytes
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent, subrange

_BYTES_PER_TEXEL = 90
_LOD_RATIO = 4
"""Each level of detail has a quarter of the faces, for twice the distance."""
_FEWEST_FACES = 100


def export_mesh(
    model: Model, options: ExportOptions | None = None, *, progress: Progress = silent
) -> Mesh:
    """Return a model's surface as a mesh, with maps baked from its photos. An object's is closed.

    Parameters
    ----------
    model : Model
        From `carve` or `load_model`.
    options : ExportOptions, optional
        The size of the mesh and of its maps, its light and its place.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Mesh
        One part with UVs, and one more for each of `lods`. They share uint8 maps: `colour`,
        `normal`, `occlusion` and `roughness`. With `light="keep"` there is only `colour`, which
        holds the photos' light and is meant to be shown unlit.

    Raises
    ------
    InputError
        If the photos agree on no surface.

    Examples
    --------
    >>> mesh = export_mesh(load_model("model.npz"), ExportOptions(faces=500, texture_size=64))
    >>> mesh.parts[0].maps["colour"].shape[:2]
    (64, 64)
    """
    parts = build_parts(model, options or ExportOptions(), progress)
    maps = {**parts[0].maps, "colour": to_bytes(parts[0].maps["colour"])}
    return Mesh([dataclasses.replace(part, maps=maps) for part in parts], "model")


@thread_pool()
def build_parts(model: Model, options: ExportOptions, progress: Progress) -> list[Part]:
    """As `export_mesh`, with the colour as `bake_maps` gives it."""
    need = options.texture_size**2 * _BYTES_PER_TEXEL
    require_memory(need, f"A texture of size {options.texture_size}", "Lower it.")
    share = 0 if model.surface else 0.6
    dense, meshes = _build_levels(model, options, subrange(progress, 0, 0.15 + 0.85 * share))
    progress = subrange(progress, share, 1)
    progress("Unwrapping", 0.15)
    layouts = unwrap_by_projection(meshes, options.texture_size)
    # One normal map serves all levels, so all take the first one's normals.
    normals = angle_weighted_normals(*meshes[0])
    tree = KDTree(np.column_stack([meshes[0][0], normals]))
    parts = []
    for (points, faces), uv in zip(meshes, layouts, strict=True):
        nearest = tree.query(np.column_stack([points, angle_weighted_normals(points, faces)]))[1]
        parts.append(Part(points, faces, uv, normals=normals[nearest][faces]))
    maps = bake_maps(
        model,
        dense,
        parts,
        options.texture_size,
        options.light == "remove",
        subrange(progress, 0.25, 1),
    )

    matrix = _choose_placement(model, options, parts[0].vertices, dense.to_world)
    return [
        dataclasses.replace(
            part,
            vertices=transform_vectors(part.vertices, matrix[:3, :3]) + matrix[:3, 3],
            normals=normalize(transform_vectors(np.asarray(part.normals), matrix[:3, :3])),
            maps=maps,
            name=f"surface_LOD{level}" if options.lods else "surface",
        )
        for level, part in enumerate(parts)
    ]


@thread_pool()
def build_bare_part(model: Model, options: ExportOptions, progress: Progress) -> Part:
    """Return the mesh alone, without UVs or maps."""
    dense, [(points, faces), *_] = _build_levels(model, options, progress)
    matrix = _choose_placement(model, options, points, dense.to_world)
    return Part(transform_vectors(points, matrix[:3, :3]) + matrix[:3, 3], faces)


def _build_levels(
    model: Model, options: ExportOptions, progress: Progress
) -> tuple[DenseMesh, list[Triangles]]:
    dense = DenseMesh.of(estimate_surface(model, subrange(progress, 0, 0.9)))
    warn_of_uncovered_sides(model)
    progress("Simplifying the mesh", 0.9)

    def reduce(mesh: Triangles, most: int) -> Triangles:
        return decimate(*mesh, most) if model.splats else simplify(dense, mesh, most)

    meshes = [reduce((dense.points, dense.faces), options.faces)]
    for _ in range(options.lods):
        most = max(len(meshes[-1][1]) // _LOD_RATIO, _FEWEST_FACES)
        meshes.append(reduce(meshes[-1], most))
    return dense, meshes


def _choose_placement(
    model: Model, options: ExportOptions, points: np.ndarray, to_world: np.ndarray
) -> np.ndarray:
    """Return the 4×4 matrix from the dense mesh's coordinates to those of the result."""
    up = find_up(model)
    matrix = to_world.copy()
    if options.origin == "base":
        matrix[:3, :3] = to_world[0, 0] * Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix()
        upright = points @ matrix[:3, :3].T
        matrix[:3, 3] = -(upright.min(axis=0) + upright.max(axis=0)) / 2
        matrix[2, 3] = -upright[:, 2].min()
    if options.height:
        matrix[:3] *= options.height / (to_world[0, 0] * np.ptp(points @ up))
    return matrix
