"""The screened Poisson equation inside a mask, by multigrid."""

import numpy as np

from patchloom.native.compiling import kernel
from patchloom.native.simd import load4, store

_CYCLES = 5
_SWEEPS = 2
"""Of Gauss-Seidel, before and after each coarser level."""
_COARSEST_SWEEPS = 12


def solve_membrane(mask: np.ndarray, forces: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """Return the values, zero outside `mask`, whose negative Laplacian inside it is `forces`.

    Nothing holds them at the picture's edge. A force's effect fades within about `reach` pixels.
    `forces` and the result are float32 `(height, width, 4)`.
    """
    masks = [np.ascontiguousarray(mask)]
    while masks[-1].any() and masks[-1].size > 4:
        height, width = masks[-1].shape
        even = np.pad(masks[-1], ((0, height % 2), (0, width % 2)), "edge")
        masks.append(even[::2, ::2] & even[1::2, ::2] & even[::2, 1::2] & even[1::2, 1::2])
    values = [np.zeros((*level.shape, 4), np.float32) for level in masks]
    sums = [np.ascontiguousarray(forces, np.float32), *map(np.zeros_like, values[1:])]
    decays = [np.float32(4**level / reach**2) for level in range(len(masks))]
    *finer, coarsest = zip(masks, sums, decays, values, strict=True)
    for _ in range(_CYCLES):
        for level, problem in enumerate(finer):
            _relax(*problem, _SWEEPS)
            sums[level + 1][:] = values[level + 1][:] = 0
            _restrict_residual(*problem, sums[level + 1])
        _relax(*coarsest, _COARSEST_SWEEPS)
        for level in reversed(range(len(finer))):
            _add_coarse(masks[level], values[level + 1], values[level])
            _relax(*finer[level], _SWEEPS)
    return values[0]


def interpolate(values: np.ndarray, unknown: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """Span the `unknown` pixels of up to four channels with a membrane, which fades by `reach`."""
    known = np.zeros((*unknown.shape, 4), np.float32)
    np.copyto(known[..., : values.shape[2]], values, where=~unknown[..., None])
    padded = np.pad(known, ((1, 1), (1, 1), (0, 0)))
    forces = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
    return (known + solve_membrane(unknown, forces, reach))[..., : values.shape[2]]


@kernel
def _relax(
    mask: np.ndarray, forces: np.ndarray, decay: float, values: np.ndarray, sweeps: int
) -> None:
    height, width = mask.shape
    for sweep in range(2 * sweeps):
        for y in range(height):
            up, down = max(y - 1, 0) * width, min(y + 1, height - 1) * width
            for x in range((y + sweep) % 2, width, 2):
                if mask[y, x]:
                    at = y * width + x
                    total = load4(values, 4 * (up + x)) + load4(values, 4 * (down + x))
                    total = (
                        total
                        + load4(values, 4 * (at - (x > 0)))
                        + load4(values, 4 * (at + (x < width - 1)))
                    )
                    store(values, 4 * at, (total + load4(forces, 4 * at)) * (1 / (4 + decay)))


@kernel
def _restrict_residual(
    mask: np.ndarray, forces: np.ndarray, decay: float, values: np.ndarray, coarse: np.ndarray
) -> None:
    height, width = mask.shape
    for y in range(height):
        up, down = max(y - 1, 0) * width, min(y + 1, height - 1) * width
        for x in range(width):
            if mask[y, x]:
                at = y * width + x
                total = load4(values, 4 * (up + x)) + load4(values, 4 * (down + x))
                total = (
                    total
                    + load4(values, 4 * (at - (x > 0)))
                    + load4(values, 4 * (at + (x < width - 1)))
                )
                residual = total + load4(forces, 4 * at) - load4(values, 4 * at) * (4 + decay)
                parent = 4 * (y // 2 * coarse.shape[1] + x // 2)
                store(coarse, parent, load4(coarse, parent) + residual)


@kernel
def _add_coarse(mask: np.ndarray, coarse: np.ndarray, values: np.ndarray) -> None:
    """Add a bilinear enlargement."""
    height, width = mask.shape
    rows, columns, _ = coarse.shape
    for y in range(height):
        near = y // 2 * columns
        far = min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1) * columns
        for x in range(width):
            if mask[y, x]:
                other = min(max(x // 2 + 2 * (x % 2) - 1, 0), columns - 1)
                own = load4(coarse, 4 * (near + x // 2)) * 3 + load4(coarse, 4 * (near + other))
                beside = load4(coarse, 4 * (far + x // 2)) * 3 + load4(coarse, 4 * (far + other))
                at = 4 * (y * width + x)
                store(values, at, load4(values, at) + (own * 3 + beside) * 0.0625)
