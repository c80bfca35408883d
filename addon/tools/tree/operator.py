"""The Grow Tree operator."""

import dataclasses
from pathlib import Path

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty

import patchloom
from patchloom.errors import InputError
from patchloom.geometry.pictures import whiteness
from patchloom.jobs.naming import Names
from patchloom.options import gather
from patchloom.progress import Progress, part
from patchloom.tree.options import TreeOptions

from ...scene import volumes
from ...scene.foliage import new_foliage, tune_eevee
from ...scene.images import read_pixels
from ..animation import ONCE
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties

IMAGES = {
    "image": {
        "name": "Picture",
        "description": "The tree from the front, cut out or on a plain background",
    },
    "side_image": {
        "name": "Side",
        "description": "The same tree from its right, if there is such a picture",
    },
    "mask": {
        "name": "Mask",
        "description": "White on the tree, for a picture with a busy background",
    },
    "side_mask": {"name": "Side Mask", "description": "The same for the side"},
}
SHARED = {
    "tune_eevee": BoolProperty(
        name="Tune EEVEE",
        description="Raise EEVEE's volume resolution and steps, whose defaults blur a tree",
        default=True,
    ),
    "variants": IntProperty(
        name="Variants",
        description="How many different trees; several go into a collection",
        default=1,
        min=1,
        max=100,
    ),
}


@with_properties(
    TreeOptions,
    **{name: StringProperty(**texts, options=ONCE) for name, texts in IMAGES.items()},
    **SHARED,
    threads=threads_property(),
)
class PATCHLOOM_OT_tree(Job):
    """Make a volume of a tree from its picture, standing at the 3D cursor"""

    bl_idname = "patchloom.tree"
    bl_label = "Grow Tree"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take_settings(self, context.scene.patchloom_tree)
        return self.execute(context)

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        if not self.image:
            raise InputError("Choose a picture of the tree.")
        name, files = self.image.rsplit(".", 1)[0] or "Tree", list[Path]()
        try:
            width = self._grow(name, files, progress)
        except BaseException:
            for file in files:
                file.unlink(missing_ok=True)
            raise

        collection, material = context.collection, new_foliage(name)
        if self.variants > 1:
            collection = bpy.data.collections.new(name)
            context.scene.collection.children.link(collection)
        if self.tune_eevee:
            tune_eevee(context.scene)
        for other in context.selected_objects:
            other.select_set(False)
        for number, file in reversed(list(enumerate(files))):
            volume = volumes.new_volume(f"{name} {number + 1}" if files[1:] else name, file)
            volume.materials.append(material)
            made = bpy.data.objects.new(volume.name, volume)
            made.location = context.scene.cursor.location
            made.location.x += number * width
            collection.objects.link(made)
            if made.name in context.view_layer.objects:
                made.select_set(True)
                context.view_layer.objects.active = made
        self.report({"INFO"}, f"Grew {len(files)} tree{'s' * (len(files) > 1)}")

    def _grow(self, name: str, files: list[Path], progress: Progress) -> float:
        """Write each variant's file, add it to `files`, and return the trees' width."""
        options = gather(TreeOptions, self)
        with Names() as names:
            pictures, masks = [], []
            for image, mask in ((self.image, self.mask), (self.side_image, self.side_mask)):
                if image:
                    pictures.append(
                        names.add(read_pixels(named(bpy.data.images, image, "image")), image)
                    )
                    white = (
                        whiteness(read_pixels(named(bpy.data.images, mask, "image")))
                        if mask
                        else None
                    )
                    masks.append(names.add(white, mask))
            for number in range(self.variants):
                own = dataclasses.replace(options, seed=(options.seed + number) % 2**31)
                share = part(progress, number / self.variants, (number + 1) / self.variants)
                tree = patchloom.grow_tree(pictures, own, masks=masks, progress=share)
                path = volumes.new_path(name)
                patchloom.write_tree(path, tree)
                files.append(path)
        return len(tree.density) * tree.spacing
