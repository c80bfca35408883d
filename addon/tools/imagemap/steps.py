"""The steps of Texture Selected."""

from collections.abc import Generator

import bpy

from patchloom.errors import InputError
from patchloom.geometry.mesh import Mesh
from patchloom.imagemap.options import ImageMapOptions
from patchloom.jobs.errands import imagemap as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps, named
from ...scene.looks import Looks
from ...scene.meshes import SURFACES, evaluating
from ...scene.things import things
from .crowd import Crowd, as_mesh


def texture_selected(ask: Ask, context: bpy.types.Context) -> Steps:
    options = gather(ImageMapOptions, ask)
    if context.mode != "OBJECT":
        raise InputError("Switch to Object Mode first.")
    if not ask.examples:
        raise InputError("Choose the collection of examples.")
    collection = named(bpy.data.collections, ask.examples, "collection")
    models = set(collection.all_objects)
    chosen = [
        m for m in context.view_layer.objects.selected if m.type == "MESH" and m not in models
    ]
    if not chosen:
        raise InputError("Select the meshes to texture. They cannot be among the examples.")
    examples = yield from _examples(context, collection, options.size, ask.join_parts)
    targets = things(chosen, ask.join_parts)
    crowd = Crowd(context, targets, options)

    yield from crowd.choose_layers()
    yield from crowd.read()
    outfits = yield Errand(errands.dress, (examples, crowd.orders(ask.variants), options))

    done = crowd.wear(outfits)
    for fault in crowd.faults:
        ask.warn(fault)
    ask.inform(f"Textured {done} of {len(targets)}")


def _examples(
    context: bpy.types.Context, collection: bpy.types.Collection, size: int, join: bool
) -> Generator[tuple[str, float], None, list[Mesh]]:
    bones = (b for m in collection.all_objects if m.pose for b in m.pose.bones)
    widgets = {bone.custom_shape for bone in bones}
    members = [m for m in collection.all_objects if m.type in SURFACES and m not in widgets]
    meshes = []
    with evaluating(context, members) as graph:
        looks, found = Looks(graph, size), things(members, join, collection.children)
        for number, thing in enumerate(found):
            yield "Reading the examples", number / len(found)
            parts = [(member, part) for member in thing for part in looks.parts(member)]
            if any(member.type == "MESH" or len(part.faces) for member, part in parts):
                meshes.append(as_mesh(context, parts))
    if not meshes:
        raise InputError(f"{collection.name}: it holds no examples. Put textured meshes in it.")
    return meshes
