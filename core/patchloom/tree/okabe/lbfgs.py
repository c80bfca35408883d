"""L-BFGS, on NumPy alone.

SciPy's has a BLAS of its own, whose waiting threads slow NumPy's matrix products badly.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

_MEMORY = 8
"""The steps that approximate the Hessian."""
_FIRST_STEP = 0.02
"""The root mean square of the first change."""


def minimize_lbfgs(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    iterations: int,
    report: Callable[[], None],
) -> np.ndarray:
    """Lower an objective, which gives its value and gradient, in so many further calls of it."""
    point = start
    value, gradient = objective(start)
    history: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
    scale = _FIRST_STEP / max(float(np.sqrt(np.mean(gradient.astype(np.float64) ** 2))), 1e-30)
    length = 1.0
    for _ in range(iterations):
        report()
        direction = gradient.copy()
        alphas = []
        for step, change, curvature in reversed(history):
            alphas.append(_inner(step, direction) / curvature)
            direction -= alphas[-1] * change
        direction *= scale
        for step, change, curvature in history:
            direction += (alphas.pop() - _inner(change, direction) / curvature) * step
        step = -length * direction
        new_value, new_gradient = objective(point + step)
        if not new_value < value:
            length /= 3
            continue
        change = new_gradient - gradient
        if (curvature := _inner(step, change)) > 0:
            history.append((step, change, curvature))
            scale = curvature / _inner(change, change)
        point = point + step
        value = new_value
        gradient = new_gradient
        length = 1.0
    return point


def _inner(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.multiply(one, other, dtype=np.float64).sum())
