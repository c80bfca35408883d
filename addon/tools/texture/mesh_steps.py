"""The steps of Grow on Mesh."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh, Part, select_faces
from patchloom.runner.worker.client import Task
from patchloom.tools.texture import TextureRequest
from patchloom.tools.texture.uv_check import first_usable_layout

from ...running.operator_args import OperatorArgs, Steps
from ...scene.material.principled import check_slots, principled_material, put_in_slot
from ...scene.material.real_size import measure_image_width
from ...scene.mesh.arrays import as_edited, as_part, evaluated, triangle_loops
from ...scene.mesh.export_uv import explain_unexportable, make_first
from ...scene.mesh.image_layout import triangle_slots
from ...scene.mesh.uv import add_layer, check_room_for_layer, smart_unwrap
from ...scene.mesh.world_uv import own_layer
from ...scene.storage.id_ref import IDRef
from .steps import chosen_corners
from .subject import Results, Subject, chosen_objects, present_texture

_USUAL_RELIEF = 0.01
"""Of a carried height map, as a share of the object's size."""


class _Grown(NamedTuple):
    owner: IDRef
    slot: int
    layer: str | np.ndarray
    """The name of its UV map, or a fresh one that it has yet to get."""
    tiles: Results
    kinds: list[str]


def grow_on_mesh(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    active = context.active_object
    if active is None or active.type != "MESH":
        raise InputError("Make the mesh active that is to be textured.")
    objects = [obj for obj in chosen_objects(context) if obj.type == "MESH"]
    for obj in objects:
        check_slots(obj)
    subject = Subject(args, context)
    size = _choose_size(args, active, subject)
    owners = list(map(IDRef, objects))
    fresh: dict[int, np.ndarray] = {}
    results = []
    for number, owner in enumerate(owners):
        grown = yield from _grow(args, context, owner, subject, size, fresh, len(owners) - number)
        results.append(grown)

    for owner, _, layer, *_ in results:
        if isinstance(layer, np.ndarray) and len(layer) != len(owner.need().data.loops):
            raise InputError(f"{owner.name}: the mesh was edited meanwhile. Try again.")
    added: dict[bpy.types.Mesh, str | None] = {}
    images = [_apply(args, subject, grown, added) for grown in results]
    present_texture(args, "on_mesh", images[0], True)


def _choose_size(args: OperatorArgs, obj: bpy.types.Object, subject: Subject) -> dict[str, float]:
    """Return the request's options that keep an image as large as it is on the mesh now."""
    width = measure_image_width(obj, subject.groups[0].sources[0].need())
    if args.swatch_width or not width:
        return {}
    if corners := chosen_corners(args):
        top_left, top_right, bottom_right, bottom_left = np.reshape(corners, (4, 2))
        width *= (math.dist(top_left, top_right) + math.dist(bottom_left, bottom_right)) / 2
    return {"swatch_width": width * args.scale, "scale": 1}


def _grow(
    args: OperatorArgs,
    context: bpy.types.Context,
    owner: IDRef,
    subject: Subject,
    size: dict[str, float],
    fresh: dict[int, np.ndarray],
    waiting: int,
) -> Generator[Any, Any, _Grown]:
    """`fresh` collects new UV maps by their mesh's `session_uid`. `waiting` objects are left."""
    obj = owner.need()
    slot = obj.active_material_index
    layer = own_layer(obj.data, getattr(obj.data.uv_layers.active, "name", None))
    with evaluated(obj, context.evaluated_depsgraph_get()) as shown, as_edited(obj) as edited:
        parts = [_faces_of(obj, mesh, layer) for mesh in (shown, edited)]
    usable = yield Task(first_usable_layout, (parts,), 0.03 / waiting)
    obj = owner.need()
    key = obj.data.session_uid
    if usable is None:
        if obj.mode == "EDIT":
            raise InputError(f"{obj.name}: it needs a new UV map. Leave Edit Mode first.")
        check_room_for_layer(obj)
        if key not in fresh:
            fresh[key] = smart_unwrap(obj.data, args.size)
        parts = [_faces_of(obj, obj.data, None, fresh[key][triangle_loops(obj.data)])]
    task = args.task(
        TextureRequest,
        examples=subject.examples,
        mesh=Mesh([parts[usable or 0]], obj.name),
        size=(args.size, args.size),
        direction=args.direction,
        uv_corners=chosen_corners(args),
        **subject.inputs | size,
    )
    [tiles], kinds = yield task._replace(share=task.share / waiting)
    return _Grown(owner, slot, fresh[key] if usable is None else str(layer), tiles, kinds)


def _apply(
    args: OperatorArgs, subject: Subject, grown: _Grown, added: dict[bpy.types.Mesh, str | None]
) -> bpy.types.Image:
    """`added` has the meshes that are done, each with its new UV map if it has got one."""
    obj = grown.owner.need()
    is_shared = obj.data in added
    layer = grown.layer
    if isinstance(layer, np.ndarray):
        layer = added[obj.data] = added.get(obj.data) or add_layer(obj.data, layer)
    added.setdefault(obj.data)
    label = f"on {obj.name}"
    images = subject.add_images([grown.tiles], label)
    first = next(iter(images.values()))
    if args.use_material:
        material = subject.copy_material(images, label, layer)
    else:
        wired = {
            kind: image for kind, image in zip(grown.kinds, images.values(), strict=True) if kind
        }
        if "normal" in wired:
            wired.pop("height", None)
        depth = _USUAL_RELIEF * obj.dimensions.length
        material = principled_material(first.name, wired, layer, None, depth)
    put_in_slot(obj, grown.slot, material, is_own=is_shared)
    if not make_first(obj.data, layer):
        args.warn(explain_unexportable(obj.name))
    return first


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
