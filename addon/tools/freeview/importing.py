"""The steps of Import Capture, Carve from Photos and Import Model."""

from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.capture.discovery import movie_of
from patchloom.runner.worker.client import Task
from patchloom.tools.freeview import CarveRequest, ImportedPhoto, importing, models

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import new_camera
from ...scene.image.native import pack_picture
from ...scene.storage.external_files import absolute
from .carving import add_model

_PLAIN_FOLDERS = ("0", "sparse", "calib", "cameras")
_CAMERA_SIZE = 0.06
"""Of the rig's extent, so that neighbours do not overlap."""
_NEAR_CLIP = 0.01
_FAR_CLIP = 100
"""In the same unit, since a capture may have any scale."""


def import_capture(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    path = _chosen_path(args, "Choose a capture: a camera file, or its folder.")
    masks, plate = (absolute(text) if text else None for text in (args.mask_folder, args.plate))
    photos = yield Task(importing.import_capture, (path, masks, plate, args.upright))
    collection = add_photos(context.scene, _name(path), photos, args.set_resolution)
    if args.from_panel:
        view_3d.frame(context, np.array([photo.camera.position for photo in photos]))
    args.inform(f"Added {len(photos)} cameras to {collection.name}")


def carve_photos(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    path = _chosen_path(args, "Choose a folder of photos, or a movie.")
    carved = yield args.task(CarveRequest, capture=path, upright=True)
    collection = add_photos(context.scene, _name(path), carved.photos, False)
    made = add_model(args, context, f"{collection.name} Model", carved)
    if carved.kind == "place":  # So that a Box then crops it.
        context.scene.patchloom_carve.kind = "place"
    elif not carved.had_masks and args.masks == "auto":  # So that a Box then corrects the subject.
        context.scene.patchloom_carve.masks = "subject"
    args.inform(f"Carved the {carved.kind} {made.name} from {carved.photo_count} photos")


def import_model(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    path = _chosen_path(args, "Choose a model's .npz file.")
    carved = yield Task(models.import_model, (path,))
    args.inform(f"Added {add_model(args, context, path.stem, carved).name}")


def _chosen_path(args: OperatorArgs, if_empty: str) -> Path:
    if not args.filepath:
        raise InputError(if_empty)
    return absolute(args.filepath)


def _name(path: Path) -> str:
    if movie := movie_of(path):
        return movie.stem
    folders = (folder for folder in (path, *path.parents) if folder.is_dir())
    return next((f.name for f in folders if f.name not in _PLAIN_FOLDERS), "") or "Capture"


def add_photos(
    scene: bpy.types.Scene,
    name: str,
    photos: Sequence[ImportedPhoto],
    set_resolution: bool,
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
    extent = float(np.ptp([photo.camera.position for photo in photos], axis=0).max()) or 1.0
    for camera, picture, suffix in photos:
        made = new_camera(camera, pack_picture(camera.name, picture, suffix), scene)
        made.data.display_size = _CAMERA_SIZE * extent
        made.data.clip_start = _NEAR_CLIP * extent
        made.data.clip_end = _FAR_CLIP * extent
        collection.objects.link(made)
    scene.collection.children.link(collection)
    scene.patchloom_carve.collection = collection
    scene.camera = scene.camera or collection.objects[0]
    return collection
