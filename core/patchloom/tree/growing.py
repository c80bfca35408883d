"""The public call."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import need_memory
from patchloom.progress import Progress, part, silent
from patchloom.tree.best import best
from patchloom.tree.cutout import cut_out
from patchloom.tree.options import TreeOptions
from patchloom.tree.portraits import portraits_of
from patchloom.tree.volumes import Tree

_BYTES_PER_VOXEL = {"best": 3, "okabe": 12, "tomography": 7}


def grow_tree(
    pictures: Sequence[np.ndarray],
    options: TreeOptions | None = None,
    *,
    masks: Sequence[np.ndarray | None] | None = None,
    progress: Progress = silent,
) -> Tree:
    """Make a volume of a tree from its picture from -Y, and perhaps a second from +X.

    Parameters
    ----------
    pictures
        Each `(height, width)` or `(height, width, 1 to 4)`: uint8 or uint16 in sRGB, or linear
        floats with premultiplied alpha. One without alpha needs a plain background, or a mask.
    masks
        For each picture, `None` or `(height, width)` that is true or 1 on the tree.
    """
    options = options or TreeOptions()
    if isinstance(pictures, np.ndarray) or len(pictures) not in (1, 2):
        raise InputError("Give a list of one picture of the tree, or of two.")
    if masks and len(masks) != len(pictures):
        raise InputError("Give a mask for each picture, or for none.")
    progress("Cutting out", 0)
    cutouts = [cut_out(*pair) for pair in zip(pictures, masks or [None] * 2, strict=False)]
    portraits, chance = (
        portraits_of(cutouts, options.resolution),
        np.random.default_rng(options.seed),
    )
    width, height = portraits[0].alpha.shape
    need = width * width * height * _BYTES_PER_VOXEL[options.method]
    need_memory(need, f"A tree of resolution {options.resolution}", "Lower that.")
    if options.method == "best":
        depths, colours = best(portraits, chance, part(progress, 0.1, 1))
    else:
        from patchloom.tree.okabe import okabe, tomography  # SciPy's optimisers are slow to import.

        is_okabe = options.method == "okabe"
        depths, colours = okabe(portraits, chance, progress) if is_okabe else tomography(portraits)
    spacing = options.height / depths.shape[2]
    depths /= spacing
    return Tree(depths, colours, spacing)
