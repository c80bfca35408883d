"""How like a tree's picture the views of its volume are."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from evaluation.pictures import on_white
from patchloom.imaging.image import to_bytes
from patchloom.tree.cutout import cut_out
from patchloom.tree.okabe.gram import GramStatistics
from patchloom.tree.silhouette import align_silhouettes
from patchloom.tree.volume import Tree

ANGLES = (30, 45, 60)


def framed(picture: np.ndarray, tree: Tree, sources: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Return a picture at a volume's resolution, framed as its views are by all its `sources`."""
    cutouts = [cut_out(one, None) for one in (picture, *sources)]
    portrait = align_silhouettes(cutouts, max(tree.density.shape))[0]
    margin = (tree.picture().shape[1] - len(portrait.alpha)) // 2
    upright = np.dstack([portrait.colours, portrait.alpha]).swapaxes(0, 1)[::-1]
    return np.pad(to_bytes(upright), ((0, 0), (margin, margin), (0, 0)))


def overlap(view: np.ndarray, truth: np.ndarray) -> float:
    ours = view[..., 3] > 127
    theirs = truth[..., 3] > 127
    return float((ours & theirs).sum() / (ours | theirs).sum())


def area(view: np.ndarray) -> float:
    return float(view[..., 3].sum(dtype=float))


def raggedness(view: np.ndarray) -> float:
    """Return the mean gradient of alpha."""
    return float(np.hypot(*np.gradient(view[..., 3] / 255)).mean())


def _ink(view: np.ndarray) -> np.ndarray:
    return (1 - on_white(view).mean(axis=2)).astype(np.float32)


class Texture:
    """Gram distances of darkness on white, by the paper's filters for 256²."""

    def __init__(self, truth: np.ndarray) -> None:
        self._style = GramStatistics(
            _ink(truth)[..., None], [(13, 128), (3, 32)], np.random.default_rng(0)
        )

    def distance(self, view: np.ndarray) -> float:
        return self._style.distance(_ink(view)[..., None])


def sameness(front: np.ndarray, side: np.ndarray) -> float:
    """Return the correlation of fine detail with the front or its mirror image: the larger."""
    one, other = (_ink(view) - ndimage.gaussian_filter(_ink(view), 2) for view in (front, side))
    return max(
        float(np.corrcoef(one.ravel(), seen.ravel())[0, 1]) for seen in (other, other[:, ::-1])
    )
