"""The Make Texture and Fill Hole operators."""

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

import patchloom
from patchloom.errors import InputError
from patchloom.jobs.naming import Names, per_example
from patchloom.options import gather
from patchloom.progress import Progress
from patchloom.texture.options import FillOptions, TextureOptions

from ...scene.images import show
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties
from .settings import FILL, SUBJECT, TEXTURE

if TYPE_CHECKING:
    from .subject import Subject


def _from_panel(operator: Job, context: bpy.types.Context, settings: Any) -> set[str]:
    take_settings(operator, settings)
    if getattr(operator, "seamless", False):  # The panel hides the size then.
        operator.width = operator.height = 0
    outcome = operator.execute(context)
    if "FINISHED" in outcome:
        show(context, settings.result)
    return outcome


@with_properties(TextureOptions, **SUBJECT, **TEXTURE, threads=threads_property())
class PATCHLOOM_OT_texture(Job):
    """Grow, tile or guide a new texture from an example"""

    bl_idname = "patchloom.texture"
    bl_label = "Make Texture"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return _from_panel(self, context, context.scene.patchloom_texture)

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from .subject import Subject

        options = gather(TextureOptions, self)
        with Names() as names:
            subject = Subject(self, context, names)
            guides = [
                patchloom.Guide(
                    [subject.pixels(guide.source) for guide in group],
                    subject.pixels(group[0].target),
                    group[0].weight,
                )
                for group in per_example(self.guides[:], len(subject.examples), "A guide")
            ]
            height, width, _ = (guides[0].target if guides else subject.examples[0]).shape
            texture = patchloom.grow_texture(
                subject.examples,
                options,
                size=(self.width or width, self.height or height),
                guides=guides,
                avoid=subject.avoid or None,
                progress=progress,
            )
            label = "Seamless" if self.seamless else "Tile" if self.tile else "Grown"
            result = context.scene.patchloom_texture.result = subject.store(texture, label)
        self.report({"INFO"}, f"Made the image {result.name}")


@with_properties(FillOptions, **SUBJECT, **FILL, threads=threads_property())
class PATCHLOOM_OT_fill(Job):
    """Repaint a hole from the rest of the image, into a new image"""

    bl_idname = "patchloom.fill"
    bl_label = "Fill Hole"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return _from_panel(self, context, context.scene.patchloom_fill)

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from .subject import Subject

        options = gather(FillOptions, self)
        with Names() as names:
            subject = Subject(self, context, names)
            if len(subject.avoid) > 1:
                raise InputError("Fill Hole takes one mask to avoid.")
            texture = patchloom.fill_hole(
                subject.examples[0],
                self._hole(context, subject),
                options,
                avoid=subject.avoid[0] if subject.avoid else None,
                progress=progress,
            )
            result = context.scene.patchloom_fill.result = subject.store(texture, "Filled")
        self.report({"INFO"}, f"Made the image {result.name}")

    def _hole(self, context: bpy.types.Context, subject: "Subject") -> np.ndarray | None:
        from patchloom.texture.filling import transparent

        from ...scene.faces import selected_faces_mask

        picture, thing = subject.examples[0], context.active_object
        # A script that names a mask means to use it.
        if self.hole == "MASK" or (self.mask and not self.properties.is_property_set("hole")):
            if not self.mask:
                raise InputError("Choose the image that is white on the hole.")
            return subject.mask(named(bpy.data.images, self.mask, "image"), self.invert_mask)
        if self.hole == "FACES":
            slot = thing.active_material_index if self.use_material else None
            return (
                selected_faces_mask(thing, picture.shape[1], picture.shape[0], slot)
                != self.invert_mask
            )
        return ~transparent(picture) if self.invert_mask else None
