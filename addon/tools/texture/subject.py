"""The images that one run of an operator works on, and where its results go."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.rgba import SUFFIXES
from patchloom.imaging.image import mask_from_image
from patchloom.jobs.naming import Names, per_example
from patchloom.jobs.tasks.texture import Inputs

from ...running.operator_args import OperatorArgs
from ...scene.image.native import NativeImage, new_native_image, read_native
from ...scene.material.nodes import rewired_copy, shader_images
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_overridable, find_by_name, is_local


class Subject:
    """An image or a material's images, with the operator's further examples and carried maps."""

    def __init__(self, args: OperatorArgs, context: bpy.types.Context) -> None:
        self._names = Names()
        owner = context.active_object
        more = _listed(getattr(args, "examples", ()))
        self._material_owner: tuple[IDRef, IDRef] | None = None
        others: list[bpy.types.Image] = []
        if args.use_material:
            if (material := owner and owner.active_material) is None:
                raise InputError("There is no active material. Select an object that has one.")
            if not (images := shader_images(material)):
                raise InputError(f"{material.name}: no image texture feeds this material.")
            check_overridable(owner)
            self._material_owner = (IDRef(owner), IDRef(material))
            self._slot = owner.active_material_index
            if args.image:
                first = find_by_name(bpy.data.images, args.image, "image")
                images = [first, *(image for image in images if image != first)]
            first, *others = images
            if more and others:
                raise InputError("A material is one example. Remove the further examples.")
        elif args.image:
            first = find_by_name(bpy.data.images, args.image, "image")
        elif (first := getattr(context.space_data, "image", None)) is None:
            raise InputError("There is no image. Open one in the Image Editor, or give its name.")
        carried = [*others, *(i for i in _listed(args.carry) if i not in others)]
        groups = [[first, *more], *per_example(carried, 1 + len(more), "Carry")]
        self._sources = [IDRef(group[0]) for group in groups]
        self.image = self._sources[0]
        self._maps = [[self._read(image) for image in group] for group in groups]
        maps = [[one.pixels for one in group] for group in self._maps]
        avoid = [self.mask(image, args.invert_avoid) for image in _listed(args.avoid)]
        suffixes = [group[0].suffix for group in self._maps]
        self.examples = maps[0]
        self.inputs = Inputs(maps, avoid, self._names, suffixes)

    def _read(self, image: bpy.types.Image) -> NativeImage:
        read = read_native(image)
        self._names.add(read.pixels, image.name)
        return read

    def pixels(self, name: str) -> np.ndarray:
        return self._read(find_by_name(bpy.data.images, name, "image")).pixels

    def mask(self, image: bpy.types.Image, invert: bool) -> np.ndarray:
        return self._names.add(
            (mask_from_image(read_native(image).pixels) >= 0.5) != invert, image.name
        )

    def store(self, pictures: list[bytes | np.ndarray], label: str) -> bpy.types.Image:
        """Add the results to the file, and return the first."""
        wearer = [ref.need() for ref in self._material_owner or ()]
        images = [
            new_native_image(f"{_stem(group[0].name)} {label}", picture, group[0])
            for group, picture in zip(self._maps, pictures, strict=True)
        ]
        if wearer:
            owner, material = wearer
            copy = rewired_copy(
                material, dict(zip(map(IDRef.get, self._sources), images, strict=True))
            )
            copy.name = f"{material.name} {label}"
            copy.use_fake_user = True
            for slot in owner.material_slots[self._slot : self._slot + 1]:
                if slot.material == material:
                    if not is_local(owner.data):
                        slot.link = "OBJECT"
                    slot.material = copy
                    copy.use_fake_user = False
            if not material.users and not material.library:
                material.use_fake_user = True  # Else the original is lost on saving.
        return images[0]


def _listed(entries: Iterable[Any]) -> list[bpy.types.Image]:
    return [find_by_name(bpy.data.images, entry.name, "image") for entry in entries if entry.name]


def _stem(name: str) -> str:
    suffix = PurePath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in (*SUFFIXES, ".exr", ".hdr") else name
