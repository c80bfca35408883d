"""The steps of Carve."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.freeview.options import CarveOptions
from patchloom.jobs.errands import freeview as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps
from ...scene import models, unlit
from ...scene.cameras import world_matrix
from ...scene.colour import rec709_to_scene
from ...scene.linking import find_by_name
from ...scene.meshes import new_mesh
from ...scene.photos import background_photos, rendered_photos

_COLOUR = "Color"


def carve(ask: Ask, context: bpy.types.Context) -> Steps:
    scene, options, box = context.scene, gather(CarveOptions, ask), _box(ask, context)
    collection = scene.patchloom_carve.collection or scene.collection
    if ask.collection:
        collection = find_by_name(bpy.data.collections, ask.collection, "collection")
    cameras = [thing for thing in collection.all_objects if thing.type == "CAMERA"]
    too_few = InputError(
        f"{collection.name}: carving needs at least two cameras with photos, or one that moves "
        f"with its footage. This collection has {len(cameras)}."
    )
    if not ask.render_photos:
        views = yield from background_photos(context, cameras, ask.scratch, ask.warn)
    elif cameras[1:]:
        views = yield from rendered_photos(context, cameras, ask.scratch)
    else:
        raise too_few
    if len(views) < 2:
        raise too_few
    name = "Model" if collection == scene.collection else f"{collection.name} Model"

    carved = yield Errand(errands.carve, (views, options, box))

    made = context.scene.patchloom_view.model = _new_model(name, carved)
    context.scene.collection.objects.link(made)
    ask.inform(f"Carved {made.name} from {carved.photos} photos")


def _box(ask: Ask, context: bpy.types.Context) -> np.ndarray | None:
    if not ask.box:
        return None
    empty = find_by_name(bpy.data.objects, ask.box, "object")
    if empty.type != "EMPTY":
        raise InputError(f"{empty.name}: the box must be an Empty. Add one that is a cube.")
    return world_matrix(context, empty) @ np.diag([*[empty.empty_display_size] * 3, 1])


def _new_model(name: str, carved: errands.Carved) -> bpy.types.Object:
    mesh = new_mesh(name, carved.points, carved.quads)
    colours = mesh.color_attributes.new(_COLOUR, "BYTE_COLOR", "POINT")
    values = rec709_to_scene(carved.colours)
    colours.data.foreach_set("color", values.ravel())
    mesh.color_attributes.active_color_index = mesh.color_attributes.render_color_index = 0
    mesh.materials.append(unlit.from_attribute(name, _COLOUR, values[::16].mean(axis=0)))
    models.attach(mesh, carved.data)
    return bpy.data.objects.new(name, mesh)
