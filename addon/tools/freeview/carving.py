"""The steps of Carve."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.tools.freeview import CarveRequest, CarveResult

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import world_matrix
from ...scene.camera.photos import background_photos
from ...scene.camera.strokes import strokes_of
from ...scene.image.colour import rec709_to_scene
from ...scene.image.refs import image_ref
from ...scene.material import unlit
from ...scene.mesh.arrays import new_mesh
from ...scene.storage import models
from ...scene.storage.linking import find_by_name
from .capturing import capture_scene
from .settings import renders_photos

_COLOUR = "Color"


def carve_collection(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    box = _box(args, context)
    collection = scene.patchloom_carve.collection or scene.collection
    if args.collection:
        collection = find_by_name(bpy.data.collections, args.collection, "collection")
    cameras = [obj for obj in collection.all_objects if obj.type == "CAMERA"]
    name = "" if collection == scene.collection else collection.name
    if is_rendered := renders_photos(args, context, cameras):
        views, subject, inputs = yield from capture_scene(args, context, cameras)
        name = name or subject
    else:
        views = yield from background_photos(context, cameras, args.scratch, args.warn)
        if len(views) < 2:
            raise InputError(
                f"{collection.name}: carving needs at least two cameras with photos, or one that "
                f"moves with its footage. It has {len(cameras)}. Or select an object to capture."
            )
        painted = {camera.name: strokes_of(camera) for camera in cameras}
        strokes = {n: painted.get(view.camera.name) for n, view in enumerate(views)}
        inputs = {"painted_photos": {n: image_ref(image) for n, image in strokes.items() if image}}

    carved = yield args.task(CarveRequest, capture=views, box=box, **inputs)
    made = add_model(args, context, f"{name} Model".strip(), carved)
    if is_rendered:
        _hide_from_other_engines(made)
    args.inform(f"Carved the {carved.kind} {made.name} from {carved.photo_count} photos")


def _hide_from_other_engines(proxy: bpy.types.Object) -> None:
    """It lies where the original does. `hide_render` would hide it from our own engine too."""
    proxy.display_type = "BOUNDS"
    for rays in ("camera", "diffuse", "glossy", "transmission", "volume_scatter", "shadow"):
        setattr(proxy, f"visible_{rays}", False)
    for probe in ("volume", "sphere", "plane"):
        setattr(proxy, f"hide_probe_{probe}", True)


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
    mesh = new_mesh(name, carved.points, carved.faces)
    colours = mesh.color_attributes.new(_COLOUR, "FLOAT_COLOR", "POINT")
    values = rec709_to_scene(carved.colours)
    colours.data.foreach_set("color", values.ravel())
    mesh.color_attributes.active_color_index = mesh.color_attributes.render_color_index = 0
    mesh.materials.append(unlit.from_attribute(name, _COLOUR, values[::16].mean(axis=0)))
    models.attach(mesh, carved.data, carved.peak)
    made = context.scene.patchloom_view.model = bpy.data.objects.new(name, mesh)
    context.scene.collection.objects.link(made)
    if args.from_panel:
        view_3d.present(context, [made], "VERTEX")
    return made
