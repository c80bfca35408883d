"""Guides: pairs of pictures that say which part of an example belongs where."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError, PictureError
from patchloom.imaging.image import size_text
from patchloom.patches.features import stack_features
from patchloom.texture.maps import check_map, matching_features
from patchloom.texture.prepare.sources import Recipe, replay


@dataclasses.dataclass(frozen=True, eq=False)
class Guide:
    """The output at a place in `target` comes from where `source` looks the same.

    Attributes
    ----------
    source
        A map of the example's size; with several examples, a sequence of one for each.
    target
        A map of the output's size.
    weight
        Scales this guide's mean squared difference against the example's 1.

    Examples
    --------
    >>> guide = Guide(read_map("regions.png"), read_map("plan.png"), weight=2)
    >>> guided = grow_texture(read_map("wall.png"), guides=[guide]).picture
    >>> guided.shape[:2] == guide.target.shape[:2]
    True
    """

    source: np.ndarray | Sequence[np.ndarray]
    target: np.ndarray
    weight: float = 1.0


def stack_guided_features(
    styles: Sequence[np.ndarray],
    guides: Sequence[Guide],
    recipes: Sequence[Recipe],
    shape: tuple[int, ...],
) -> tuple[list[np.ndarray], np.ndarray, float]:
    """Return the features of the sources and of an empty target, and the style's scale in them.

    The guides are from `check_guides`.
    """
    layers = [[*styles, np.zeros((*shape, styles[0].shape[2]), np.uint8)]]
    weights = [1 / styles[0].shape[2]]
    for guide in guides:
        layers.append(matching_features([*replay(recipes, list(guide.source)), guide.target]))
        weights.append(guide.weight / layers[-1][0].shape[2])
    *examples, target = (stack_features(planes, weights) for planes in zip(*layers, strict=True))
    return examples, target, math.sqrt(weights[0] / max(weights))


def check_guides(
    guides: Sequence[Guide], examples: Sequence[np.ndarray], shape: tuple[int, ...]
) -> list[Guide]:
    """Return the guides that have any weight, each with a list of sources."""
    checked = [(_check_guide(guide, examples, shape), guide.weight) for guide in guides]
    return [Guide(images[:-1], images[-1], weight) for images, weight in checked if weight > 0]


def _check_guide(
    guide: Guide, styles: Sequence[np.ndarray], shape: tuple[int, ...]
) -> list[np.ndarray]:
    sources = [guide.source] if isinstance(guide.source, np.ndarray) else guide.source
    if not 0 <= guide.weight < math.inf:
        raise InputError(f"A guide's weight is {guide.weight}; give zero or more.")
    if len(sources) != len(styles):
        raise InputError(f"A guide needs one source for each of the {len(styles)} examples.")
    images = [check_map(image, "guide") for image in (*sources, guide.target)]
    for source, style in zip(sources, styles, strict=True):
        if source.shape[:2] != style.shape[:2]:
            raise PictureError(
                f"The source guide is {size_text(source)}, but its example is {size_text(style)}. "
                "Save both at one size.",
                source,
            )
    if guide.target.shape[:2] != shape:
        raise PictureError(
            f"The target guide is {size_text(guide.target)}, "
            f"but the output is {shape[1]}×{shape[0]}."
            " All target guides must have the output's size.",
            guide.target,
        )
    return images
