"""The steps of Make Texture and Fill Hole."""

import dataclasses

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import size_of, transparency_mask
from patchloom.jobs.naming import per_example
from patchloom.jobs.tasks import fill as fill_tasks
from patchloom.jobs.tasks import texture as tasks
from patchloom.jobs.worker.client import Task
from patchloom.options import gather
from patchloom.texture.options import FillOptions, TextureOptions

from ...running.operator_args import OperatorArgs, Steps
from ...scene.material.image_uvs import mapping_key
from ...scene.mesh.face_mask import selected_faces_mask
from ...scene.mesh.image_layout import image_layouts
from ...scene.storage.linking import find_by_name
from .subject import Group, Subject, present_texture


def corners_of(args: OperatorArgs, picture: np.ndarray) -> np.ndarray | None:
    """Return the corners in pixels from the top left. A script that gives them means them."""
    if not (args.use_corners or ("corners" in args.given and "use_corners" not in args.given)):
        return None
    return (np.reshape(args.corners, (4, 2)) * (1, -1) + (0, 1)) * size_of(picture)


def grow(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = gather(TextureOptions, args)
    subject = Subject(args, context)
    leader, *others = subject.groups
    jobs = [_growth(args, options, subject, tile) for tile in leader.tiles]
    owners = [(0, tile) for tile in leader.tiles]
    for number, group in enumerate(others, 1):
        if _layer(context, group) != _layer(context, leader):
            args.warn(f"{group.name} is read through another UV map, so it stays as it is.")
            continue
        jobs += [_alike(jobs[0], inputs) for inputs in group.tiles.values()]
        owners += [(number, tile) for tile in group.tiles]
    grown = yield Task(tasks.grow, (jobs,))
    results: list[dict[int, list[tasks.Encoded]]] = [{} for _ in subject.groups]
    for (number, tile), pictures in zip(owners, grown, strict=True):
        results[number][tile] = pictures
    is_tile = args.tile or args.tile_axis != "xy"
    label = "Seamless" if args.seamless else "Tile" if is_tile else "Grown"
    present_texture(args, "texture", subject.store(results, label)[0], args.use_material)


def _growth(
    args: OperatorArgs, options: TextureOptions, subject: Subject, tile: int
) -> tasks.Growth:
    inputs = subject.groups[0].tiles[tile]
    examples = inputs.maps[0]
    guides = [
        (
            [subject.pixels(g.source, tile) for g in group],
            subject.pixels(group[0].target, tile),
            group[0].weight,
        )
        for group in per_example(args.guides, len(examples), "A guide")
    ]
    corners = corners_of(args, examples[0])
    if corners is not None:
        wholes = [np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size_of(e) for e in examples[1:]]
        corners = np.array([corners, *wholes])
    size = None
    if (args.width or args.height) and not (
        args.seamless and args.from_panel
    ):  # It is hidden then.
        own = (
            size_of(guides[0][1])
            if guides
            else np.rint(np.array(size_of(examples[0])) * args.scale)
        )
        size = args.width or int(own[0]), args.height or int(own[1])
    return tasks.Growth(inputs, options, size, guides, corners)


def _alike(leader: tasks.Growth, inputs: tasks.Inputs) -> tasks.Growth:
    """Grow images that have a Mapping of their own by as much as the leading ones."""
    size = None
    if leader.size:
        ratio = np.divide(size_of(inputs.maps[0][0]), size_of(leader.inputs.maps[0][0]))
        width, height = np.maximum(np.rint(leader.size * ratio), 1).astype(int).tolist()
        size = width, height
    return tasks.Growth(inputs, dataclasses.replace(leader.options, even_light=False), size)


def _layer(context: bpy.types.Context, group: Group) -> object:
    owner = context.active_object
    return mapping_key(owner, owner.active_material, group.sources[0].need())[0]


def fill(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = gather(FillOptions, args)
    subject = Subject(args, context)
    leader = subject.groups[0]
    if len(leader.first.avoid) > 1:
        raise InputError("Fill Hole takes one mask to avoid.")
    obj = context.active_object
    corners = None
    uvs: list[np.ndarray | None] = [None] * len(subject.groups)
    if (args.use_material or args.hole == "FACES") and obj and obj.type == "MESH":
        slot = obj.active_material_index if args.use_material else None
        corners, uvs = image_layouts(obj, [g.sources[0].need() for g in subject.groups], slot)
    holes = {tile: _hole(args, context, subject, tile) for tile in leader.tiles}
    if corners is not None or len(holes) > 1:
        for tile, inputs in leader.tiles.items():
            if holes[tile] is None and (
                len(holes) > 1 or transparency_mask(inputs.maps[0][0]).any()
            ):
                holes[tile] = transparency_mask(inputs.maps[0][0])
    corners = None if any(hole is None for hole in holes.values()) else corners
    groups = [fill_tasks.MapGroup(g.tiles, uv) for g, uv in zip(subject.groups, uvs, strict=True)]
    results = yield Task(fill_tasks.fill, (groups, holes, corners, options))
    for group, own in zip(subject.groups, results, strict=True):
        if own is None:
            args.warn(f"{group.name} repeats over the surface, so it stays as it is.")
    present_texture(args, "fill", subject.store(results, "Filled")[0], args.use_material)


def _hole(
    args: OperatorArgs, context: bpy.types.Context, subject: Subject, tile: int
) -> np.ndarray | None:
    leader = subject.groups[0]
    picture = leader.tiles[tile].maps[0][0]
    obj = context.active_object
    # A script that names a mask means to use it.
    if args.hole == "MASK" or ("mask" in args.given and args.mask and "hole" not in args.given):
        if not args.mask:
            raise InputError("Choose the image that is white on the hole.")
        image = find_by_name(bpy.data.images, args.mask, "image")
        if image.source == "TILED" and tile not in (own.number for own in image.tiles):
            return np.zeros(picture.shape[:2], bool)
        return subject.mask(image, args.invert_mask, tile)
    if args.hole == "FACES":
        slot = obj.active_material_index if args.use_material else None
        chosen = selected_faces_mask(obj, leader.sources[0].need(), size_of(picture), slot, tile)
        return chosen != args.invert_mask
    return ~transparency_mask(picture) if args.invert_mask else None
