"""The steps of Make Texture and Fill Hole."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.pictures import size_of, transparent
from patchloom.jobs.errands import texture as errands
from patchloom.jobs.naming import per_example
from patchloom.jobs.worker import Errand
from patchloom.options import gather
from patchloom.texture.options import FillOptions, TextureOptions

from ...running.ask import Ask, Steps
from ...scene.faces import selected_faces_mask
from ...scene.linking import find_by_name
from ..filming import present
from .subject import Subject


def grow(ask: Ask, context: bpy.types.Context) -> Steps:
    options, subject = gather(TextureOptions, ask), Subject(ask, context)
    guides = [
        (
            [subject.pixels(g.source) for g in group],
            subject.pixels(group[0].target),
            group[0].weight,
        )
        for group in per_example(ask.guides, len(subject.examples), "A guide")
    ]
    size = (guides[0][1] if guides else subject.examples[0]).shape[1::-1]
    if not (ask.seamless and ask.from_panel):  # The panel hides the size then.
        size = ask.width or size[0], ask.height or size[1]
    pictures = yield Errand(errands.grow, (subject.inputs, options, size, guides))
    label = "Seamless" if ask.seamless else "Tile" if ask.tile else "Grown"
    present(ask, "texture", subject.store(pictures, label))


def fill(ask: Ask, context: bpy.types.Context) -> Steps:
    options, subject = gather(FillOptions, ask), Subject(ask, context)
    if len(subject.inputs.avoid) > 1:
        raise InputError("Fill Hole takes one mask to avoid.")
    pictures = yield Errand(errands.fill, (subject.inputs, _hole(ask, context, subject), options))
    present(ask, "fill", subject.store(pictures, "Filled"))


def _hole(ask: Ask, context: bpy.types.Context, subject: Subject) -> np.ndarray | None:
    picture, thing = subject.examples[0], context.active_object
    # A script that names a mask means to use it.
    if ask.hole == "MASK" or ("mask" in ask.given and ask.mask and "hole" not in ask.given):
        if not ask.mask:
            raise InputError("Choose the image that is white on the hole.")
        return subject.mask(find_by_name(bpy.data.images, ask.mask, "image"), ask.invert_mask)
    if ask.hole == "FACES":
        slot = thing.active_material_index if ask.use_material else None
        chosen = selected_faces_mask(thing, subject.image.need(), size_of(picture), slot)
        return chosen != ask.invert_mask
    return ~transparent(picture) if ask.invert_mask else None
