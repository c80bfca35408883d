"""The steps of Carve."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.tools.freeview import CarveRequest, CarveResult

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import world_matrix
from ...scene.camera.photos import background_photos, render_photos_from
from ...scene.camera.strokes import strokes_of
from ...scene.image.colour import rec709_to_scene
from ...scene.image.refs import image_ref
from ...scene.material import unlit
from ...scene.mesh.arrays import new_mesh
from ...scene.storage import models
from ...scene.storage.linking import find_by_name

_COLOUR = "Color"


def carve_collection(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    box = _box(args, context)
    collection = scene.patchloom_carve.collection or scene.collection
    if args.collection:
        collection = find_by_name(bpy.data.collections, args.collection, "collection")
    cameras = [obj for obj in collection.all_objects if obj.type == "CAMERA"]
    too_few = InputError(
        f"{collection.name}: carving needs at least two cameras with photos, or one that moves "
        f"with its footage. This collection has {len(cameras)}."
    )
    if not args.render_photos:
        views = yield from background_photos(context, cameras, args.scratch, args.warn)
    elif cameras[1:]:
        views = yield from render_photos_from(context, cameras, args.scratch)
    else:
        raise too_few
    if len(views) < 2:
        raise too_few
    name = "Model" if collection == scene.collection else f"{collection.name} Model"

    painted = {} if args.render_photos else {camera.name: strokes_of(camera) for camera in cameras}
    strokes = {
        n: image_ref(i) for n, (view, _) in enumerate(views) if (i := painted.get(view.name))
    }

    carved = yield args.task(CarveRequest, capture=views, box=box, painted_photos=strokes)

    made = add_model(args, context, name, carved)
    args.inform(f"Carved {made.name} from {carved.photo_count} photos")


def _box(args: OperatorArgs, context: bpy.types.Context) -> np.ndarray | None:
    if not args.box:
        return None
    empty = find_by_name(bpy.data.objects, args.box, "object")
    if empty.type != "EMPTY":
        raise InputError(f"{empty.name}: the box must be an Empty. Add one that is a cube.")
    return world_matrix(context, empty) @ np.diag([*[empty.empty_display_size] * 3, 1])


def add_model(
    args: OperatorArgs, context: bpy.types.Context, name: str, carved: CarveResult
) -> bpy.types.Object:
    mesh = new_mesh(name, carved.points, carved.quads)
    colours = mesh.color_attributes.new(_COLOUR, "BYTE_COLOR", "POINT")
    values = rec709_to_scene(carved.colours)
    colours.data.foreach_set("color", values.ravel())
    mesh.color_attributes.active_color_index = mesh.color_attributes.render_color_index = 0
    mesh.materials.append(unlit.from_attribute(name, _COLOUR, values[::16].mean(axis=0)))
    models.attach(mesh, carved.data)
    made = context.scene.patchloom_view.model = bpy.data.objects.new(name, mesh)
    context.scene.collection.objects.link(made)
    if args.from_panel:
        view_3d.present(context, [made], "VERTEX")
    return made
