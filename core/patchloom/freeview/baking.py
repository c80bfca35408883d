"""A model as a mesh, with a texture baked from its photos."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from patchloom.errors import InputError
from patchloom.freeview.boxes import spread_out
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.viewing import view
from patchloom.geometry.atlases import Texels, unwrapped
from patchloom.geometry.camera import Camera, directions_around
from patchloom.geometry.decimation import decimated
from patchloom.geometry.marching import pixel_ray, project
from patchloom.geometry.mesh import Mesh, Part, interpolated, vertex_normals
from patchloom.geometry.pictures import premultiplied, to_bytes
from patchloom.geometry.rasterising import rasterise
from patchloom.geometry.surfaces import Surface, visible_surface
from patchloom.limits import need_memory
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import in_spans
from patchloom.progress import Progress, silent

_MOST_RESOLUTION = 320
_SURFACE_VIEWS = 48
_BYTES_PER_TEXEL = 40
_MOST_PHOTOS = 48
_FILLING_VIEWS = 14
_FILLING_WEIGHT = 0.05
"""Of the model's own views, which give what the photos see badly or not at all."""
_SLACK = 1.5
"""Voxels by which a texel may lie behind what a camera sees."""


def export_mesh(
    model: Model, options: ExportOptions | None = None, *, progress: Progress = silent
) -> Mesh:
    """Return a model's surface with UVs and a `colour` map, in the cameras' own coordinates.

    The map holds the photos' light, so it is meant to be shown unlit.
    """
    options = options or ExportOptions()
    need = options.texture_size**2 * _BYTES_PER_TEXEL
    need_memory(need, f"A texture of size {options.texture_size}", "Lower it.")
    progress("Finding the surface", 0)
    surface = visible_surface(model.volume, _MOST_RESOLUTION, _SURFACE_VIEWS)
    if not len(surface.quads):
        raise InputError("The model is too faint to have a surface. Export it as a volume.")
    progress("Simplifying the mesh", 0.25)
    triangles = surface.quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    points, faces = decimated(surface.points, triangles, options.faces)
    progress("Unwrapping", 0.4)
    normals = vertex_normals(points, faces)[faces]
    [part] = unwrapped([Part(points, faces, normals=normals, name="surface")], options.texture_size)
    assert part.uv is not None
    texels = Texels(part.uv, options.texture_size)
    places, facing = (
        interpolated(v, texels.faces, texels.weights) for v in (part.corners - points[0], normals)
    )
    # Where no camera reaches, the colour of the nearest point of the surface.
    sums = np.ones((len(places), 4), np.float32)
    sums[:, :3] = interpolated(_nearest(surface, points)[faces], texels.faces, texels.weights)
    sums *= 1e-5
    shift = np.eye(4)
    shift[:3, 3] = -points[0]
    count = min(len(model.photos), _MOST_PHOTOS) + _FILLING_VIEWS
    for number, (photo, weight) in enumerate(_pictures(model)):
        progress("Baking the texture", 0.6 + 0.4 * number / count)
        camera, grid = photo.camera.moved(shift), model.volume.grid
        slack = _SLACK * max(grid.spacing, photo.camera.pixel_size(grid.centre))
        slack *= float(np.linalg.norm(camera.projection[2, :3]))
        seen = (camera.projection, camera.ray_matrix, _depths(camera, points - points[0], faces))
        picture = premultiplied(photo.pixels)
        in_spans(_add, len(sums), 1 << 16, places, facing, *seen, slack, picture, weight, sums)
    colour = texels.picture(to_bytes(sums[:, :3] / sums[:, 3:]))
    return Mesh([dataclasses.replace(part, maps={"colour": colour})], "model")


def _nearest(surface: Surface, points: np.ndarray) -> np.ndarray:
    return surface.colours[KDTree(surface.points).query(points)[1]]


def _pictures(model: Model) -> Iterator[tuple[Photo, float]]:
    grid, cameras = model.volume.grid, [photo.camera for photo in model.photos]
    finest = min(camera.pixel_size(grid.centre) for camera in cameras)
    for number in spread_out(cameras, _MOST_PHOTOS):
        yield model.photos[number], (finest / cameras[number].pixel_size(grid.centre)) ** 2
    for direction in directions_around(_FILLING_VIEWS):
        camera = grid.camera_along(direction, max(finest, grid.spacing / 1.5))
        yield Photo(camera, view(model, camera)), _FILLING_WEIGHT


def _depths(camera: Camera, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    pixels, depths = camera.project(points)
    faces = faces[(depths > 0)[faces].all(axis=1)]
    # In perspective it is the inverse of depth that varies evenly across a triangle's picture.
    power = 1 if camera.orthographic else -1
    with np.errstate(divide="ignore"):
        corners = np.column_stack([pixels, power * depths**power])[faces]
        drawn = rasterise(corners, camera.width, camera.height).depth
        return np.where(np.isfinite(drawn), (power * drawn) ** power, np.float32(np.inf))


@kernel
def _add(
    start: int,
    stop: int,
    places: np.ndarray,
    facing: np.ndarray,
    projection: np.ndarray,
    rays: np.ndarray,
    depths: np.ndarray,
    slack: float,
    picture: np.ndarray,
    weight: float,
    sums: np.ndarray,
) -> None:
    """Add the pixels that show each texel, the more the more squarely they face it."""
    height, width = depths.shape
    for texel in range(start, stop):
        u, v, depth, _ = project(projection, places[texel, 0], places[texel, 1], places[texel, 2])
        if not (depth > 0 and 0 < u < width and 0 < v < height):
            continue
        normal = float4(facing[texel, 0], facing[texel, 1], facing[texel, 2], 0)
        cosine = max(-dot(pixel_ray(rays, u, v)[1], normal), 0.0) + 0.03
        left, top = math.floor(u - 0.5), math.floor(v - 0.5)
        for y in range(max(top, 0), min(top + 2, height)):
            for x in range(max(left, 0), min(left + 2, width)):
                share = (1 - abs(u - 0.5 - x)) * (1 - abs(v - 0.5 - y)) * weight * cosine**2
                share *= min(max(2 - (depth - depths[y, x]) / slack, 0.0), 1.0) ** 2
                seen = load4(picture, 4 * (y * width + x)) * share
                store(sums, 4 * texel, load4(sums, 4 * texel) + seen)
