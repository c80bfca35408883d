"""The steps of Grow Tree."""

import bpy

from patchloom.errors import InputError
from patchloom.jobs.errands import tree as errands
from patchloom.jobs.errands.pictures import Stored
from patchloom.jobs.worker import Errand
from patchloom.options import gather
from patchloom.tree.options import TreeOptions

from ...running.ask import Ask, Steps
from ...scene import outside
from ...scene.foliage import new_foliage, tune_eevee
from ...scene.holding import Held
from ...scene.linking import find_by_name, local_collection
from ...scene.stored import stored
from ...scene.volumes import new_volume


def _picture(name: str) -> Stored:
    return stored(find_by_name(bpy.data.images, name, "image"))


def grow(ask: Ask, context: bpy.types.Context) -> Steps:
    if not ask.image:
        raise InputError("Choose a picture of the tree.")
    outside.check_folder(outside.TREES)
    pairs = (ask.image, ask.mask), (ask.side_image, ask.side_mask)
    sides = [(_picture(image), _picture(mask) if mask else None) for image, mask in pairs if image]
    name = find_by_name(bpy.data.images, ask.image, "image").name.rsplit(".", 1)[0] or "Tree"
    options = gather(TreeOptions, ask)
    root, home = context.scene.cursor.location.copy(), Held(context.collection)

    files, width = yield Errand(errands.grow, (sides, options, ask.variants, ask.scratch))

    numbers = [f" {number + 1}" * (len(files) > 1) for number in range(len(files))]
    endings = [f"{number.replace(' ', '_')}.vdb" for number in numbers]
    paths = yield from outside.place(files, outside.TREES, name, endings)
    scene, material = context.scene, new_foliage(name)
    if len(paths) > 1:
        collection = bpy.data.collections.new(name)
        scene.collection.children.link(collection)
    else:
        collection = local_collection(home.get(), scene)
    if ask.tune_eevee:
        tune_eevee(scene)
    for step, path in reversed(list(enumerate(paths))):
        volume = new_volume(name + numbers[step], path, outside.TREES, material, options.height)
        made = scene.patchloom_tree.result = bpy.data.objects.new(volume.name, volume)
        made.location = root
        made.location.x += step * width
        collection.objects.link(made)
    ask.inform(f"Grew {len(paths)} tree{'s' * (len(paths) > 1)}")
