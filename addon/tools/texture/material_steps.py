"""The steps of Make Material."""

from collections.abc import Mapping, Sequence

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.tools.texture import MaterialRequest

from ...running.operator_args import OperatorArgs, Steps
from ...scene.image.colour import srgb_to_scene_rgba
from ...scene.image.pixels import pack_image
from ...scene.material.nodes import shader_images
from ...scene.material.principled import check_slots, flip_green, principled_material, put_in_slot
from ...scene.material.real_size import measure_uv_spans
from ...scene.material.variants import scatter_variants
from ...scene.mesh.arrays import (
    in_object_mode,
    render_layer,
)
from ...scene.mesh.export_uv import explain_unexportable, make_first
from ...scene.mesh.world_uv import (
    WORLD_UV,
    can_take_world_uv,
    own_layer,
    project_world_uv,
    set_world_uv,
)
from ...scene.storage.id_ref import IDRef
from .steps import chosen_corners
from .subject import Group, chosen_image, chosen_objects, present_texture, stem

Projection = tuple[str | None, tuple[float, ...]]
"""A UV map, or `None` for box projection; and the lengths in the world of its three units."""
_ALIKE_DIGITS = 4
"""Objects whose projections agree to so many decimals share a material."""


def make_material(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    photo = Group([[_photo(args, context)]])
    objects = chosen_objects(context)
    for obj in objects:
        check_slots(obj)
        if args.use_uvs:
            _through_own_uvs(obj)
    owners = list(map(IDRef, objects))
    variants, widths, mean = yield args.task(
        MaterialRequest, photos=photo.maps[0], uv_corners=chosen_corners(args)
    )

    with in_object_mode(context):
        projections = _project([ref.need() for ref in owners], args)
    name = stem(photo.name)
    images: dict[str, list[bpy.types.Image]] = {key: [] for key in variants[0]}
    for files in variants:
        images["colour"] += photo.new_images({1001: [files.pop("colour")]}, "Base Color")
        for key, data in files.items():
            images[key].append(image := pack_image(f"{name} {key.title()}", data))
            image.colorspace_settings.is_data = True
            image.use_fake_user = key == "orm"  # No node reads it.
    side = args.photo_width * widths
    made = {
        projection: _new_material(name, images, projection, side, args)
        for projection in dict.fromkeys(projections.values()) or [("", (side,) * 3)]
    }
    by_mesh: dict[bpy.types.ID, Projection] = {}
    for obj, projection in projections.items():
        differs = by_mesh.setdefault(obj.data, projection) != projection
        put_in_slot(obj, obj.active_material_index, made[projection], is_own=differs)
    with in_object_mode(context):
        for mesh, (layer, _) in by_mesh.items():
            if layer and not make_first(mesh, layer):
                args.warn(explain_unexportable(mesh.name))
    for material in made.values():
        material.diffuse_color = srgb_to_scene_rgba(mean)
        material.use_fake_user = not projections
    present_texture(args, "material", images["colour"][0], bool(projections))
    args.inform(
        f"Made the material {next(iter(made.values())).name}, which repeats every {side:.3g} m"
    )


def _project(
    objects: list[bpy.types.Object], args: OperatorArgs
) -> dict[bpy.types.Object, Projection]:
    """A mesh has one map in world units. Other objects of that mesh use it only if it fits them."""
    if args.use_uvs:
        return {obj: _through_own_uvs(obj) for obj in objects}
    projections: dict[bpy.types.Object, Projection] = {}
    layouts: dict[bpy.types.Mesh, np.ndarray] = {}
    for obj in objects:
        scale = np.abs(obj.matrix_world.to_scale()).clip(1e-9)
        projections[obj] = None, tuple(scale.round(_ALIKE_DIGITS).tolist())
        if can_take_world_uv(obj):
            uv = project_world_uv(obj)
            if np.allclose(layouts.setdefault(obj.data, uv), uv, atol=10**-_ALIKE_DIGITS):
                projections[obj] = WORLD_UV, (1, 1, 1)
    for mesh, uv in layouts.items():
        set_world_uv(mesh, uv)
    return projections


def _through_own_uvs(obj: bpy.types.Object) -> Projection:
    layer = own_layer(obj.data, render_layer(obj.data)) if obj.type == "MESH" else None
    if not layer or (spans := measure_uv_spans(obj, layer, np.eye(2))) is None:
        raise InputError(f"{obj.name}: it has no UV map. Unwrap it, or turn Use UVs off.")
    return layer, (*spans.tolist(), 1)


def _new_material(
    name: str,
    images: Mapping[str, Sequence[bpy.types.Image]],
    projection: Projection,
    side: float,
    args: OperatorArgs,
) -> bpy.types.Material:
    layer, (x, y, z) = projection
    repeats = x / side, y / side, z / side if layer is None else 1
    firsts = {key: own[0] for key, own in images.items()}
    made = principled_material(name, firsts, layer, repeats, args.relief * side)
    if args.variants > 1:
        scatter_variants(made, images.values())
    if args.normal_format == "directx":
        flip_green(made)
    if layer is not None:  # Bump from the height would double what the normal map does.
        made.displacement_method = "DISPLACEMENT"
        if not args.displace:
            links = made.node_tree.links
            links.remove(next(link for link in links if link.from_node.type == "DISPLACEMENT"))
    elif args.displace:
        made.displacement_method = "BOTH"
    return made


def _photo(args: OperatorArgs, context: bpy.types.Context) -> bpy.types.Image:
    if args.from_panel and not args.image and not hasattr(context.space_data, "image"):
        worn = getattr(context.active_object, "active_material", None)
        for image in (
            context.scene.patchloom_material.photo,
            *(shader_images(worn) if worn else ()),
        ):
            if image:
                return image
    return chosen_image(args, context)
