"""The steps of Import HEIC."""

import bpy

from patchloom.errors import InputError
from patchloom.jobs.errands.pictures import convert_to_png
from patchloom.jobs.worker import Errand

from ...running.ask import Ask, Steps
from ...scene.images import packed_image
from ...scene.outside import absolute
from ..filming import present


def import_heic(ask: Ask, context: bpy.types.Context) -> Steps:
    if not ask.filepath:
        raise InputError("Choose a HEIC file.")
    path = absolute(ask.filepath)
    data = yield Errand(convert_to_png, (path,))
    present(ask, "texture", packed_image(path.stem, data))
