"""The steps of Make Image-Maps and of Show Regions."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.region_names import COLOURS
from patchloom.options import gather
from patchloom.runner.worker.client import Task
from patchloom.tools.imagemap import ImageMapRequest
from patchloom.tools.imagemap.scene import label_regions

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.material.build_pbr import hand_to_mesh
from ...scene.mesh.arrays import at_rest, evaluating, foreach_get
from ...scene.mesh.instances import Sources, find_sources, number_instances
from ...scene.mesh.object_groups import ObjectGroup, group_objects, relatives
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_local, find_by_name, is_local
from .batch import TargetBatch
from .casting import gather_cast
from .examples import read_examples
from .operator import REGION_COLOURS
from .targets import TargetReader

_INSTANCE_VARIANTS = 11
"""Unless more than one is asked for. With a prime, the columns of a grid seldom repeat."""


def texture_selected(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = gather(ImageMapOptions, args)
    cast = gather_cast(args)
    if not args.examples:
        raise InputError("Choose the collection of examples.")
    collection = find_by_name(bpy.data.collections, args.examples, "collection")
    targets, sources = _selection(
        context, set(collection.all_objects), args.join_parts, args.reseed
    )
    instanced = {
        obj.session_uid: args.variants if args.variants > 1 else min(count, _INSTANCE_VARIANTS)
        for group in targets
        if (count := max(sources.counts[obj] for obj in group))
        for obj in group
    }
    for instancer in sources.instancers if max(instanced.values(), default=1) > 1 else ():
        check_local(instancer, "so that its instances can be numbered")
    for source in sources.as_meshes:
        check_local(source.data, "or turn on As Instance in the Object Info node")
    instancers = [IDRef(instancer) for instancer in sources.instancers]
    as_meshes = [IDRef(source) for source in sources.as_meshes]
    batch = TargetBatch(context, targets, instanced, options)
    examples, owners = yield from read_examples(context, collection, options.size, args.join_parts)

    yield from batch.choose_layers()
    yield from batch.choose_scales()
    yield from batch.read(owners)
    requests = batch.requests(1 if args.reseed else args.variants, args.reseed)
    results = yield args.task(ImageMapRequest, targets=requests, examples=examples, cast=cast)

    done = batch.assign_materials(results, args.reseed)
    number_instances([instancer for ref in instancers if (instancer := ref.get())])
    for source in filter(None, map(IDRef.get, as_meshes)):
        hand_to_mesh(source)
    if args.from_panel:
        view_3d.show_colours(context, "TEXTURE")
        shown = [obj for obj in context.view_layer.objects.selected if obj.type == "MESH"]
        if shown and not args.reseed:
            view_3d.frame(context, view_3d.corners_of(shown, context))
    for fault in batch.faults:
        args.warn(fault)
    args.inform(f"Textured {done} of {len(targets)}")


def show_regions(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if args.hide:
        for mesh in bpy.data.meshes:
            if REGION_COLOURS in mesh.color_attributes and is_local(mesh):
                mesh.color_attributes.remove(mesh.color_attributes[REGION_COLOURS])
        _shade(context, "TEXTURE")
        return
    targets, _ = _selection(context, set(), args.join_parts, whole=True)
    reader = TargetReader(context, None)
    read = []
    members = [obj for group in targets for obj in group]
    with at_rest(members), evaluating(context, members):
        for number, group in enumerate(targets):
            yield "Reading the targets", number / len(targets)
            read.append(reader.read(group))
    found = yield Task(label_regions, ([target.request for target in read],))

    palette = np.array([[*bytes.fromhex(colour), 255] for colour in COLOURS], np.float32) / 255
    for target, group, (labels, _) in zip(
        read, [b.unchanged_members() for b in read], found, strict=True
    ):
        for number, obj in enumerate(group):
            mesh = obj.data
            if not is_local(mesh):
                args.warn(f"{obj.name}: its mesh is linked. Make that local to see its regions.")
            elif mesh.polygons:
                colours = palette[target.per_polygon(number, target.per_piece(labels), 0)]
                colours = colours.repeat(
                    foreach_get(mesh.polygons, "loop_total", 1, np.int32)[:, 0], 0
                )
                layers = mesh.color_attributes
                layer = layers.get(REGION_COLOURS) or layers.new(
                    REGION_COLOURS, "BYTE_COLOR", "CORNER"
                )
                layer.data.foreach_set("color_srgb", colours.ravel())
                layers.active_color = layer
                mesh.update()
    _shade(context, "VERTEX")
    args.inform(f"The regions of {len(targets)} are in the colour attribute {REGION_COLOURS}")


def _shade(context: bpy.types.Context, colours: str) -> None:
    """Set what Solid shading shows, in the 3D views of the user's window."""
    for area in context.window.screen.areas if context.window and not bpy.app.background else ():
        if area.type == "VIEW_3D":
            area.spaces.active.shading.type = "SOLID"
            area.spaces.active.shading.color_type = colours


def _selection(
    context: bpy.types.Context, examples: set[bpy.types.Object], join: bool, whole: bool
) -> tuple[list[ObjectGroup], Sources]:
    """Return the selected things, and those that selected instances show.

    With `whole`, one selected part stands for all of its thing.
    """
    if context.mode != "OBJECT":
        raise InputError("Switch to Object Mode first.")
    selected = [obj for obj in context.view_layer.objects.selected if obj not in examples]
    sources = find_sources(context.evaluated_depsgraph_get(), selected)
    chosen = {m for m in selected if m.type == "MESH" and m not in sources.instancers}
    chosen |= sources.counts.keys() - examples
    if not chosen:
        raise InputError("Select the meshes to texture. They cannot be among the examples.")
    members = (chosen | relatives(chosen)) - examples if whole and join else chosen
    with evaluating(context, list(members)):
        found = group_objects(members, join, sources.groups)
    return [group for group in found if chosen.intersection(group)], sources
