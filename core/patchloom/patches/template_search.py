"""Template matching of an RGB-D object that other things may occlude, over translations."""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, load4

_MISS_COST = 1.0
"""Of a sample that falls where the object cannot be."""
_OCCLUDED_COST = 0.6
"""Of a sample that something nearer covers."""
_COLOUR_COST = 3
"""For each unit of distance between colours."""
_MAX_COLOUR_COST = 0.8
"""Below `_MISS_COST`, since the right place in a wrong colour may be a change of light."""
_HEAD_START = 8
"""An offset is given up once it costs this much more than if only its colours were all wrong."""


class Template(NamedTuple):
    yx: np.ndarray
    """`(n, 2)` samples on the object."""
    colours: np.ndarray
    """float32 `(n, 4)`."""
    inv_depth: np.ndarray


class Scene(NamedTuple):
    colours: np.ndarray
    """float32 `(height, width, 4)`."""
    inv_depth: np.ndarray
    candidates: np.ndarray
    """A mask of where the object may be."""
    margin: float
    """By how much the object's inverse depth may differ from the template's."""


@inline
def _cost(template: Template, scene: Scene, dy: int, dx: int, bound: float) -> float:
    height, width = scene.inv_depth.shape
    cost = 0.0
    for n in range(len(template.yx)):
        y = template.yx[n, 0] + dy
        x = template.yx[n, 1] + dx
        in_frame = 0 <= y < height and 0 <= x < width
        if not in_frame or scene.inv_depth[y, x] > template.inv_depth[n] + scene.margin:
            cost += _OCCLUDED_COST
        elif (
            not scene.candidates[y, x]
            or scene.inv_depth[y, x] < template.inv_depth[n] - scene.margin
        ):
            cost += _MISS_COST
        else:
            change = load4(scene.colours, 4 * (y * width + x)) - load4(template.colours, 4 * n)
            cost += min(_COLOUR_COST * np.sqrt(dot(change, change)), _MAX_COLOUR_COST)
        if cost >= bound or cost > _HEAD_START + _MAX_COLOUR_COST * n:
            return np.inf
    return cost


@kernel
def match_template(
    template: Template, scene: Scene, centre: tuple[int, int], reach: int, stride: int
) -> tuple[int, int, float]:
    """Return the best offset in rows and columns within `reach` of `centre`, and its cost."""
    best_y, best_x = centre
    best = _OCCLUDED_COST * len(template.yx)
    for dy in range(centre[0] - reach, centre[0] + reach + 1, stride):
        for dx in range(centre[1] - reach, centre[1] + reach + 1, stride):
            cost = _cost(template, scene, dy, dx, best)
            if cost < best:
                best_y = dy
                best_x = dx
                best = cost
    return best_y, best_x, best
