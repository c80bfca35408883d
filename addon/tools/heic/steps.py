"""The steps of Import HEIC."""

import bpy

from patchloom.errors import InputError
from patchloom.formats.image.reference import convert_to_png
from patchloom.runner.worker.client import Task

from ...running.operator_args import OperatorArgs, Steps
from ...scene.image.pixels import pack_image
from ...scene.storage.external_files import absolute
from ..frame_output import present


def import_heic(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if not args.filepath:
        raise InputError("Choose a HEIC file.")
    path = absolute(args.filepath)
    data = yield Task(convert_to_png, (path,))
    present(args, "texture", pack_image(path.stem, data))
