"""Finding the lattice of a near-regular texture, and how the picture bends it.

The lattice comes from the peaks of the autocorrelation. The picture is then registered to its own
mean period by Gauss-Newton, from the middle outward.

Liu, Lin and Hays, "Near-regular texture analysis and manipulation", 2004,
doi:10.1145/1015706.1015731.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from patchloom.imaging.image import resize
from patchloom.texture.structure.mean_period import MeanPeriod

WORKING_AREA = 400**2
_LEAST_SIDE = 24
_LEAST_PERIOD = 5
"""In working pixels."""
_LEAST_OVERLAP = 0.3
"""The share of the picture that a shift must leave in common."""
_LEAST_PEAK = 0.1
_CANDIDATES = 14
_TIE = 0.8
"""A smaller cell wins if it correlates at least this much of the best."""
_SAMPLES = 20_000
_LEAST_EXPLAINED = 0.08
"""The share of the features' variance that the mean period must explain."""
_LEAST_PERIODS = 3
"""In some direction. A picture of two by two copies of a tile is grown as that tile would be."""
_ROWS_SUFFICE = 0.85
"""Rows win over two directions if they explain this much as well."""
_BEND_PENALTY = 2e-3
_MOST_BEND = 0.3
"""How far the lattice's scale may vary over the picture."""
_MULTIPLE_SLACK = 0.1
"""In periods: a peak so near a multiple is one."""
_WHOLLY_ALLOWED = 0.99
"""A reduced pixel that covers no barred one."""
_GRAIN_BLUR = 0.8
"""In pixels. Grain does not repeat."""
_STRONG_PEAK = 0.7
"""Of the highest. Weaker peaks are harmonics of the pattern's parts."""
_HALFWAY_DROP = 0.8
"""Halfway between two sites, the correlation falls to less than this share."""
_SAME_CELL = 1.3
"""Cells within this factor of the smallest are the same lattice, since the next is twice as
large."""
_SAMPLES_PER_BIN = 1.5
"""So that no bin stays empty."""
_FIRST_SHARE = 0.05
"""Registration starts on at least this share of the samples, about the middle."""


class Lattice(NamedTuple):
    """A pattern that repeats in two directions, or in rows.

    Attributes
    ----------
    frequencies
        `(1 or 2, 2)`, the reciprocal basis: periods per pixel along x and y, once straightened.
    bend
        `(10, 2)`: the factors of `monomials` that lead from the straightened picture to the given.
    size
        The picture's width and height.
    strength
        The share of the pattern's variance that repeats.
    """

    frequencies: np.ndarray
    bend: np.ndarray
    size: tuple[int, int]
    strength: float = 1.0

    def displacement(self, xy: np.ndarray) -> np.ndarray:
        """Return what to add to straightened positions to get those in the picture."""
        return monomials(xy, self.size) @ self.bend.astype(np.float32)


def monomials(xy: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Return the ten terms of a cubic, about the picture's middle."""
    x = (xy[..., 0] - size[0] / 2) / (max(size) / 2)
    y = (xy[..., 1] - size[1] / 2) / (max(size) / 2)
    terms = [np.ones_like(x), x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y]
    return np.stack(terms, axis=-1)


def find_lattice(style: np.ndarray, allowed: np.ndarray) -> Lattice | None:
    """Return the lattice of `(height, width, channels)` floats, or `None` if they have none."""
    height, width = allowed.shape
    features, weights = _pattern_features(style, allowed)
    if min(weights.shape) < _LEAST_SIDE or not features.any():
        return None
    scale = np.array([width / weights.shape[1], height / weights.shape[0]])
    xy, values = _samples(features, weights, allowed.shape)
    best = None
    needed = _LEAST_EXPLAINED
    for guess in _guesses(_autocorrelation(features, weights)):
        if (np.abs(guess) @ weights.shape[::-1]).max() < _LEAST_PERIODS:
            continue
        phases, explained = _register(xy, values, guess / scale, (width, height), scale[0])
        if explained > needed and (found := _straighten(xy, phases, (width, height))):
            best = found._replace(strength=explained)
            needed = max(_ROWS_SUFFICE * explained, needed)
    return best


def find_period(style: np.ndarray, allowed: np.ndarray, axis: int) -> Lattice | None:
    """Return the period of a frieze that runs along one axis, if it has one."""
    features, weights = _pattern_features(style, allowed)
    features = (features - features.mean(axis=axis, keepdims=True)) * weights[..., None]
    if weights.shape[axis] < _LEAST_SIDE or not features.any():
        return None
    correlation = np.moveaxis(_autocorrelation(features, weights), axis, 1)
    line = correlation[len(correlation) // 2, correlation.shape[1] // 2 :]
    line = line[: np.isfinite(line).sum()]
    is_peak = (line == ndimage.maximum_filter1d(line, 5)) & (line > 3 * _LEAST_PEAK)
    is_peak &= line - np.minimum.accumulate(line) > 2 * _LEAST_PEAK
    is_peak[:_LEAST_PERIOD] = is_peak[-1:] = False
    if not is_peak.any():
        return None
    peaks = np.flatnonzero(is_peak & (line > _TIE * line[is_peak].max()))
    before = line[peaks - 1]
    here = line[peaks]
    after = line[peaks + 1]
    shifts = peaks + (after - before) / np.maximum(2 * (2 * here - before - after), 1e-6)
    period = shifts[0]
    for shift in shifts[1:]:  # Each multiple makes it more exact.
        if abs(shift / period - round(shift / period)) < _MULTIPLE_SLACK:
            period = shift / round(shift / period)
    frequencies = np.zeros((1, 2))
    frequencies[0, 1 - axis] = weights.shape[axis] / allowed.shape[axis] / period
    return Lattice(frequencies, np.zeros((10, 2)), (allowed.shape[1], allowed.shape[0]), here[0])


def pattern_samples(style: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some positions in a picture, and the features there that show its pattern."""
    return _samples(*_pattern_features(style, allowed), allowed.shape)


def _samples(
    features: np.ndarray, weights: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    places = np.argwhere(weights)
    places = places[np.random.default_rng(0).permutation(len(places))[:_SAMPLES]]
    return ((places + 0.5) * shape / weights.shape)[:, ::-1], features[tuple(places.T)]


def _pattern_features(style: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a reduced picture's band-passed brightness and edge strength, and where they hold.

    Edges repeat even where the elements' colours do not.
    """
    shrink = min(math.sqrt(WORKING_AREA / allowed.size), 1)
    height, width = (max(round(side * shrink), 1) for side in allowed.shape)
    small = resize(np.ascontiguousarray(style, np.float32), width, height)
    weights = resize(allowed[..., None].astype(np.float32), width, height)[..., 0] > _WHOLLY_ALLOWED
    planes = np.moveaxis(small, -1, 0)
    edges = np.sqrt(sum(ndimage.gaussian_gradient_magnitude(p, 1.0) ** 2 for p in planes))
    weights = ndimage.binary_erosion(weights, iterations=2)
    share = weights.astype(np.float32)
    reach = max(math.sqrt(weights.size) / 6, 3)
    cover = np.maximum(ndimage.uniform_filter(share, round(reach)), 1e-3)
    layers = []
    for plane in (ndimage.gaussian_filter(planes.mean(axis=0), _GRAIN_BLUR), edges):
        detail = (plane - ndimage.uniform_filter(plane * share, round(reach)) / cover) * share
        spread = np.sqrt(np.square(detail).sum() / max(share.sum(), 1))
        layers.append(np.tanh(detail / (2 * spread)) if spread > 1e-4 else 0 * detail)
    return np.dstack(layers), weights


def _autocorrelation(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the correlation by shift, with no shift in the middle, and NaN for too far."""
    shape = [fft.next_fast_len(2 * side, real=True) for side in weights.shape]

    def power(plane: np.ndarray) -> np.ndarray:
        return np.abs(fft.rfft2(plane.astype(np.float32), shape)) ** 2

    sums = fft.irfft2(sum(map(power, np.moveaxis(features, -1, 0))), shape)
    counts = fft.irfft2(power(weights), shape)
    means = sums / np.maximum(counts, 1)
    return fft.fftshift(
        np.where(counts > _LEAST_OVERLAP * counts[0, 0], means / means[0, 0], np.nan)
    )


def _read(correlation: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    places = shifts[..., ::-1] + np.array(correlation.shape) // 2
    return ndimage.map_coordinates(correlation, np.moveaxis(places, -1, 0), order=1, cval=np.nan)


def _peaks(correlation: np.ndarray) -> np.ndarray:
    """Return the shifts of the strongest local maxima in one half-plane, between pixels."""
    known = np.nan_to_num(correlation, nan=np.inf)
    is_peak = (known == ndimage.maximum_filter(known, 5)) & (correlation > _LEAST_PEAK)
    rows, columns = np.nonzero(is_peak)
    shifts = np.column_stack([columns, rows]) - np.array(known.shape[::-1]) // 2
    lengths = np.hypot(*shifts.T)
    is_kept = (shifts @ (1e-4, 1) > 0) & (lengths >= _LEAST_PERIOD)
    rows = rows[is_kept]
    columns = columns[is_kept]
    shifts = shifts[is_kept].astype(float)
    here = known[rows, columns]
    for axis, (dy, dx) in enumerate(((0, 1), (1, 0))):
        before = known[rows - dy, columns - dx]
        after = known[rows + dy, columns + dx]
        shifts[:, axis] += (after - before) / np.maximum(2 * (2 * here - before - after), 1e-6)
    is_strong = here > _STRONG_PEAK * here.max(initial=0)
    strongest = np.argsort(-here, kind="stable")[: _CANDIDATES // 2]
    nearest = np.argsort(lengths[is_kept] + 1e6 * ~is_strong, kind="stable")[: _CANDIDATES // 2]
    return shifts[np.union1d(strongest, nearest)]


def _reduce_basis(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the shortest basis of the same lattice, by Lagrange's reduction."""
    while True:
        if first @ first > second @ second:
            first, second = second, first
        if first @ first < 1 or not (steps := round(first @ second / (first @ first))):
            return np.array([first, second])
        second = second - steps * first


def _guesses(correlation: np.ndarray) -> Iterator[np.ndarray]:
    """Yield reciprocal bases: the best for two directions, and then the best for rows."""
    sites = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
    between = np.array([(0.5, 0), (0, 0.5), (0.5, 0.5)])
    found = []
    for pair in itertools.combinations(_peaks(correlation), 2):
        basis = _reduce_basis(*pair)
        if np.hypot(*basis[0]) < _LEAST_PERIOD:
            continue
        on = _read(correlation, sites @ basis)
        off = _read(correlation, between @ basis)
        # A ridge of the correlation has no period along it: halfway must be worse.
        if np.isfinite(on[:2]).all() and (off[:2] < _HALFWAY_DROP * on[:2]).all():
            found.append((min(np.nanmean(on), on[:2].min()), abs(np.linalg.det(basis)), basis))
    best = max((score for score, *_ in found), default=0)
    if best > _LEAST_PEAK:
        good = [one for one in found if one[0] > _TIE * best]
        smallest = min(area for _, area, _ in good)
        basis = max(
            (one for one in good if one[1] < _SAME_CELL * smallest), key=lambda one: one[0]
        )[2]
        yield np.linalg.inv(basis).T
    yield from _rows(correlation)


def _rows(correlation: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the frequency of straight rows, if the correlation has parallel ridges."""
    reach = min(correlation.shape) // 6
    angles = np.radians(np.arange(0, 180, 0.5))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.linspace(reach / 4, reach, 24)
    lines = np.nan_to_num(_read(correlation, ways[:, None] * along[:, None]))
    way = ways[lines.mean(axis=1).argmax()]
    normal = np.array([-way[1], way[0]])
    across = np.arange(0, max(correlation.shape) // 4, 0.5)
    shifts = across[:, None, None] * normal + np.r_[-along, along][:, None] * way
    profile = np.nan_to_num(_read(correlation, shifts).mean(axis=1), nan=-1)
    is_peak = (profile == ndimage.maximum_filter1d(profile, 9)) & (across >= _LEAST_PERIOD)
    is_peak &= profile - np.minimum.accumulate(profile) > _LEAST_PEAK
    if is_peak.any() and (best := profile[is_peak].max()) > _LEAST_PEAK:
        period = across[is_peak & (profile > _TIE * best)][0]
        if 3 * period < np.abs(normal) @ correlation.shape[::-1] / 2:
            yield normal[None] / period


def phase_bins(frequencies: np.ndarray, pixel: float) -> np.ndarray:
    """Return the bins of a `MeanPeriod`, for samples that are `pixel` apart."""
    periods = np.linalg.norm(np.linalg.pinv(frequencies), axis=0)
    return np.clip(np.rint(periods / pixel / _SAMPLES_PER_BIN), 5, 96).astype(int)


def _register(
    xy: np.ndarray, values: np.ndarray, frequencies: np.ndarray, size: tuple[int, int], pixel: float
) -> tuple[np.ndarray, float]:
    """Return each sample's phases in periods, and the share of the variance that they explain."""
    terms = monomials(xy, size)
    periods = np.linalg.norm(np.linalg.pinv(frequencies), axis=0)
    bins = phase_bins(frequencies, pixel)
    distances = np.hypot(*terms[:, 1:3].T) * max(size) / 2
    phases = xy @ frequencies.T
    factors = np.zeros((len(frequencies), 10))
    # With few periods, a bend would explain any picture.
    stiffness = np.r_[1e3, 1e-5, 1e-5, [_BEND_PENALTY] * 3, [5 * _BEND_PENALTY] * 4]
    stiffness[3:] *= max(5 * periods.max() / max(size), 1) ** 6
    radius = max(2 * periods.max(), max(size) / 6)
    radii = np.geomspace(min(radius, distances.max()), distances.max(), 5)
    for radius in (*radii.repeat(2), radii[-1], radii[-1]):
        inside = distances <= max(radius, np.quantile(distances, _FIRST_SHARE))
        known_phases = phases[inside]
        basis = terms[inside]
        mean = MeanPeriod(known_phases, values[inside], bins)
        errors = (values[inside] - mean.at(known_phases)).ravel()
        jacobian = (mean.slopes(known_phases)[..., None] * basis[:, None, None]).reshape(
            len(errors), -1
        )
        normal = jacobian.T @ jacobian
        strength = np.repeat(np.diag(normal)[::10] + 1e-9, 10)
        penalties = np.tile(stiffness, len(bins)) * strength
        step = np.linalg.solve(
            normal + np.diag(penalties), jacobian.T @ errors - penalties * factors.ravel()
        ).reshape(factors.shape)
        factors += step
        phases = phases + terms @ step.T
    # Each half of the picture is predicted from the other, or a large cell would predict itself.
    longest = phases[:, np.ptp(phases, axis=0).argmax()]
    half = longest > np.median(longest)
    predicted = np.empty_like(values)
    for part in (half, ~half):
        predicted[part] = MeanPeriod(phases[~part], values[~part], bins).at(phases[part])
    return phases, 1 - np.square(values - predicted).sum() / np.square(values).sum()


def _straighten(xy: np.ndarray, phases: np.ndarray, size: tuple[int, int]) -> Lattice | None:
    """Split the phases into a straight lattice and a bend, unless that bend is too strong."""
    affine = np.column_stack([xy, np.ones(len(xy))])
    plane = np.linalg.lstsq(affine, phases, rcond=None)[0]
    frequencies = plane[:2].T
    straight = xy + (phases - affine @ plane) @ np.linalg.pinv(frequencies).T
    bend = np.linalg.lstsq(monomials(straight, size), xy - straight, rcond=None)[0]
    lattice = Lattice(frequencies, bend, size)
    moves = lattice.displacement(xy)
    slope = max(np.abs(lattice.displacement(xy + step) - moves).max() for step in np.eye(2))
    return lattice if slope < _MOST_BEND else None
