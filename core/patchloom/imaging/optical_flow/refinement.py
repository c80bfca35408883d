"""Variational refinement of a flow: robust brightness and gradient constancy, and smoothness.

Brox and others, 2004, doi:10.1007/978-3-540-24673-2_3, solved by red-black over-relaxation.
"""

import numpy as np

from patchloom.imaging.optical_flow.pyramid import MARGIN, Level
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, full8, load8, sqrt, store

_SMOOTHNESS = 20.0
_BRIGHTNESS = 5.0
_GRADIENT = 10.0
_NOISE = 1.0
"""A squared gradient, in levels of 255, beneath which a pixel says little."""
_KINK = 1e-4
"""A squared error beneath which its penalty is quadratic."""
_ROUNDS = 4
_SWEEPS = 4
_RELAXATION = 1.6
_CHECKERS = np.resize(np.array([_RELAXATION, 0], np.float32), 9)
_MEAN, _CHANGE, _TRUST, _INSIDE, _U, _V, _UU, _UV, _VV, _BU, _BV, _RIGHT, _DOWN, _PLANES = range(14)


def refine(one: Level, other: Level, flow: np.ndarray) -> None:
    """Improve a `(2, height, width)` flow with margins, in place."""
    work = np.zeros((_PLANES, *one.grey.shape), np.float32)
    work[_INSIDE, MARGIN:-MARGIN, MARGIN:-MARGIN] = 1
    work[_U : _V + 1] = flow
    _warp(one, other, flow, work)
    for _ in range(_ROUNDS):
        _linearise(flow, work)
        _relax(flow, work)


@kernel
def _warp(one: Level, other: Level, flow: np.ndarray, work: np.ndarray) -> None:
    height, width = one.grey.shape
    for y in range(MARGIN - 1, height - MARGIN + 1):
        for x in range(MARGIN - 1, width - MARGIN + 1):
            across = min(max(x + flow[0, y, x], np.float32(0)), np.float32(width - 2))
            down = min(max(y + flow[1, y, x], np.float32(0)), np.float32(height - 2))
            i, j = np.uint32(down), np.uint32(across)
            k, m = i + np.uint32(1), j + np.uint32(1)
            upper = other.grey[i, j] + (across - j) * (other.grey[i, m] - other.grey[i, j])
            lower = other.grey[k, j] + (across - j) * (other.grey[k, m] - other.grey[k, j])
            seen = upper + (down - i) * (lower - upper)
            work[_MEAN, y, x] = (seen + one.grey[y, x]) / 2
            work[_CHANGE, y, x] = seen - one.grey[y, x]
            work[_TRUST, y, x] = one.weights[y, x] * other.weights[i, j] * other.weights[k, m]


@inline
def _differ(values: np.ndarray, at: int, step: int) -> Lanes:
    return (load8(values, at + step) - load8(values, at - step)) * 0.5


@kernel
def _linearise(flow: np.ndarray, work: np.ndarray) -> None:
    """Write each pixel's normal equations, and the weights of its edges."""
    _, height, width = work.shape
    plane = height * width
    for y in range(MARGIN, height - MARGIN):
        for at in range(y * width + MARGIN, (y + 1) * width - MARGIN, 8):
            u, v = load8(flow, at), load8(flow, plane + at)
            first_u, first_v = load8(work, _U * plane + at), load8(work, _V * plane + at)
            du, dv = u - first_u, v - first_v
            twice = load8(work, at) * 2.0
            x, y_ = _differ(work, at, 1), _differ(work, at, width)
            xx = load8(work, at + 1) + load8(work, at - 1) - twice
            yy = load8(work, at + width) + load8(work, at - width) - twice
            xy = (_differ(work, at + width, 1) - _differ(work, at - width, 1)) * 0.5
            change = _CHANGE * plane + at
            z, xz, yz = load8(work, change), _differ(work, change, 1), _differ(work, change, width)
            trust = _TRUST * plane + at
            trusted = load8(work, trust - 1) * load8(work, trust + 1)
            trusted = trusted * load8(work, trust - width) * load8(work, trust + width)

            norm = full8(1.0) / (x * x + y_ * y_ + _NOISE)
            error = z + x * du + y_ * dv
            w = trusted * norm * _BRIGHTNESS / sqrt(error * error * norm + _KINK)
            norm_x = full8(1.0) / (xx * xx + xy * xy + _NOISE)
            norm_y = full8(1.0) / (xy * xy + yy * yy + _NOISE)
            error_x, error_y = xz + xx * du + xy * dv, yz + xy * du + yy * dv
            squares = error_x * error_x * norm_x + error_y * error_y * norm_y
            shared = trusted * _GRADIENT / sqrt(squares + _KINK)
            wx, wy = shared * norm_x, shared * norm_y
            uu = w * x * x + wx * xx * xx + wy * xy * xy
            uv = w * x * y_ + wx * xx * xy + wy * xy * yy
            vv = w * y_ * y_ + wx * xy * xy + wy * yy * yy
            store(work, _UU * plane + at, uu)
            store(work, _UV * plane + at, uv)
            store(work, _VV * plane + at, vv)
            pull_u, pull_v = (
                w * x * z + wx * xx * xz + wy * xy * yz,
                w * y_ * z + wx * xy * xz + wy * yy * yz,
            )
            store(work, _BU * plane + at, uu * first_u + uv * first_v - pull_u)
            store(work, _BV * plane + at, uv * first_u + vv * first_v - pull_v)

            inside = _INSIDE * plane + at
            has_right, has_down = load8(work, inside + 1), load8(work, inside + width)
            ux, vx = load8(flow, at + 1) - u, load8(flow, plane + at + 1) - v
            uy, vy = load8(flow, at + width) - u, load8(flow, plane + at + width) - v
            squares = (ux * ux + vx * vx) * has_right + (uy * uy + vy * vy) * has_down
            stiffness = load8(work, inside) * _SMOOTHNESS / sqrt(squares + _KINK)
            store(work, _RIGHT * plane + at, stiffness * has_right)
            store(work, _DOWN * plane + at, stiffness * has_down)


@kernel
def _relax(flow: np.ndarray, work: np.ndarray) -> None:
    _, height, width = work.shape
    plane = height * width
    for sweep in range(2 * _SWEEPS):
        for y in range(MARGIN, height - MARGIN):
            rate = load8(_CHECKERS, (y + sweep) & 1)
            # Every other vector first, so that none reads what has only just been stored.
            for start in range(MARGIN, MARGIN + 16, 8):
                for at in range(y * width + start, (y + 1) * width - MARGIN, 16):
                    right, left = (
                        load8(work, _RIGHT * plane + at),
                        load8(work, _RIGHT * plane + at - 1),
                    )
                    down, up = (
                        load8(work, _DOWN * plane + at),
                        load8(work, _DOWN * plane + at - width),
                    )
                    edges = right + left + down + up + 1e-6
                    uv = load8(work, _UV * plane + at)
                    crossed = load8(flow, plane + at)
                    for axis in range(2):
                        own = axis * plane + at
                        pull = load8(work, (_BU + axis) * plane + at) - uv * crossed
                        pull = pull + right * load8(flow, own + 1) + left * load8(flow, own - 1)
                        pull = (
                            pull + down * load8(flow, own + width) + up * load8(flow, own - width)
                        )
                        best = pull / (load8(work, (_UU + 2 * axis) * plane + at) + edges)
                        crossed = load8(flow, own) + rate * (best - load8(flow, own))
                        store(flow, own, crossed)
