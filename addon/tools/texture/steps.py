"""The steps of Make Texture and Fill Hole."""

from collections.abc import Sequence
from functools import cache

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import size_of
from patchloom.tools.texture import FillRequest, HostPicture, TextureRequest

from ...running.operator_args import OperatorArgs, Steps
from ...scene.material.image_uvs import mapping_key
from ...scene.mesh.face_mask import selected_faces_mask
from ...scene.mesh.image_layout import image_layouts
from .subject import Group, Subject, present_texture, read_picture


def chosen_corners(args: OperatorArgs) -> Sequence[float] | None:
    """Return them in UV. A script that gives them means them."""
    is_meant = args.use_corners or ("corners" in args.given and "use_corners" not in args.given)
    return args.corners if is_meant else None


def grow_texture(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    subject = Subject(args, context)
    leader, *others = subject.groups
    for group in others:
        if _layer(context, group) != _layer(context, leader):
            args.warn(f"{group.name} is read through another UV map, so it stays as it is.")
            subject.groups.remove(group)
    read = cache(read_picture)
    is_size_hidden = args.seamless and args.from_panel
    has_size = (args.width or args.height) and not is_size_hidden
    grown = yield args.task(
        TextureRequest,
        examples=subject.examples,
        other_groups=subject.list_other_groups(),
        size=(args.width or None, args.height or None) if has_size else None,
        guide=[(read(guide.source), read(guide.target), guide.weight) for guide in args.guides],
        uv_corners=chosen_corners(args),
        **subject.inputs,
    )
    is_tile = args.tile or args.tile_axis != "xy"
    label = "Seamless" if args.seamless else "Tile" if is_tile else "Grown"
    # A guide lays the result out over the same UVs, whatever its size.
    images = subject.store(grown.groups, label, keeps_density=not args.guides)
    present_texture(args, "texture", images[0], args.use_material)


def _layer(context: bpy.types.Context, group: Group) -> object:
    owner = context.active_object
    return mapping_key(owner, owner.active_material, group.sources[0].need())[0]


def fill_hole(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    subject = Subject(args, context)
    obj = context.active_object
    triangles = None
    uvs: Sequence[np.ndarray | None] = ()
    if (args.use_material or args.hole == "FACES") and obj and obj.type == "MESH":
        slot = obj.active_material_index if args.use_material else None
        triangles, uvs = image_layouts(obj, [g.sources[0].need() for g in subject.groups], slot)
    image, *source = subject.examples
    filled = yield args.task(
        FillRequest,
        image=image,
        source=source[0] if source else None,
        line=read_picture(args.line) if args.line else None,
        mask=_read_mask(args, obj, subject),
        other_groups=subject.list_other_groups(),
        triangles=triangles,
        uvs=uvs,
        **subject.inputs,
    )
    for group, tiles in zip(subject.groups, filled.groups, strict=True):
        if tiles is None:
            args.warn(f"{group.name} repeats over the surface, so it stays as it is.")
    present_texture(args, "fill", subject.store(filled.groups, "Filled")[0], args.use_material)


def _read_mask(args: OperatorArgs, obj: bpy.types.Object, subject: Subject) -> HostPicture | None:
    # A script that names a mask means to use it.
    if args.hole == "MASK" or ("mask" in args.given and args.mask and "hole" not in args.given):
        if not args.mask:
            raise InputError("Choose the image that is white on the hole.")
        return read_picture(args.mask)
    if args.hole != "FACES":
        return None
    picture = subject.examples[0]
    image = subject.groups[0].sources[0].need()
    slot = obj.active_material_index if args.use_material else None
    masks = {
        tile: selected_faces_mask(obj, image, size_of(pixels), slot, tile)[..., None]
        * np.uint8(255)
        for tile, pixels in picture.tiles.items()
    }
    return HostPicture(picture.name, masks, picture.is_udim)
