"""Cutting a picture in two along its edges, by the convex relaxation of a weighted perimeter.

Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
imaging", 2011, doi:10.1007/s10851-010-0251-1.
"""

import numpy as np

from patchloom.native.compiling import kernel

_STEP = np.float32(0.35)
_LEAST_COST = 0.04
"""Of a cut along the strongest edge, where one through a plain area costs 1."""
_NOISE = 0.012
_ROOT_GAIN = 1.4
_BLACK_LEVEL = 0.01
"""The root then has a slope of 1 at mid-grey, and a finite one at black."""


def edge_costs(colours: np.ndarray) -> np.ndarray:
    """Return `(2, height, width)`: the cost of parting each pixel from the next down and across."""
    steps = np.zeros((2, *colours.shape[:2]), np.float32)
    # The root gives an edge in the shade nearly the strength of the same edge in the light.
    for plane in np.moveaxis(_ROOT_GAIN * np.sqrt(colours + np.float32(_BLACK_LEVEL)), -1, 0):
        steps[0, :-1] += np.square(np.diff(plane, axis=0))
        steps[1, :, :-1] += np.square(np.diff(plane, axis=1))
    usual = np.float32(2 * np.median(steps[:, ::3, ::3]) + _NOISE**2)
    costs = _LEAST_COST + (1 - _LEAST_COST) * 4 * usual / (4 * usual + steps)
    costs[0, -1] = costs[1, :, -1] = 0
    return costs


def tv_cut(odds: np.ndarray, costs: np.ndarray, weight: float, steps: int) -> np.ndarray:
    """Return float32 labels from 0 to 1, for log odds of 1 and `edge_costs` times `weight`."""
    labels = np.clip(0.5 + odds / 2, 0, 1).astype(np.float32)
    flows = np.zeros((2, odds.shape[0] + 1, odds.shape[1] + 1), np.float32)
    pulls = (odds * (_STEP / weight)).astype(np.float32)
    _iterate(pulls, costs, labels, np.pad(labels, (0, 1)), flows, steps)
    return labels


@kernel
def _iterate(
    pulls: np.ndarray,
    costs: np.ndarray,
    labels: np.ndarray,
    ahead: np.ndarray,
    flows: np.ndarray,
    steps: int,
) -> None:
    """`ahead` has a spare last row and column, and `flows` a spare first."""
    height, width = labels.shape
    zero = np.float32(0)
    one = np.float32(1)
    for _ in range(steps):
        for y in range(height):
            here = ahead[y]
            below = ahead[y + 1]
            right = ahead[y, 1:]
            above = flows[0, y, 1:]
            down = flows[0, y + 1, 1:]
            left, across = flows[1, y + 1], flows[1, y + 1, 1:]
            down_cost = costs[0, y]
            across_cost = costs[1, y]
            pull = pulls[y]
            label = labels[y]
            for x in range(width):
                flow = down[x] + _STEP * (below[x] - here[x])
                down[x] = min(max(flow, -down_cost[x]), down_cost[x])
            for x in range(width):
                flow = across[x] + _STEP * (right[x] - here[x])
                across[x] = min(max(flow, -across_cost[x]), across_cost[x])
            for x in range(width):
                moved = label[x] + pull[x] + _STEP * (down[x] - above[x] + across[x] - left[x])
                moved = min(max(moved, zero), one)
                here[x] = moved + moved - label[x]
                label[x] = moved
