"""The Import Capture operator."""

from pathlib import Path

import bpy
import numpy as np
from bpy.props import BoolProperty, StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.progress import Progress

from ..job import Job
from ..properties import with_properties


@with_properties(
    filepath=StringProperty(
        name="Capture", description="A transforms.json, or its folder", subtype="FILE_PATH"
    ),
    filter_glob=StringProperty(default="*.json", options={"HIDDEN"}),
    set_resolution=BoolProperty(
        name="Set Resolution", description="Set the scene's resolution to the first photo's size"
    ),
)
class PATCHLOOM_OT_import_capture(Job):
    """Add a camera for each photo of a capture, with the photo as its background"""

    bl_idname = "patchloom.import_capture"
    bl_label = "Import Capture"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from patchloom.geometry.lens import undistorted

        from ...scene.cameras import new_camera
        from ...scene.images import new_image

        if not self.filepath:
            raise InputError("Choose a capture: a transforms.json, or its folder.")
        path = Path(bpy.path.abspath(self.filepath)).absolute()
        photos = patchloom.read_capture(path)
        pictures = [undistorted(photo.pixels, photo.camera) for photo in photos]

        scene, render = context.scene, context.scene.render
        if self.set_resolution:
            render.resolution_y, render.resolution_x = pictures[0].shape[:2]
            render.resolution_percentage = 100
            render.pixel_aspect_x = render.pixel_aspect_y = 1
        collection = bpy.data.collections.new((path if path.is_dir() else path.parent).name)
        extent = float(np.ptp([photo.camera.position for photo in photos], axis=0).max()) or 1.0
        for number, (photo, picture) in enumerate(zip(photos, pictures, strict=True)):
            progress("Adding cameras", number / len(photos))
            camera = new_camera(photo.camera, new_image(photo.camera.name, picture), scene)
            camera.data.display_size = 0.06 * extent
            camera.data.clip_start, camera.data.clip_end = 0.01 * extent, 100 * extent
            collection.objects.link(camera)
        scene.collection.children.link(collection)
        scene.patchloom_carve.collection = collection
        scene.camera = scene.camera or collection.objects[0]
        self.report({"INFO"}, f"Added {len(photos)} cameras to {collection.name}")
