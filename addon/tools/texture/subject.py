"""The images that one run of an operator works on, and where its results go."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import bpy
import numpy as np

import patchloom
from patchloom.errors import InputError
from patchloom.formats.images import SUFFIXES
from patchloom.geometry.pictures import whiteness
from patchloom.jobs.naming import Names, per_example

from ...scene.maps import Map, new_map, read_map
from ...scene.materials import rewired_copy, shader_images
from ..job import named


class Subject:
    """An image or a material's images, with the operator's further examples and carried maps."""

    def __init__(self, operator: Any, context: bpy.types.Context, names: Names) -> None:
        self._names, self._owner = names, context.active_object
        more = _listed(getattr(operator, "examples", ()))
        self._material, others = None, []
        if operator.use_material:
            self._material = self._owner and self._owner.active_material
            if self._material is None:
                raise InputError("There is no active material. Select an object that has one.")
            if not (images := shader_images(self._material)):
                raise InputError(f"{self._material.name}: no image texture feeds this material.")
            if operator.image:
                first = named(bpy.data.images, operator.image, "image")
                images = [first, *(image for image in images if image != first)]
            first, *others = images
            if more and others:
                raise InputError("A material is one example. Remove the further examples.")
        elif operator.image:
            first = named(bpy.data.images, operator.image, "image")
        elif (first := getattr(context.space_data, "image", None)) is None:
            raise InputError("There is no image. Open one in the Image Editor, or give its name.")
        carried = [*others, *(i for i in _listed(operator.carry) if i not in others)]
        groups = [[first, *more], *per_example(carried, 1 + len(more), "Carry")]
        self._sources = [group[0] for group in groups]
        self._maps = [[self._read(image) for image in group] for group in groups]
        self.examples = [example.pixels for example in self._maps[0]]
        self.avoid = [self.mask(image, operator.invert_avoid) for image in _listed(operator.avoid)]

    def _read(self, image: bpy.types.Image) -> Map:
        read = read_map(image)
        self._names.add(read.pixels, image.name)
        return read

    def pixels(self, name: str) -> np.ndarray:
        return self._read(named(bpy.data.images, name, "image")).pixels

    def mask(self, image: bpy.types.Image, invert: bool) -> np.ndarray:
        return self._names.add((whiteness(read_map(image).pixels) >= 0.5) != invert, image.name)

    def store(self, texture: "patchloom.Texture", label: str) -> bpy.types.Image:
        """Add the results to the file, and return the first."""
        pictures = [texture.carry(*(one.pixels for one in group)) for group in self._maps]
        images = [
            new_map(f"{_stem(group[0].name)} {label}", picture, group[0])
            for group, picture in zip(self._maps, pictures, strict=True)
        ]
        if self._material is not None:
            copy = rewired_copy(self._material, dict(zip(self._sources, images, strict=True)))
            copy.name = f"{self._material.name} {label}"
            self._owner.active_material = copy
            if not self._material.users:
                self._material.use_fake_user = True  # Else the original is lost on saving.
        return images[0]


def _listed(entries: Iterable[Any]) -> list[bpy.types.Image]:
    return [named(bpy.data.images, entry.name, "image") for entry in entries if entry.name]


def _stem(name: str) -> str:
    suffix = PurePath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in (*SUFFIXES, ".exr", ".hdr") else name
