"""Growing variants of a tree."""

import dataclasses
from functools import partial
from pathlib import Path

import numpy as np

import patchloom
from patchloom.imaging.image import mask_from_image
from patchloom.jobs.naming import Names
from patchloom.jobs.tasks.images import ImageRef
from patchloom.progress import Progress, preview, subrange
from patchloom.tree.options import TreeOptions


def grow(
    sides: list[tuple[ImageRef, ImageRef | None]],
    options: TreeOptions,
    variants: int,
    folder: Path,
    progress: Progress,
) -> tuple[list[Path], float]:
    """Return a .vdb for each variant, and the trees' width. A side is a picture and its mask."""
    files = [folder / f"{number}.vdb" for number in range(variants)]
    with Names() as names:
        pictures = [names.add(picture.pixels(), picture.name) for picture, _ in sides]
        masks: list[np.ndarray | None] = [
            names.add(mask_from_image(mask.pixels()), mask.name) if mask else None
            for _, mask in sides
        ]
        for number, file in enumerate(files):
            own = dataclasses.replace(options, seed=(options.seed + number) % 2**31)
            step_progress = subrange(progress, number / variants, (number + 1) / variants)
            tree = patchloom.grow_tree(pictures, own, masks=masks, progress=step_progress)
            preview(partial(tree.picture, 45), is_final=True)
            patchloom.write_tree(file, tree)
    return files, len(tree.density) * tree.spacing
