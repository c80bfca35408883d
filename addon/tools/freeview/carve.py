"""The Carve operator."""

import bpy
from bpy.props import StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.freeview.options import CarveOptions
from patchloom.options import gather
from patchloom.progress import Progress, part

from ...scene.models import new_model_object, show_colours
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties
from .settings import RENDER_PHOTOS


@with_properties(
    CarveOptions,
    collection=StringProperty(
        name="Cameras",
        description="Name of the collection of cameras; if empty, the panel's, or else the scene",
        options={"SKIP_SAVE"},
    ),
    render_photos=RENDER_PHOTOS,
    threads=threads_property(),
)
class PATCHLOOM_OT_carve(Job):
    """Build a model from a collection of cameras and their photos"""

    bl_idname = "patchloom.carve"
    bl_label = "Carve"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take_settings(self, context.scene.patchloom_carve)
        return self.execute(context)

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from ...scene.photos import background_photo, rendered_photos

        scene, options = context.scene, gather(CarveOptions, self)
        collection = scene.patchloom_carve.collection or scene.collection
        if self.collection:
            collection = named(bpy.data.collections, self.collection, "collection")
        cameras = [thing for thing in collection.all_objects if thing.type == "CAMERA"]
        if len(cameras) < 2:
            raise InputError(
                f"{collection.name}: carving needs at least two cameras, "
                f"and this collection has {len(cameras)}."
            )
        if self.render_photos:
            photos = rendered_photos(context, cameras, part(progress, 0, 0.5))
            progress = part(progress, 0.5, 1)
        else:
            photos = [background_photo(context, camera) for camera in cameras]
        model = patchloom.carve(photos, options, progress=progress)

        name = "Model" if collection == scene.collection else f"{collection.name} Model"
        made = new_model_object(name, model)
        scene.collection.objects.link(made)
        scene.patchloom_view.model = made
        show_colours(context)
        self.report({"INFO"}, f"Carved {made.name} from {len(photos)} photos")
