"""The steps of Import Capture."""

from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks import freeview as tasks
from patchloom.jobs.worker.client import Task

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import new_camera
from ...scene.image.pixels import packed_image
from ...scene.storage.external_files import absolute

_PLAIN_FOLDERS = ("0", "sparse", "calib", "cameras")


def import_capture(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if not args.filepath:
        raise InputError("Choose a capture: a camera file, or its folder.")
    path = absolute(args.filepath)
    given = {"masks": args.mask_folder, "plate": args.plate}
    extras = {name: absolute(text) for name, text in given.items() if text}
    photos = yield Task(tasks.import_capture, (path, extras))
    collection = add_photos(context.scene, _name(path), photos, args.set_resolution)
    args.inform(f"Added {len(photos)} cameras to {collection.name}")


def _name(path: Path) -> str:
    folders = (folder for folder in (path, *path.parents) if folder.is_dir())
    return next((f.name for f in folders if f.name not in _PLAIN_FOLDERS), "") or "Capture"


def add_photos(
    scene: bpy.types.Scene,
    name: str,
    photos: list[tuple[Camera, bytes]],
    set_resolution: bool,
    suffix: str = ".png",
) -> bpy.types.Collection:
    if set_resolution:
        render = scene.render
        first = photos[0][0]
        render.resolution_x = first.width
        render.resolution_y = first.height
        render.resolution_percentage = 100
        render.pixel_aspect_x = 1
        render.pixel_aspect_y = 1
    collection = bpy.data.collections.new(name)
    extent = float(np.ptp([camera.position for camera, _ in photos], axis=0).max()) or 1.0
    for camera, picture in photos:
        made = new_camera(camera, packed_image(camera.name, picture, suffix), scene)
        made.data.display_size = 0.06 * extent
        made.data.clip_start = 0.01 * extent
        made.data.clip_end = 100 * extent
        collection.objects.link(made)
    scene.collection.children.link(collection)
    scene.patchloom_carve.collection = collection
    scene.camera = scene.camera or collection.objects[0]
    return collection
