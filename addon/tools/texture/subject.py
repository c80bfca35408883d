"""The images that one run of an operator works on, and where its results go."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.formats.image.rgba import SUFFIXES
from patchloom.formats.image.udim import without_token
from patchloom.texture.map_kinds import is_named_height
from patchloom.tools.naming import per_example
from patchloom.tools.texture import Encoded, HostPicture

from ...running.operator_args import OperatorArgs
from ...scene import view_3d
from ...scene.image.native import NativeImage, new_native_tiles, read_native_tiles
from ...scene.material.image_uvs import mapping_key
from ...scene.material.nodes import height_images, shader_images, spare_images
from ...scene.material.principled import put_in_slot
from ...scene.material.rewire import copy_and_rewire
from ...scene.mesh.arrays import SURFACES
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_overridable, find_by_name
from ..frame_output import present

Results = Mapping[int, Sequence[Encoded]]
"""For each tile, a group's new maps."""


class Group:
    """Maps that are laid out alike. Each is a list of one image for each example.

    Attributes
    ----------
    maps
        The same as the core takes them.
    """

    def __init__(
        self, maps: list[list[bpy.types.Image]], heights: Sequence[bpy.types.Image] = ()
    ) -> None:
        self.sources = [IDRef(images[0]) for images in maps]
        self.name = maps[0][0].name
        read = [[_read(image, image in heights) for image in images] for images in maps]
        self.maps = [[picture for picture, _ in pairs] for pairs in read]
        self._likes = [pairs[0][1] for pairs in read]

    def new_images(self, results: Results, label: str) -> list[bpy.types.Image]:
        return [
            new_native_tiles(
                f"{stem(like.name)} {label}", {n: maps[which] for n, maps in results.items()}, like
            )
            for which, like in enumerate(self._likes)
        ]


def _read(image: bpy.types.Image, is_height: bool) -> tuple[HostPicture, NativeImage]:
    """Also return how Blender reads its first tile."""
    tiles = read_native_tiles(image)
    first = next(iter(tiles.values()))
    pixels = {number: tile.pixels for number, tile in tiles.items()}
    is_height = is_height or is_named_height(image.name)
    return HostPicture(image.name, pixels, image.source == "TILED", first.suffix, is_height), first


def read_picture(name: str) -> HostPicture:
    return _read(find_by_name(bpy.data.images, name, "image"), False)[0]


class Subject:
    """An image or a material's images, with the operator's further examples and carried maps.

    Attributes
    ----------
    groups
        A material has one for each way in which it maps its images. The first one leads.
    examples, inputs
        That one's first map, and the further inputs that `texture` and `fill` both take.
    """

    def __init__(self, args: OperatorArgs, context: bpy.types.Context) -> None:
        owner = context.active_object
        more = _find_images(getattr(args, "examples", ()))
        if getattr(args, "source", ""):
            more = [find_by_name(bpy.data.images, args.source, "image")]
        self._material: IDRef | None = None
        self._wearers: list[IDRef] = []
        others: list[list[bpy.types.Image]] = [[]]
        heights: list[bpy.types.Image] = []
        if args.use_material:
            if (material := owner and owner.active_material) is None:
                raise InputError("There is no active material. Select an object that has one.")
            if not (images := shader_images(material)):
                raise InputError(f"{material.name}: no image texture feeds this material.")
            wearers = [obj for obj in chosen_objects(context) if _slots_of(obj, material)]
            for wearer in wearers:
                check_overridable(wearer)
            self._material = IDRef(material)
            self._wearers = list(map(IDRef, wearers))
            self._active_slot = IDRef(owner), owner.active_material_index
            mappings = {mapping_key(owner, material, image) for image in images}
            images += [
                i
                for i in spare_images(material)
                if mapping_key(owner, material, i) in mappings and all(i.size)
            ]
            first = find_by_name(bpy.data.images, args.image, "image") if args.image else images[0]
            others = _by_mapping(owner, material, first, images)
            heights = height_images(material)
            if more and any(others):
                raise InputError("A material is one example. Remove the further examples.")
        else:
            first = chosen_image(args, context)
        known = [image for group in others for image in group]
        carried = [
            *others[0],
            *(i for i in _find_images(getattr(args, "carry", ())) if i not in known),
        ]
        maps = [[first, *more], *map(list, per_example(carried, 1 + len(more), "Carry"))]
        self.groups = [
            Group(each, heights)
            for each in (maps, *([[image] for image in group] for group in others[1:]))
        ]
        self.examples, *carried_maps = self.groups[0].maps
        self.inputs = {
            "carry": [picture for pictures in carried_maps for picture in pictures],
            "avoid": [read_picture(entry.name) for entry in args.avoid if entry.name],
        }

    def list_other_groups(self) -> list[list[HostPicture]]:
        return [[pictures[0] for pictures in group.maps] for group in self.groups[1:]]

    def store(
        self, results: Sequence[Results | None], label: str, keeps_density: bool = False
    ) -> list[bpy.types.Image]:
        """Add the results to the file, and to a copy of the material. Return the new images."""
        wearers = [obj for ref in self._wearers if (obj := ref.get())]
        material = self._material and self._material.need()
        images = self.add_images(results, label)
        if material:
            copy = self.copy_material(images, label, None, keeps_density)
            active, number = self._active_slot
            slots = [(obj, slot) for obj in wearers for slot in _slots_of(obj, material)]
            for obj, slot in slots:
                if obj != active.get() or slot == number:
                    put_in_slot(obj, slot, copy)
            copy.use_fake_user = not copy.users
        return list(images.values())

    def add_images(
        self, results: Sequence[Results | None], label: str
    ) -> dict[IDRef, bpy.types.Image]:
        images: dict[IDRef, bpy.types.Image] = {}
        for group, tiles in zip(self.groups, results, strict=False):
            if tiles:
                images |= dict(zip(group.sources, group.new_images(tiles, label), strict=True))
        return images

    def copy_material(
        self,
        images: Mapping[IDRef, bpy.types.Image],
        label: str,
        layer: str | None,
        keeps_density: bool = False,
    ) -> bpy.types.Material:
        assert self._material
        material = self._material.need()
        replaced = {ref.get(): new for ref, new in images.items()}
        copy = copy_and_rewire(material, replaced, layer, keeps_density)
        copy.name = f"{material.name} {label}"
        return copy


def chosen_objects(context: bpy.types.Context) -> list[bpy.types.Object]:
    """Return the active object, and then the other selected ones, if they take materials."""
    objects = dict.fromkeys((context.active_object, *context.view_layer.objects.selected))
    return [obj for obj in objects if obj and obj.type in SURFACES]


def _slots_of(obj: bpy.types.Object, material: bpy.types.Material) -> list[int]:
    return [number for number, slot in enumerate(obj.material_slots) if slot.material == material]


def present_texture(args: OperatorArgs, tool: str, image: bpy.types.Image, is_worn: bool) -> None:
    """A result that an object wears shows in the 3D view, so it needs no window of its own."""
    present(args, tool, image, may_open_window=not is_worn)
    if is_worn and args.from_panel:
        view_3d.show_colours(bpy.context, "TEXTURE")


def chosen_image(args: OperatorArgs, context: bpy.types.Context) -> bpy.types.Image:
    if args.image:
        return find_by_name(bpy.data.images, args.image, "image")
    if (image := getattr(context.space_data, "image", None)) is None:
        raise InputError("There is no image. Open one in the Image Editor, or give its name.")
    return image


def _by_mapping(
    owner: bpy.types.Object,
    material: bpy.types.Material,
    first: bpy.types.Image,
    images: list[bpy.types.Image],
) -> list[list[bpy.types.Image]]:
    """Group a material's other images by how they are mapped. Those like `first` come first."""
    leader = first if first in images else images[0]
    groups: dict[object, list[bpy.types.Image]] = {mapping_key(owner, material, leader): []}
    for image in images:
        if image != first:
            groups.setdefault(mapping_key(owner, material, image), []).append(image)
    return list(groups.values())


def _find_images(entries: Iterable[Any]) -> list[bpy.types.Image]:
    return [find_by_name(bpy.data.images, entry.name, "image") for entry in entries if entry.name]


def stem(name: str) -> str:
    name = without_token(name)
    suffix = PurePath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in (*SUFFIXES, ".exr", ".hdr") else name
