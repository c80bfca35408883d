"""The patch engine: its kernel's speed, and how near its matches come to the best."""

import time
from collections.abc import Callable

import numba
import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.textures import nearest_distances, patches_of
from patchloom.patches.distance import NO_LIMIT, flatten_padded, patch_distance
from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams

_SWEEPS = 32
_PAIRS = 100_000
_SIDE = 96
"""Small enough for the cache, so that the kernels are timed and not the memory."""


@numba.njit
def _plain(a: np.ndarray, b: np.ndarray, corners: np.ndarray, rows: int, columns: int) -> int:
    total = np.int64(0)
    for pair in range(len(corners)):
        ay = corners[pair, 0]
        ax = corners[pair, 1]
        by = corners[pair, 2]
        bx = corners[pair, 3]
        for y in range(rows):
            for x in range(columns):
                for channel in range(a.shape[2]):
                    gap = np.int32(a[ay + y, ax + x, channel]) - np.int32(
                        b[by + y, bx + x, channel]
                    )
                    total += gap * gap
    return int(total)


@numba.njit
def _vector(
    a: np.ndarray, b: np.ndarray, corners: np.ndarray, rows: int, columns: int, channels: int
) -> int:
    total = 0
    stride = _SIDE * channels
    for pair in range(len(corners)):
        in_a = corners[pair, 0] * stride + corners[pair, 1] * channels
        in_b = corners[pair, 2] * stride + corners[pair, 3] * channels
        total += patch_distance(
            a, in_a, stride, b, in_b, stride, rows, columns * channels, NO_LIMIT
        )
    return total


def fastest(run: Callable[..., object], *arguments: object) -> tuple[float, object]:
    """Return the least seconds of five calls, and the result."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        result = run(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def _race(height: int, width: int, channels: int) -> tuple[float, float]:
    """Return the seconds for one distance, by a plain loop and by the kernel."""
    chance = np.random.default_rng(0)
    a, b = chance.integers(0, 256, (2, _SIDE, _SIDE, channels), dtype=np.uint8)
    corners = chance.integers(0, _SIDE - width, (_PAIRS, 4))
    plain, expected = fastest(_plain, a, b, corners, height, width)
    vector, result = fastest(
        _vector, *map(flatten_padded, (a, b)), corners, height, width, channels
    )
    if result != expected:
        raise AssertionError(f"The kernels disagree: {result} and {expected}.")
    return plain / _PAIRS, vector / _PAIRS


def measure(bench: Bench) -> None:
    rows = []
    for height, width, channels in ((5, 16, 4), (5, 5, 3), (5, 5, 15), (41, 41, 4)):
        plain, vector = _race(height, width, channels)
        nanoseconds = (f"{seconds * 1e9:.1f}" for seconds in (plain, vector))
        rows.append((f"{height} × {width * channels}", *nanoseconds, f"{plain / vector:.1f}×"))
        if width * channels == 64:
            bench.at_least("distance kernel against a plain loop, 5 × 64 bytes", plain / vector, 12)
    bench.table(
        "Patch distance, without early exit",
        ("Rows × bytes", "plain, ns", "ours, ns", "gain"),
        rows,
    )
    _against_brute_force(bench)


def _against_brute_force(bench: Bench) -> None:
    radius = 3
    photos = bench.find("captures/bird/images")
    target, example = (
        patchloom.read_image(photos / name)[::2, ::2, :3].copy()
        for name in ("0002.png", "0003.png")
    )
    chance = np.random.default_rng(0)
    y, x = (chance.integers(radius, side - radius, 2000) for side in target.shape[:2])
    exact = nearest_distances(
        patches_of(target, radius)[y - radius, x - radius], patches_of(example, radius)
    )
    search = PatchMatch(Source([example], radius), target.shape, seed=0)
    rows = []
    PatchMatch(search.source, example.shape, seed=0).sweep(example, SearchParams())  # Compiles.
    start = time.perf_counter()
    for sweeps in range(1, _SWEEPS + 1):
        search.sweep(target, SearchParams())
        found = search.cost[y, x]
        plain = np.sqrt(found).mean() / np.sqrt(exact).mean()
        squared = found.mean() / exact.mean()
        if sweeps.bit_count() == 1:
            rows.append(
                (sweeps, f"{time.perf_counter() - start:.2f}", f"{plain:.3f}", f"{squared:.3f}")
            )
    heads = ("Sweeps", "s", "mean distance", "mean squared distance")
    bench.table("PatchMatch over brute force", heads, rows)
    bench.at_most(f"PatchMatch's mean distance over brute force's, {_SWEEPS} sweeps", plain, 1.1)
    bench.at_most("the same, squared", squared, 1.1)
