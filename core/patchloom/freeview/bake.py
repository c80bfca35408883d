"""A model as a mesh, with a texture baked from its photos."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.errors import InputError
from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.fit.rays import shrunk
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.view import view_stored
from patchloom.geometry.camera import Camera, fibonacci_sphere
from patchloom.geometry.meshes.decimation import decimate
from patchloom.geometry.meshes.mesh import Mesh, Part, interpolate_barycentric, vertex_normals
from patchloom.geometry.meshes.outline_fit import Outline, fit_outlines
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.uv import Texels, unwrap
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.isosurface import Isosurface, extract_isosurface
from patchloom.geometry.voxels.ray_marching import pixel_ray, project
from patchloom.imaging.highlights import expand_highlights
from patchloom.imaging.image import premultiply, to_bytes
from patchloom.limits import require_memory
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import parallel_for, parallel_map, thread_pool
from patchloom.progress import Progress, silent

_MOST_RESOLUTION = 320
"""Voxels across the TSDF. It bounds the memory of fine models."""
_SURFACE_VIEWS = 40
"""The depth maps that are fused into it."""
_BYTES_PER_TEXEL = 40
_MOST_PHOTOS = 48
"""The photos that are baked, spread around the object."""
_FILLING_VIEWS = 18
"""The model's own views that are baked too."""
_FILLING_WEIGHT = 0.1
"""Of the model's own views, which give what the photos see badly or not at all."""
_SHARPENING = 0.15
"""The share of each neighbour that is taken from a pixel before it is baked."""
_SLACK = 1.5
"""Voxels by which a texel may lie behind what a camera sees."""


class _SourceView(NamedTuple):
    projection: np.ndarray
    rays: np.ndarray
    """As `Camera.ray_matrix`."""
    image: np.ndarray
    """Premultiplied float32 `(height, width, 4)`."""
    depths: np.ndarray
    """The mesh's z-buffer."""
    slack: float
    """How far behind that a texel still counts in full."""
    weight: float


@thread_pool()
def export_mesh(
    model: Model, options: ExportOptions | None = None, *, progress: Progress = silent
) -> Mesh:
    """Return a model's surface, with a texture baked from its photos.

    Parameters
    ----------
    model : Model
        From `carve` or `load_model`.
    options : ExportOptions, optional
        The size of the mesh and of its texture.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Mesh
        One part with UVs and a `colour` map, in the cameras' world. The map holds the photos'
        light, so it is meant to be shown unlit.

    Examples
    --------
    >>> mesh = export_mesh(load_model("model.npz"), ExportOptions(faces=500, texture_size=64))
    >>> mesh.parts[0].maps["colour"].shape[:2]
    (64, 64)
    """
    options = options or ExportOptions()
    need = options.texture_size**2 * _BYTES_PER_TEXEL
    require_memory(need, f"A texture of size {options.texture_size}", "Lower it.")
    progress("Finding the surface", 0)
    surface = extract_isosurface(model.volume, _MOST_RESOLUTION, _SURFACE_VIEWS)
    if not len(surface.quads):
        raise InputError("The model is too faint to have a surface. Export it as a volume.")
    progress("Simplifying the mesh", 0.25)
    triangles = surface.quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    points, faces = decimate(surface.points, triangles, options.faces)
    progress("Fitting the outlines", 0.35)
    sources = list(_source_views(model))
    points = fit_outlines(
        points, faces, parallel_map(lambda s: _outline(*s, model.volume.grid), sources)
    )
    progress("Unwrapping", 0.45)
    normals = vertex_normals(points, faces)[faces]
    [part] = unwrap([Part(points, faces, normals=normals, name="surface")], options.texture_size)
    assert part.uv is not None
    texels = Texels(part.uv, options.texture_size)
    positions, facing = (
        interpolate_barycentric(v, texels.faces, texels.weights)
        for v in (part.corners - points[0], normals)
    )
    # Where no camera reaches, the colour of the nearest point of the surface.
    sums = np.ones((len(positions), 4), np.float32)
    sums[:, :3] = interpolate_barycentric(
        _nearest_colours(surface, points)[faces], texels.faces, texels.weights
    )
    sums *= 1e-5
    shift = np.eye(4)
    shift[:3, 3] = -points[0]
    for number, (photo, weight) in enumerate(sources):
        progress("Baking the texture", 0.6 + 0.4 * number / len(sources))
        camera = photo.camera.moved(shift)
        grid = model.volume.grid
        slack = _SLACK * max(grid.spacing, photo.camera.pixel_size(grid.centre))
        slack *= float(np.linalg.norm(camera.projection[2, :3]))
        source = _SourceView(
            projection=camera.projection,
            rays=camera.ray_matrix,
            image=_sharpened(premultiply(photo.pixels)),
            depths=_z_buffer(camera, points - points[0], faces),
            slack=slack,
            weight=weight,
        )
        parallel_for(_accumulate_texels, len(sums), 1 << 16, positions, facing, source, sums)
    srgb = expand_highlights(sums[:, :3] / sums[:, 3:], model.peak)
    colour = texels.picture(srgb if (model.peak or 1) > 1 else to_bytes(srgb))
    return Mesh([dataclasses.replace(part, maps={"colour": colour})], "model")


def _outline(photo: Photo, weight: float, grid: Grid) -> Outline:
    small = shrunk(photo, grid, 1)
    return Outline(small.camera, small.pixels[..., 3] / np.float32(255), weight)


def _sharpened(image: np.ndarray) -> np.ndarray:
    """Undo beforehand the blur of reading a picture between its pixels."""
    weights = (-_SHARPENING, 1 + 2 * _SHARPENING, -_SHARPENING)
    for axis in range(2):
        image = ndimage.correlate1d(image, weights, axis, mode="nearest")
    return image


def _nearest_colours(surface: Isosurface, points: np.ndarray) -> np.ndarray:
    return surface.colours[KDTree(surface.points).query(points)[1]]


def _source_views(model: Model) -> Iterator[tuple[Photo, float]]:
    grid = model.volume.grid
    cameras = [photo.camera for photo in model.photos]
    finest = min(camera.pixel_size(grid.centre) for camera in cameras)
    for number in farthest_cameras(cameras, _MOST_PHOTOS):
        yield model.photos[number], (finest / cameras[number].pixel_size(grid.centre)) ** 2
    for direction in fibonacci_sphere(_FILLING_VIEWS):
        camera = grid.camera_along(direction, max(finest, grid.spacing / 1.5))
        yield Photo(camera, view_stored(model, camera)), _FILLING_WEIGHT


def _z_buffer(camera: Camera, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    pixels, depths = camera.project(points)
    faces = faces[(depths > 0)[faces].all(axis=1)]
    # In perspective it is the inverse of depth that varies evenly across a triangle's picture.
    power = 1 if camera.orthographic else -1
    with np.errstate(divide="ignore"):
        corners = np.column_stack([pixels, power * depths**power])[faces]
        drawn = rasterize(corners, camera.width, camera.height).depth
        return np.where(np.isfinite(drawn), (power * drawn) ** power, np.float32(np.inf))


@kernel
def _accumulate_texels(
    start: int,
    stop: int,
    positions: np.ndarray,
    facing: np.ndarray,
    source: _SourceView,
    sums: np.ndarray,
) -> None:
    """Add the pixels that show each texel, weighted by how squarely they face it.

    `positions` and the normals `facing` are `(texels, 3)`, and `sums` is `(texels, 4)`.
    """
    projection, rays, image, depths, slack, weight = source
    height, width = depths.shape
    for texel in range(start, stop):
        u, v, depth, _ = project(
            projection, positions[texel, 0], positions[texel, 1], positions[texel, 2]
        )
        if not (depth > 0 and 0 < u < width and 0 < v < height):
            continue
        normal = float4(facing[texel, 0], facing[texel, 1], facing[texel, 2], 0)
        cosine = max(-dot(pixel_ray(rays, u, v)[1], normal), 0.0) + 0.03
        left, top = math.floor(u - 0.5), math.floor(v - 0.5)
        for y in range(max(top, 0), min(top + 2, height)):
            for x in range(max(left, 0), min(left + 2, width)):
                pixel_weight = (1 - abs(u - 0.5 - x)) * (1 - abs(v - 0.5 - y)) * weight * cosine**2
                pixel_weight *= min(max(2 - (depth - depths[y, x]) / slack, 0.0), 1.0) ** 2
                seen = load4(image, 4 * (y * width + x)) * pixel_weight
                store(sums, 4 * texel, load4(sums, 4 * texel) + seen)
