"""From a tree's pictures to its variants."""

import dataclasses
from functools import partial
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.image.rgba import write_image
from patchloom.formats.image.writing import write_picture
from patchloom.formats.volume.tree import SUFFIXES, write_tree
from patchloom.imaging.image import to_bytes
from patchloom.progress import preview, subrange
from patchloom.tools.naming import Names
from patchloom.tools.request import Job
from patchloom.tools.tree import TreeRequest, TreeVariant
from patchloom.tools.tree.cutout import read_sides
from patchloom.tree.api import grow_from_cutouts
from patchloom.tree.cutout import cut_out
from patchloom.tree.forms.mesh import make_levels
from patchloom.tree.forms.splats import tree_splats

_TURNTABLE = range(0, 360, 15)
_SEEDS = 2**31


def grow_trees(request: TreeRequest, job: Job) -> list[TreeVariant]:
    files = _name_files(request)
    views = {a: request.turntable / f"{a:03d}.png" for a in _TURNTABLE if request.turntable}
    job.claim([*filter(None, files), *views.values()])
    with Names() as names:
        sides = read_sides(request, names)
        job.progress("Cutting out", 0)
        cutouts = [cut_out(*side) for side in sides]
    if request.cutout:
        write_image(request.cutout, to_bytes(cutouts[0]))
    variants = []
    for number, file in enumerate(files):
        options = dataclasses.replace(request, seed=(request.seed + number) % _SEEDS)
        progress = subrange(job.progress, number / len(files), (number + 1) / len(files))
        tree = grow_from_cutouts(cutouts, options, progress)
        if tree.model and request.habit == "auto" and not number:
            job.say(f"Its habit is {tree.model.habit}")
        preview(partial(tree.picture, 45), is_final=True)
        if file:
            write_tree(
                file,
                tree,
                up=request.up,
                as_splats=request.as_splats,
                faces=request.faces,
                lods=request.lods,
            )
            job.say(f"Wrote {file}")
        for azimuth, view in views.items():
            write_picture(view, tree.picture(azimuth), job.choose_mark(view))
        levels = make_levels(tree, request.faces, request.lods) if "MESH" in request.forms else []
        limbs = tree.limbs if "CURVES" in request.forms else ()
        splats = tree_splats(tree).blender_attributes() if "SPLATS" in request.forms else {}
        variants.append(TreeVariant(levels, limbs, splats, file, len(tree.density) * tree.spacing))
    return variants


def _name_files(request: TreeRequest) -> list[Path | None]:
    output = request.output
    if output and output.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: a tree's name must end in {', '.join(SUFFIXES)}.")
    if output is None or request.variants == 1:
        return [output] * request.variants
    return [output.with_stem(f"{output.stem}_{n + 1}") for n in range(request.variants)]
