"""The steps of Heal: one stroke, filled in place in all maps that lie alike."""

import contextlib
from collections.abc import Sequence

import bpy
import numpy as np

import patchloom
from patchloom.errors import InputError
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import from_float, to_float
from patchloom.progress import silent
from patchloom.texture.options import FillOptions

from ...running.operator_args import OperatorArgs, Steps
from ...scene.image.pixels import check_loaded, read_buffer
from ...scene.image.undo import edit_pixels
from ...scene.material.image_uvs import mapping_key
from ...scene.material.nodes import shader_images, spare_images
from ...scene.mesh.image_layout import find_layouts
from .subject import chosen_image

_MARGIN = 128
"""In pixels. A window reaches so far beyond the stroke, and twice the stroke's lesser side more."""
_GRID = 32
"""A window's edges lie on this grid over the picture, so maps of other sizes share it."""


def heal(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    """This runs in Blender's own process, since a worker would have to be sent whole images."""
    from patchloom.texture.surface.brush import draw_stroke, project_stroke
    from patchloom.texture.surface.fill import touches_seam
    from patchloom.texture.surface.layout import is_one_to_one

    yield "Healing", 0
    obj = context.active_object
    images = _find_maps(args, context)
    if not args.stroke:
        raise InputError("The stroke has no points.")
    points = np.array([point.location for point in args.stroke])
    size = images[0].size[0], images[0].size[1]
    options = FillOptions(tile=args.tile, seed=args.seed)
    corners, uv = None, None
    if obj and obj.type == "MESH" and (args.use_material or images[0] in _images_of(obj)):
        mesh = obj.evaluated_get(context.evaluated_depsgraph_get()).data
        corners, [uv] = find_layouts(obj, mesh, images[:1], obj.active_material_index)
    if not args.use_material:
        hole = draw_stroke(points[:, :2], args.radius, size)
    elif corners is None or uv is None:
        raise InputError(f"{obj.name}: it must be a mesh that reads its images through a UV map.")
    else:
        hole = project_stroke(points, args.radius, corners, uv, size)
    if not hole.any():
        raise InputError("The stroke misses the image, or the faces of the active material.")
    if corners is not None and uv is not None and touches_seam({FIRST_TILE: hole}, corners, uv):
        with contextlib.suppress(InputError):  # The flat fill may do, and else tells the cause.
            if is_one_to_one(corners, uv):
                _heal_on_mesh(images, hole, corners, uv, options)
                return
    _heal_flat(images, hole, options)


def _images_of(obj: bpy.types.Object | None) -> list[bpy.types.Image]:
    material = obj and obj.active_material
    return [*shader_images(material), *spare_images(material)] if material else []


def _find_maps(args: OperatorArgs, context: bpy.types.Context) -> list[bpy.types.Image]:
    obj = context.active_object
    worn = _images_of(obj)
    if args.use_material and not worn:
        raise InputError("Make an object active whose material has an image texture.")
    images = [worn[0] if args.use_material and not args.image else chosen_image(args, context)]
    if images[0] in worn:
        key = mapping_key(obj, obj.active_material, images[0])
        for image in worn:
            if mapping_key(obj, obj.active_material, image) != key:
                args.warn(f"{image.name} is mapped in another way, so it stays as it is.")
            elif image not in images and min(image.size) >= _GRID:  # Less is a plain colour.
                images.append(image)
    for image in images:
        if image.source not in {"FILE", "GENERATED"} or image.library:
            raise InputError(f"{image.name}: Heal changes single, local images. Use Fill Hole.")
        check_loaded(image)
    return images


def _read(image: bpy.types.Image, window: tuple[slice, ...]) -> np.ndarray:
    pixels = read_buffer(image)[window]
    return pixels.copy() if image.is_float else from_float(pixels, np.dtype(np.uint8))


def _write(image: bpy.types.Image, old: np.ndarray, new: np.ndarray, corner: Sequence[int]) -> None:
    rows, columns = np.nonzero((old != new).any(axis=2))
    width, height = image.size
    places = (height - 1 - corner[0] - rows) * width + corner[1] + columns
    edit_pixels(image, places, to_float(new[rows, columns][None])[0])


def _heal_flat(images: Sequence[bpy.types.Image], hole: np.ndarray, options: FillOptions) -> None:
    spans = np.array([np.flatnonzero(hole.any(axis=axis))[[0, -1]] for axis in (1, 0)])
    reach = max(hole.shape) if options.tile else _MARGIN + 2 * np.ptp(spans, axis=1).min()
    cells = np.add(spans, (-reach, reach)) * _GRID // np.array(hole.shape)[:, None] + (0, 1)
    windows = [
        tuple(
            slice(*ends * side // _GRID)
            for ends, side in zip(cells.clip(0, _GRID), tuple(image.size)[::-1], strict=True)
        )
        for image in images
    ]
    pictures = list(map(_read, images, windows))
    texture = patchloom.fill_hole(pictures[0], hole[windows[0]], options, carried=pictures[1:])
    results = [texture.picture, *map(texture.carry, pictures[1:])]
    for image, old, new, window in zip(images, pictures, results, windows, strict=True):
        _write(image, old, new, [part.start for part in window])


def _heal_on_mesh(
    images: Sequence[bpy.types.Image],
    hole: np.ndarray,
    corners: np.ndarray,
    uv: np.ndarray,
    options: FillOptions,
) -> None:
    from patchloom.texture.surface.fill import fill_mesh_maps
    from patchloom.texture.surface.mesh_map import MeshMap

    pictures = [_read(image, ()) for image in images]
    maps = [MeshMap(picture, uv, "") for picture in pictures]
    fill_mesh_maps(maps, {FIRST_TILE: hole}, corners, options, "", silent)
    for image, old, new in zip(images, pictures, maps, strict=True):
        _write(image, old, new.pictures[FIRST_TILE], (0, 0))
