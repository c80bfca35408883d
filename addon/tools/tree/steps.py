"""The steps of Grow Tree and Show Cut-out."""

from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.formats.image.reference import ImageRef
from patchloom.runner.worker.client import Task
from patchloom.tools.tree import TreeRequest, cutout

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.geometry_nodes.wind import add_wind
from ...scene.image.painting import start_painting
from ...scene.image.pixels import new_image
from ...scene.image.refs import image_ref
from ...scene.material.tree import allow_leaf_cards, new_foliage, tune_eevee
from ...scene.mesh.splats import has_splats, new_splats
from ...scene.mesh.tree import add_viewport_mesh, new_tree_curves, new_tree_meshes
from ...scene.storage import external_files
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import find_by_name, local_collection
from ...scene.storage.volumes import new_volume
from .scatter import VARIANTS

_PICTURE = "patchloom_cutout_of"
"""On a shown cut-out: the image that it is of."""


def _image(name: str) -> bpy.types.Image:
    return find_by_name(bpy.data.images, name, "image")


def _optional(name: str) -> ImageRef | None:
    return image_ref(_image(name)) if name else None


def _gather_front(args: OperatorArgs) -> tuple[dict[str, Any], str]:
    """Return a request's inputs, without strokes that are left from another picture, and a name."""
    if not args.image:
        raise InputError("Choose a picture of the tree.")
    picture = _image(args.image)
    has_strokes = args.strokes and _image(args.strokes).get(_PICTURE, picture) == picture
    inputs = {
        "pictures": [image_ref(picture)],
        "mask": [_optional(args.mask)],
        "strokes": _optional(args.strokes if has_strokes else ""),
    }
    return inputs, picture.name.rsplit(".", 1)[0] or "Tree"


def show_cutout(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    inputs, name = _gather_front(args)
    picture = IDRef(_image(args.image))

    pixels, is_found = yield Task(cutout.show_cutout, (TreeRequest(**inputs),))

    image = context.scene.patchloom_tree.strokes = new_image(f"{name} Cut-out", pixels)
    if source := picture.get():
        image[_PICTURE] = source
    if args.from_panel:
        start_painting(context, image)
    if not is_found:
        args.warn(f"No tree stands out in {args.image}. Paint green on its crown and trunk")
    args.inform(f"Paint on {image.name}: green keeps, red removes, and X swaps them")


def grow_tree(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    inputs, name = _gather_front(args)
    if args.kind == "SPLATS" and not has_splats():
        raise InputError("Splats need Blender 5.3 or later. Make a mesh, or a .ply by the command.")
    is_volume = args.kind == "VOLUME"
    if is_volume:
        external_files.check_folder(external_files.TREES)
    if args.side_image:
        inputs["pictures"].append(image_ref(_image(args.side_image)))
        inputs["mask"].append(_optional(args.side_mask))
    output = args.scratch / "tree.vdb" if is_volume else None
    forms = [args.kind, "MESH"] if is_volume and args.viewport_mesh else [args.kind]
    root = context.scene.cursor.location.copy()
    home = IDRef(context.collection)

    variants = yield args.task(
        TreeRequest, **inputs, variants=args.variants, forms=forms, output=output
    )

    numbers = [(f" {number + 1}" if len(variants) > 1 else "") for number in range(len(variants))]
    if is_volume:
        files = [variant.file for variant in variants]
        endings = [f"{number.replace(' ', '_')}.vdb" for number in numbers]
        paths = yield from external_files.place(files, external_files.TREES, name, endings)
        material = new_foliage(name, args.light == "keep")
    scene = context.scene
    if len(variants) > 1:
        collection = bpy.data.collections.new(name)
        collection[VARIANTS] = True
        scene.collection.children.link(collection)
    else:
        collection = local_collection(home.get(), scene)
    if args.tune_eevee:
        tune_eevee(scene)
    if "MESH" in forms:
        allow_leaf_cards(scene)
    if args.kind == "MESH" and args.lods:
        coarser = bpy.data.collections.new(f"{name} LODs")
        coarser.hide_viewport = coarser.hide_render = True
        scene.collection.children.link(coarser)
    trees: list[bpy.types.Object] = []
    for step, variant in reversed(list(enumerate(variants))):
        label = name + numbers[step]
        if is_volume:
            data = new_volume(label, paths[step], external_files.TREES, material, args.height)
        elif args.kind == "MESH":
            data, *levels = new_tree_meshes(label, variant.levels)
        elif args.kind == "CURVES":
            data = new_tree_curves(label, variant.limbs)
        else:
            data = new_splats(label, variant.splats)
        made = scene.patchloom_tree.result = bpy.data.objects.new(data.name, data)
        if is_volume and variant.levels:
            add_viewport_mesh(made, new_tree_meshes(f"{label} Viewport", variant.levels[:1])[0])
        made.location = root
        made.location.x += step * variant.width
        collection.objects.link(made)
        if args.kind == "MESH":
            add_wind(made)
            for mesh in levels:
                coarser.objects.link(level := bpy.data.objects.new(mesh.name, mesh))
                level.parent = made
                add_wind(level)
        trees.insert(0, made)
    if args.from_panel:
        view_3d.present(context, trees, "TEXTURE")
    args.inform(f"Grew {len(variants)} tree{'s' if len(variants) > 1 else ''}")
