"""The steps of Make Texture and Fill Hole."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import size_of, transparency_mask
from patchloom.jobs.naming import per_example
from patchloom.jobs.tasks import texture as tasks
from patchloom.jobs.worker.client import Task
from patchloom.options import gather
from patchloom.texture.options import FillOptions, TextureOptions

from ...running.operator_args import OperatorArgs, Steps
from ...scene.mesh.face_mask import selected_faces_mask
from ...scene.storage.linking import find_by_name
from ..frame_output import present
from .subject import Subject


def grow(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = gather(TextureOptions, args)
    subject = Subject(args, context)
    guides = [
        (
            [subject.pixels(g.source) for g in group],
            subject.pixels(group[0].target),
            group[0].weight,
        )
        for group in per_example(args.guides, len(subject.examples), "A guide")
    ]
    size = (guides[0][1] if guides else subject.examples[0]).shape[1::-1]
    if not (args.seamless and args.from_panel):  # The panel hides the size then.
        size = args.width or size[0], args.height or size[1]
    pictures = yield Task(tasks.grow, (subject.inputs, options, size, guides))
    label = "Seamless" if args.seamless else "Tile" if args.tile else "Grown"
    present(args, "texture", subject.store(pictures, label))


def fill(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    options = gather(FillOptions, args)
    subject = Subject(args, context)
    if len(subject.inputs.avoid) > 1:
        raise InputError("Fill Hole takes one mask to avoid.")
    pictures = yield Task(tasks.fill, (subject.inputs, _hole(args, context, subject), options))
    present(args, "fill", subject.store(pictures, "Filled"))


def _hole(args: OperatorArgs, context: bpy.types.Context, subject: Subject) -> np.ndarray | None:
    picture = subject.examples[0]
    obj = context.active_object
    # A script that names a mask means to use it.
    if args.hole == "MASK" or ("mask" in args.given and args.mask and "hole" not in args.given):
        if not args.mask:
            raise InputError("Choose the image that is white on the hole.")
        return subject.mask(find_by_name(bpy.data.images, args.mask, "image"), args.invert_mask)
    if args.hole == "FACES":
        slot = obj.active_material_index if args.use_material else None
        chosen = selected_faces_mask(obj, subject.image.need(), size_of(picture), slot)
        return chosen != args.invert_mask
    return ~transparency_mask(picture) if args.invert_mask else None
