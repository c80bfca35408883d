"""The steps of Make Material and Grow on Mesh."""

import math

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh, Part, area_vectors, lengths, select_faces, uv_areas
from patchloom.runner.worker.client import Task
from patchloom.tools.texture import MaterialRequest, TextureRequest
from patchloom.tools.texture.uv_check import first_usable_layout

from ...running.operator_args import OperatorArgs, Steps
from ...scene.image.colour import srgb_to_scene_rgba
from ...scene.image.pixels import pack_image
from ...scene.material.nodes import shader_images
from ...scene.material.principled import principled_material, put_in_slot
from ...scene.mesh.arrays import (
    SURFACES,
    as_edited,
    as_part,
    evaluated,
    render_layer,
    triangle_loops,
)
from ...scene.mesh.export_uv import explain_unexportable, make_first
from ...scene.mesh.image_layout import triangle_slots
from ...scene.mesh.uv import add_layer, smart_unwrap
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_local, check_overridable
from .steps import chosen_corners
from .subject import Group, Subject, chosen_image, present_texture, stem

_USUAL_RELIEF = 0.01
"""Of a carried height map, as a share of the object's size."""


def make_material(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    photo = Group([[_photo(args, context)]])
    obj = context.active_object
    owner = IDRef(obj) if obj and obj.type in SURFACES else None
    if owner:
        _check_slots(obj)
    files, widths, mean = yield args.task(
        MaterialRequest, photos=photo.maps[0], uv_corners=chosen_corners(args)
    )

    obj = owner and owner.need()
    name = stem(photo.name)
    images = {"colour": photo.new_images({1001: [files.pop("colour")]}, "Base Color")[0]}
    for key, data in files.items():
        images[key] = pack_image(f"{name} {key.title()}", data)
        images[key].colorspace_settings.is_data = True
    side = args.photo_width * widths
    layer, repeats, unit = _real_size(obj, side)
    made = principled_material(name, images, layer, repeats, args.relief * side / unit)
    made.diffuse_color = srgb_to_scene_rgba(mean)
    if layer is not None:  # Bump from the height would double what the normal map does.
        made.displacement_method = "DISPLACEMENT"
        if not args.displace:
            made.node_tree.links.remove(_displacement_link(made))
    elif args.displace:
        made.displacement_method = "BOTH"
    if obj:
        put_in_slot(obj, obj.active_material_index, made)
    else:
        made.use_fake_user = True
    present_texture(args, "material", images["colour"], obj is not None)
    args.inform(f"Made the material {made.name}, which repeats every {side:.3g} m")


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


def _displacement_link(made: bpy.types.Material) -> bpy.types.NodeLink:
    return next(link for link in made.node_tree.links if link.from_node.type == "DISPLACEMENT")


def _check_slots(obj: bpy.types.Object) -> None:
    check_overridable(obj)
    if not obj.material_slots:
        check_local(obj.data, "to give it a material slot")


def _real_size(
    obj: bpy.types.Object | None, side: float
) -> tuple[str | None, tuple[float, float, float], float]:
    """Return a UV map or `None`, its scale for tiles of `side`, and the object's unit."""
    if obj is None:
        return "", (1, 1, 1), 1
    scale = np.abs(obj.matrix_world.to_scale()).clip(1e-9)
    unit = float(scale.mean())
    if obj.type == "MESH" and (layer := render_layer(obj.data)):
        with as_edited(obj) as mesh:
            part = as_part(mesh, np.array(obj.matrix_world), layer)
        assert part.uv is not None
        uv = np.nan_to_num(part.uv.astype(np.float64))
        is_mapped = uv_areas(uv) > 1e-12
        if is_mapped.any():
            corners = part.corners[is_mapped]
            steps = uv[is_mapped, 1:] - uv[is_mapped, :1]
            spans = lengths(np.linalg.solve(steps, corners[:, 1:] - corners[:, :1]))
            areas = lengths(area_vectors(corners)) + 1e-30
            u, v = np.exp(np.average(np.log(spans.clip(1e-9)), axis=0, weights=areas)) / side
            return layer, (u, v, 1), unit
    x, y, z = scale / side
    return None, (x, y, z), unit


def grow_on_mesh(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    obj = context.active_object
    if obj is None or obj.type != "MESH":
        raise InputError("Make the mesh active that is to be textured.")
    _check_slots(obj)
    subject = Subject(args, context)
    owner = IDRef(obj)
    slot = obj.active_material_index
    layer = obj.data.uv_layers.active.name if obj.data.uv_layers else None
    with evaluated(obj, context.evaluated_depsgraph_get()) as shown, as_edited(obj) as edited:
        parts = [_faces_of(obj, mesh, layer) for mesh in (shown, edited)]
    fresh = None
    if (usable := (yield Task(first_usable_layout, (parts,), 0.03))) is None:
        obj = owner.need()
        if obj.mode == "EDIT":
            raise InputError(f"{obj.name}: it needs a new UV map. Leave Edit Mode first.")
        check_local(obj.data, "to give it a UV map")
        fresh = smart_unwrap(obj.data, args.size)
        parts = [_faces_of(obj, obj.data, None, fresh[triangle_loops(obj.data)])]
    [tiles], kinds = yield args.task(
        TextureRequest,
        examples=subject.examples,
        mesh=Mesh([parts[usable or 0]], owner.need().name),
        size=(args.size, args.size),
        direction=args.direction,
        uv_corners=chosen_corners(args),
        **subject.inputs,
    )

    obj = owner.need()
    if fresh is not None:
        if len(fresh) != len(obj.data.loops):
            raise InputError(f"{obj.name}: the mesh was edited meanwhile. Try again.")
        layer = add_layer(obj.data, fresh)
    images = subject.store([tiles], f"on {obj.name}", layer)
    if not args.use_material:
        wired = {kind: image for kind, image in zip(kinds, images, strict=True) if kind}
        if "normal" in wired:
            wired.pop("height", None)
        depth = _USUAL_RELIEF * math.hypot(*np.ptp(obj.bound_box, axis=0))
        put_in_slot(obj, slot, principled_material(images[0].name, wired, layer, None, depth))
    if layer and not make_first(obj.data, layer):
        args.warn(explain_unexportable(obj.name))
    present_texture(args, "on_mesh", images[0], True)


def _faces_of(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, layer: str | None, uv: np.ndarray | None = None
) -> Part:
    """Return the faces of the active material slot, in world space."""
    part = as_part(mesh, np.array(obj.matrix_world), layer, obj.name)
    uv = part.uv if uv is None else uv
    order = slice(None, None, -1 if obj.matrix_world.is_negative else 1)
    part = Part(part.vertices, part.faces[:, order], None if uv is None else uv[:, order])
    if len(obj.material_slots) < 2:
        return part
    return select_faces(part, triangle_slots(mesh) == obj.active_material_index)
