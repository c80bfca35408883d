"""The steps of Texture Selected and of Show Regions."""

from collections.abc import Generator

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.mesh import Mesh
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.region_names import COLOURS
from patchloom.jobs.errands import imagemap as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps
from ...scene.holding import Held
from ...scene.instances import Sources, find_sources, number_instances
from ...scene.linking import check_local, find_by_name, is_local
from ...scene.looks import Looks
from ...scene.meshes import SURFACES, at_rest, column, evaluating
from ...scene.skins import hand_to_mesh
from ...scene.things import Thing, relatives, things
from .crowd import Crowd
from .operator import REGION_COLOURS
from .targets import Reader, as_mesh

_INSTANCE_VARIANTS = 11
"""Unless more than one is asked for. With a prime, the columns of a grid seldom repeat."""


def texture_selected(ask: Ask, context: bpy.types.Context) -> Steps:
    options = gather(ImageMapOptions, ask)
    if not ask.examples:
        raise InputError("Choose the collection of examples.")
    collection = find_by_name(bpy.data.collections, ask.examples, "collection")
    targets, sources = _selection(context, set(collection.all_objects), ask.join_parts, ask.reseed)
    instanced = {
        member.session_uid: ask.variants if ask.variants > 1 else min(count, _INSTANCE_VARIANTS)
        for thing in targets
        if (count := max(sources.counts[member] for member in thing))
        for member in thing
    }
    for instancer in sources.instancers if max(instanced.values(), default=1) > 1 else ():
        check_local(instancer, "so that its instances can be numbered")
    for source in sources.as_meshes:
        check_local(source.data, "or turn on As Instance in the Object Info node")
    instancers = [Held(instancer) for instancer in sources.instancers]
    as_meshes = [Held(source) for source in sources.as_meshes]
    crowd = Crowd(context, targets, instanced, options)
    examples, owners = yield from _examples(context, collection, options.size, ask.join_parts)

    yield from crowd.choose_layers()
    yield from crowd.choose_scales()
    yield from crowd.read(owners)
    orders = crowd.orders(1 if ask.reseed else ask.variants, ask.reseed)
    results = yield Errand(errands.dress, (examples, orders, options))

    done = crowd.wear(results, ask.reseed)
    number_instances([instancer for held in instancers if (instancer := held.get())])
    for source in filter(None, map(Held.get, as_meshes)):
        hand_to_mesh(source)
    for fault in crowd.faults:
        ask.warn(fault)
    ask.inform(f"Textured {done} of {len(targets)}")


def show_regions(ask: Ask, context: bpy.types.Context) -> Steps:
    if ask.hide:
        for mesh in bpy.data.meshes:
            if REGION_COLOURS in mesh.color_attributes and is_local(mesh):
                mesh.color_attributes.remove(mesh.color_attributes[REGION_COLOURS])
        _shade(context, "TEXTURE")
        return
    targets, _ = _selection(context, set(), ask.join_parts, whole=True)
    reader, read = Reader(context, None), []
    members = [member for thing in targets for member in thing]
    with at_rest(members), evaluating(context, members):
        for number, thing in enumerate(targets):
            yield "Reading the targets", number / len(targets)
            read.append(reader.read(thing))
    found = yield Errand(errands.regions, ([bare.order for bare in read],))

    palette = np.array([[*bytes.fromhex(colour), 255] for colour in COLOURS], np.float32) / 255
    for bare, thing, (labels, _) in zip(
        read, [b.unchanged_members() for b in read], found, strict=True
    ):
        for number, member in enumerate(thing):
            mesh = member.data
            if not is_local(mesh):
                ask.warn(f"{member.name}: its mesh is linked. Make that local to see its regions.")
            elif mesh.polygons:
                colours = palette[bare.per_polygon(number, bare.per_piece(labels), 0)]
                colours = colours.repeat(column(mesh.polygons, "loop_total", 1, np.int32)[:, 0], 0)
                layers = mesh.color_attributes
                layer = layers.get(REGION_COLOURS) or layers.new(
                    REGION_COLOURS, "BYTE_COLOR", "CORNER"
                )
                layer.data.foreach_set("color_srgb", colours.ravel())
                layers.active_color = layer
                mesh.update()
    _shade(context, "VERTEX")
    ask.inform(f"The regions of {len(targets)} are in the colour attribute {REGION_COLOURS}")


def _shade(context: bpy.types.Context, colours: str) -> None:
    """Set what Solid shading shows, in the 3D views of the user's window."""
    for area in context.window.screen.areas if context.window and not bpy.app.background else ():
        if area.type == "VIEW_3D":
            area.spaces.active.shading.type = "SOLID"
            area.spaces.active.shading.color_type = colours


def _selection(
    context: bpy.types.Context, examples: set[bpy.types.Object], join: bool, whole: bool
) -> tuple[list[Thing], Sources]:
    """Return the selected things, and those that selected instances show.

    With `whole`, one selected part stands for all of its thing.
    """
    if context.mode != "OBJECT":
        raise InputError("Switch to Object Mode first.")
    selected = [member for member in context.view_layer.objects.selected if member not in examples]
    sources = find_sources(context.evaluated_depsgraph_get(), selected)
    chosen = {m for m in selected if m.type == "MESH" and m not in sources.instancers}
    chosen |= sources.counts.keys() - examples
    if not chosen:
        raise InputError("Select the meshes to texture. They cannot be among the examples.")
    members = (chosen | relatives(chosen)) - examples if whole and join else chosen
    with evaluating(context, list(members)):
        found = things(members, join, sources.groups)
    return [thing for thing in found if chosen.intersection(thing)], sources


def _examples(
    context: bpy.types.Context, collection: bpy.types.Collection, size: int, join: bool
) -> Generator[tuple[str, float], None, tuple[list[Mesh], dict[int, int]]]:
    """Also return which example each object is part of, by its `session_uid`."""
    bones = (b for m in collection.all_objects if m.pose for b in m.pose.bones)
    widgets = {bone.custom_shape for bone in bones}
    members = [m for m in collection.all_objects if m.type in SURFACES and m not in widgets]
    meshes: list[Mesh] = []
    owners: dict[int, int] = {}
    with at_rest(members), evaluating(context, members) as graph:
        folders = [child.all_objects for child in collection.children]
        looks, found = Looks(graph, size), things(members, join, folders)
        for number, thing in enumerate(found):
            yield "Reading the examples", number / len(found)
            parts = [(member, part) for member in thing for part in looks.parts(member)]
            if any(member.type == "MESH" or len(part.faces) for member, part in parts):
                owners |= {member.session_uid: len(meshes) for member in thing}
                meshes.append(as_mesh(context, parts))
    if not meshes:
        raise InputError(f"{collection.name}: it holds no examples. Put textured meshes in it.")
    return meshes, owners
