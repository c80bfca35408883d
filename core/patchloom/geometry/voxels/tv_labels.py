"""Labelling voxels so that they follow their votes with the least area between the labels.

Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
imaging", 2011, doi:10.1007/s10851-010-0251-1.
"""

import numpy as np

from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for

_STEP = np.float32(12**-0.5)
"""The longest at which the iteration converges in three dimensions."""
_ROUNDS = 120


def label_voxels(votes: np.ndarray, domain: np.ndarray) -> np.ndarray:
    """Return float32 from -1 to 1. A face between two labels costs as much as one unmet vote.

    The faces toward what is outside the mask `domain` cost nothing.
    """
    state = np.zeros((5, *np.add(votes.shape, 2)), np.float32)
    votes = np.pad(votes.astype(np.float32), 1)
    inside = np.pad(domain.astype(np.float32), 1)
    state[:2] = np.sign(votes)
    for _ in range(_ROUNDS):
        parallel_for(_step_flows, len(domain), 16, inside, state)
        parallel_for(_step_labels, len(domain), 16, votes, state)
    return state[0, 1:-1, 1:-1, 1:-1]


@kernel
def _step_flows(start: int, stop: int, inside: np.ndarray, state: np.ndarray) -> None:
    """`state` has the labels, their extrapolation, and the flow along each axis."""
    ahead = state[1]
    for i in range(start + 1, stop + 1):
        for j in range(1, inside.shape[1] - 1):
            for k in range(inside.shape[2] - 1):
                here = ahead[i, j, k]
                step = _STEP * inside[i, j, k]
                x = state[2, i, j, k] + step * inside[i + 1, j, k] * (ahead[i + 1, j, k] - here)
                y = state[3, i, j, k] + step * inside[i, j + 1, k] * (ahead[i, j + 1, k] - here)
                z = state[4, i, j, k] + step * inside[i, j, k + 1] * (ahead[i, j, k + 1] - here)
                scale = np.float32(1) / np.sqrt(max(x * x + y * y + z * z, np.float32(1)))
                state[2, i, j, k] = x * scale
                state[3, i, j, k] = y * scale
                state[4, i, j, k] = z * scale


@kernel
def _step_labels(start: int, stop: int, votes: np.ndarray, state: np.ndarray) -> None:
    for i in range(start + 1, stop + 1):
        for j in range(1, votes.shape[1] - 1):
            for k in range(votes.shape[2] - 1):
                force = votes[i, j, k + 1] + state[2, i, j, k + 1] - state[2, i - 1, j, k + 1]
                force += state[3, i, j, k + 1] - state[3, i, j - 1, k + 1]
                force += state[4, i, j, k + 1] - state[4, i, j, k]
                former = state[0, i, j, k + 1]
                label = min(max(former + _STEP * force, np.float32(-1)), np.float32(1))
                state[0, i, j, k + 1] = label
                state[1, i, j, k + 1] = label + label - former
