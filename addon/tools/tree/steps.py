"""The steps of Grow Tree."""

import bpy

from patchloom.errors import InputError
from patchloom.jobs.tasks import tree as tasks
from patchloom.jobs.tasks.images import ImageRef
from patchloom.jobs.worker.client import Task
from patchloom.options import gather
from patchloom.tree.options import TreeOptions

from ...running.operator_args import OperatorArgs, Steps
from ...scene.image.refs import image_ref
from ...scene.material.tree import new_foliage, tune_eevee
from ...scene.storage import external_files
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import find_by_name, local_collection
from ...scene.storage.volumes import new_volume


def _picture(name: str) -> ImageRef:
    return image_ref(find_by_name(bpy.data.images, name, "image"))


def grow(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if not args.image:
        raise InputError("Choose a picture of the tree.")
    external_files.check_folder(external_files.TREES)
    pairs = (args.image, args.mask), (args.side_image, args.side_mask)
    sides = [(_picture(image), _picture(mask) if mask else None) for image, mask in pairs if image]
    name = find_by_name(bpy.data.images, args.image, "image").name.rsplit(".", 1)[0] or "Tree"
    options = gather(TreeOptions, args)
    root = context.scene.cursor.location.copy()
    home = IDRef(context.collection)

    files, width = yield Task(tasks.grow, (sides, options, args.variants, args.scratch))

    numbers = [(f" {number + 1}" if len(files) > 1 else "") for number in range(len(files))]
    endings = [f"{number.replace(' ', '_')}.vdb" for number in numbers]
    paths = yield from external_files.place(files, external_files.TREES, name, endings)
    scene = context.scene
    material = new_foliage(name)
    if len(paths) > 1:
        collection = bpy.data.collections.new(name)
        scene.collection.children.link(collection)
    else:
        collection = local_collection(home.get(), scene)
    if args.tune_eevee:
        tune_eevee(scene)
    for step, path in reversed(list(enumerate(paths))):
        volume = new_volume(
            name + numbers[step], path, external_files.TREES, material, options.height
        )
        made = scene.patchloom_tree.result = bpy.data.objects.new(volume.name, volume)
        made.location = root
        made.location.x += step * width
        collection.objects.link(made)
    args.inform(f"Grew {len(paths)} tree{'s' if len(paths) > 1 else ''}")
