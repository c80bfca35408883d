"""The steps of Paint Strokes."""

import bpy

from patchloom.errors import InputError

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.strokes import add_strokes, photo_of, strokes_of
from ...scene.image import pixels
from ...scene.image.painting import start_painting
from ..frame_output import camera_named


def paint_strokes(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    yield "Copying the photo", 0
    scene = context.scene
    members = list((scene.patchloom_carve.collection or scene.collection).all_objects)
    cameras = [
        o for o in (context.object, scene.camera, *members) if o in members and o.type == "CAMERA"
    ]
    for camera in [camera_named(args.camera, scene)] if args.camera else cameras:
        if photo := photo_of(camera):
            pixels.check_loaded(photo)
            image = strokes_of(camera) or add_strokes(camera, photo)
            break
    else:
        raise InputError(f"{args.camera or 'No camera'}: there is no photo to paint on.")
    if args.from_panel:
        start_painting(context, image)
    args.inform(f"Paint on {image.name}: green keeps, red removes, and X swaps them")
