"""A tile from whole strips of a photo, for grain and weave, which cuts between blocks would break.

Where two strips overlap they are registered. Each is bent towards the other, so that a line of one
runs into a line of the other, and they are cross-faded without loss of contrast.

Ruiters, Schnabel and Klein, "Patch-based texture interpolation", 2010,
doi:10.1111/j.1467-8659.2010.01739.x. Heitz and Neyret, "High-performance by-example noise using a
histogram-preserving blending operator", 2018, doi:10.1145/3233304.
"""

import math

import numpy as np
from scipy import fft, ndimage

from patchloom.imaging.image import resize
from patchloom.imaging.sampling import bicubic
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_OVERLAP = 0.3
"""Of the photo's side."""
_DETAIL = 0.012
"""Of the photo's side: the σ below which the pattern is registered, and its contrast is kept."""
_MOST_BEND = 0.1
"""The farthest that a line is moved, over the width of the overlap."""
_MOST_REACH = 64
"""The same in pixels. The search's memory grows with its cube."""
_WINDOWS = 8
"""So many windows of the search are as long as the overlap is wide."""
_BEND_COST = 4.0
"""In correlations, for stretching the pattern by its whole length between two windows."""
_SHIFT_COST = 0.1
"""In correlations, for the farthest move."""
_REFINEMENTS = 5
_DAMPING = 0.1
"""Of the mean squared gradient. It keeps the flow from sliding along a line."""
_LEAST_ROLL = 0.2
"""Of the tile's side. A strip is moved at least so far, or its knots would stand in a row."""


def morph_tile(
    photo: np.ndarray, side: int, rng: np.random.Generator, progress: Progress
) -> np.ndarray:
    """Return a square tile, of floats with the photo's channels."""
    sigma = _DETAIL * math.sqrt(photo[..., 0].size)
    down, right = (np.abs(np.diff(photo[::2, ::2], axis=axis)).mean() for axis in (0, 1))
    # Strips are first laid side by side, with the grain along them.
    turned = photo.swapaxes(0, 1) if right > down else photo
    progress("Joining strips", 0.1)
    band = _join_strips(turned, side, sigma, False, rng).swapaxes(0, 1)
    progress("Joining strips", 0.5)
    tile = _join_strips(band, side, sigma, True, rng)
    return np.ascontiguousarray(tile if right > down else tile.swapaxes(0, 1))


def morph_into_border(tile: np.ndarray, other: np.ndarray, width: int) -> np.ndarray:
    """Return another tile, which turns into the first within `width` pixels of its edges."""
    sigma = _DETAIL * len(tile)
    result = other.copy()
    for _ in range(4):
        result[:width] = _morph(tile[:width], result[:width], sigma, True)
        tile, result = np.rot90(tile), np.rot90(result)
    return np.ascontiguousarray(result)


def _join_strips(
    source: np.ndarray, length: int, sigma: float, is_ring: bool, rng: np.random.Generator
) -> np.ndarray:
    """Return `length` rows that wrap. If the source's columns wrap, the strips are rolled."""
    overlap = int(_OVERLAP * min(len(source), length))
    count = math.ceil(length / (len(source) - overlap))
    steps = np.diff(np.linspace(0, length, count + 1).astype(int))
    # The strips lie as far apart in the source as they can.
    shares = rng.permutation(np.linspace(0, 1, count)) if count > 1 else rng.random(1)
    tops = (shares * (len(source) - overlap - steps)).astype(int)
    strips = [source[top : top + step + overlap] for top, step in zip(tops, steps, strict=True)]
    if is_ring:
        for number in range(1, count):
            pairs = [(strips[number - 1][-overlap:], strips[number][:overlap])]
            if number == count - 1:
                pairs.append((strips[0][:overlap], strips[number][-overlap:]))
            strips[number] = np.roll(strips[number], _find_roll(pairs, sigma), axis=1)

    def join(number: int) -> np.ndarray:
        seam = _morph(strips[number - 1][-overlap:], strips[number][:overlap], sigma, is_ring)
        return np.concatenate([seam, strips[number][overlap:-overlap]])

    return np.concatenate(parallel_map(join, range(count)))


def _find_roll(pairs: list[tuple[np.ndarray, np.ndarray]], sigma: float) -> int:
    """Return the columns by which the second of each pair is rolled to be most like the first."""
    width = pairs[0][0].shape[1]
    spectrum = 0
    for pair in pairs:
        first, second = (fft.rfft(_extract_detail(part, 2 * sigma)) for part in pair)
        spectrum += (first * second.conj()).sum(axis=0)
    least = int(_LEAST_ROLL * width)
    return least + int(fft.irfft(spectrum, width)[least : width - least].argmax())


def _blur(planes: np.ndarray, sigma: float) -> np.ndarray:
    """Two boxes, whose cost does not grow with σ."""
    size = (2 * round(1.22 * sigma) + 1,) * 2 + (1,) * (planes.ndim - 2)
    return ndimage.uniform_filter(ndimage.uniform_filter(planes, size), size)


def _extract_detail(picture: np.ndarray, sigma: float) -> np.ndarray:
    grey = picture.mean(axis=2)
    detail = _blur(grey, 0.7) - _blur(grey, sigma)
    return detail / np.float32(max(detail.std(), 1e-6))


def _morph(first: np.ndarray, second: np.ndarray, sigma: float, is_ring: bool) -> np.ndarray:
    """Return what is `first` in its top row and `second` in its bottom row."""
    if is_ring:
        margin = len(first)
        padded = (
            np.pad(part, ((0, 0), (margin, margin), (0, 0)), "wrap") for part in (first, second)
        )
        wide = _morph(next(padded), next(padded), sigma, False)
        # The two ends were registered apart, and are faded into one another.
        half = margin // 4
        ramp = np.linspace(0, 1, half, dtype=np.float32)[:, None]
        ring = wide[:, margin:-margin]
        ring[:, :half] = ramp * ring[:, :half] + (1 - ramp) * wide[:, -margin:][:, :half]
        return ring
    flow = _register(_extract_detail(first, sigma), _extract_detail(second, sigma))
    share = np.linspace(0, 1, len(first), dtype=np.float32)[:, None, None]
    share = share * share * (3 - 2 * share)
    parts = _warp(first, -share * flow), _warp(second, (1 - share) * flow)
    bases = [_blur(part, sigma) for part in parts]
    ours, theirs = (part - base for part, base in zip(parts, bases, strict=True))
    products = np.dstack(
        [(a * b).sum(axis=2) for a, b in [(ours,) * 2, (theirs,) * 2, (ours, theirs)]]
    )
    our_power, their_power, shared = np.split(_blur(products, 2 * sigma), 3, axis=2)
    wanted = (1 - share) * our_power + share * their_power
    lost = share * (1 - share) * (our_power + their_power - 2 * shared.clip(0))
    gain = np.sqrt((wanted + 1e-9) / (wanted - lost + 1e-9))
    return (1 - share) * (bases[0] + gain * ours) + share * (bases[1] + gain * theirs)


def _warp(picture: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Read each pixel so many rows and columns away."""
    places = np.indices(flow.shape[1::-1], np.float32).T + flow[..., ::-1] + 0.5
    padded = np.pad(picture, ((0, 0), (0, 0), (0, 4 - picture.shape[2])))
    return bicubic(padded, places.reshape(-1, 2)).reshape(padded.shape)[..., : picture.shape[2]]


def _register(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the rows and columns from `first` to `second`, by Lucas and Kanade from a search."""
    height, width = first.shape
    flow = resize(_search_along(first, second)[None], width, height).copy()
    for _ in range(_REFINEMENTS):
        ours, theirs = (
            _warp(plane[..., None], sign * flow)[..., 0]
            for plane, sign in ((first, -0.5), (second, 0.5))
        )
        down, right = np.gradient((ours + theirs) / 2)
        gap = ours - theirs
        terms = np.dstack([down * down, down * right, right * right, down * gap, right * gap])
        small = resize(terms, max(width // 4, 1), max(height // 4, 1))
        yy, xy, xx, y, x = np.moveaxis(_blur(small, len(small) / _WINDOWS), -1, 0)
        damping = _DAMPING * (xx + yy).mean() + 1e-9
        xx, yy = xx + damping, yy + damping
        steps = np.dstack([xx * y - xy * x, yy * x - xy * y]) / (xx * yy - xy * xy)[..., None]
        flow += resize(steps.astype(np.float32), width, height)
    return flow


def _search_along(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a smooth run of shifts for windows along the middle row, by dynamic programming."""
    height, width = first.shape
    reach = min(max(int(_MOST_BEND * height), 1), _MOST_REACH)
    hop = max(height // _WINDOWS, 2)
    size = height // 2, 2 * hop
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in size)).astype(np.float32)
    shifts = np.arange(-reach, reach + 1)
    bending = (_BEND_COST * np.square((shifts[:, None] - shifts) / hop)).astype(np.float32)
    prior = _SHIFT_COST * np.square(np.hypot(shifts[:, None], shifts) / reach)
    ours, theirs = (np.pad(plane, (hop + reach,), "reflect") for plane in (first, second))
    top = hop + height // 4
    totals = []
    total = np.zeros(prior.shape)
    for left in ((np.arange(width // hop) + 0.5) * width / (width // hop)).astype(int):
        around = np.s_[top : top + size[0] + 2 * reach, left : left + size[1] + 2 * reach]
        patch = window * ours[around][reach:-reach, reach:-reach]
        spectrum = fft.rfft2(theirs[around]) * fft.rfft2(patch, theirs[around].shape).conj()
        likeness = fft.irfft2(spectrum, theirs[around].shape)[: len(shifts), : len(shifts)]
        for _ in range(2):
            total = (total[:, None] + bending[..., None]).min(axis=0).T
        totals.append(total := total + prior - likeness / window.sum())
    path = []
    onward = np.zeros(prior.shape)
    for total in reversed(totals):
        row, column = np.unravel_index((total + onward).argmin(), total.shape)
        onward = bending[row, :, None] + bending[column]
        path.append((shifts[row], shifts[column]))
    return ndimage.gaussian_filter1d(np.array(path[::-1], np.float32), 1, axis=0)
