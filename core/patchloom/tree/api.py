"""From one or two pictures to a tree: the public call."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent
from patchloom.tree.cutout import cut_out
from patchloom.tree.delighting import remove_lighting
from patchloom.tree.forms.voxelize import voxelize
from patchloom.tree.growth.pipeline import grow_model
from patchloom.tree.options import TreeOptions
from patchloom.tree.silhouette import Silhouette, align_silhouettes
from patchloom.tree.volume import Tree

_BYTES_PER_VOXEL = {"best": 12, "okabe": 12, "tomography": 7}
_TRACED_SIDES = 256, 704
"""Branches are traced at twice the picture's size, within these limits."""


@thread_pool()
def grow_tree(
    pictures: Sequence[np.ndarray],
    options: TreeOptions | None = None,
    *,
    masks: Sequence[np.ndarray | None] | None = None,
    strokes: Sequence[np.ndarray | None] | None = None,
    progress: Progress = silent,
) -> Tree:
    """Make a tree from its picture from -Y, and perhaps a second from +X.

    Parameters
    ----------
    pictures : sequence of numpy.ndarray
        Each `(height, width)` or `(height, width, 1 to 4)`: uint8 or uint16 in sRGB, or linear
        floats with premultiplied alpha. One without alpha needs a sky or a plain background behind
        the tree, or else a mask or strokes.
    options : TreeOptions, optional
        The height in metres, the resolution and the method.
    masks : sequence of numpy.ndarray, optional
        For each picture, `None` or `(height, width)` that is true or 1 on the tree.
    strokes : sequence of numpy.ndarray, optional
        For each picture, `None` or `(height, width)` of any size: 1 on strokes over what belongs
        to the tree, -1 on strokes over what does not, and 0 elsewhere.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Tree
        For `write_tree`.

    Examples
    --------
    >>> tree = grow_tree([read_map("oak.png")], TreeOptions(height=12, resolution=32))
    >>> round(tree.spacing * tree.density.shape[2], 3)
    12.0
    """
    options = options or TreeOptions()
    if isinstance(pictures, np.ndarray) or len(pictures) not in (1, 2):
        raise InputError("Give a list of one picture of the tree, or of two.")
    if masks and len(masks) != len(pictures):
        raise InputError("Give a mask for each picture, or for none.")
    if strokes and len(strokes) != len(pictures):
        raise InputError("Give strokes or None for each picture.")
    progress("Cutting out", 0)
    sides = zip(pictures, masks or [None] * 2, strokes or [None] * 2, strict=False)
    return grow_from_cutouts([cut_out(*side) for side in sides], options, progress)


def grow_from_cutouts(
    cutouts: Sequence[np.ndarray], options: TreeOptions, progress: Progress
) -> Tree:
    silhouettes = [
        _relight(one, options.light) for one in align_silhouettes(cutouts, options.resolution)
    ]
    rng = np.random.default_rng(options.seed)
    width, height = silhouettes[0].alpha.shape
    need = width * width * height * _BYTES_PER_VOXEL[options.method]
    require_memory(need, f"A tree of resolution {options.resolution}", "Lower that.")
    spacing = options.height / height
    if options.method == "best":
        progress("Growing", 0.1)
        side = np.clip(2 * max(cutouts[0].shape), *_TRACED_SIDES)
        pictures = align_silhouettes(cutouts, int(side))
        albedo = _relight(pictures[0], options.light).colours
        model = grow_model(pictures, albedo, options.habit, rng).scale(height / albedo.shape[1])
        progress("Making the volume", 0.6)
        depths, colours = voxelize(model, silhouettes)
        model = model.scale(spacing)
        depths /= spacing
        return Tree(depths, colours, spacing, model.wood.limbs(), model)
    from patchloom.tree.okabe.method import (
        okabe_volume,
        tomography_volume,  # SciPy's optimisers are slow to import.
    )

    is_okabe = options.method == "okabe"
    depths, colours = (
        okabe_volume(silhouettes, rng, progress) if is_okabe else tomography_volume(silhouettes)
    )
    depths /= spacing
    return Tree(depths, colours, spacing)


def _relight(silhouette: Silhouette, light: str) -> Silhouette:
    return remove_lighting(silhouette) if light == "remove" else silhouette
