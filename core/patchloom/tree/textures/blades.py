"""Where the leaves, needles or leaflets of one spray lie.

A place is `(along, across)`, in the spray's length, from the base of its stem.
"""

from typing import NamedTuple

import numpy as np

_LEAF_WIDTH = 0.58
"""Of its length."""
_LEAF_LENGTHS = 0.15, 0.27
_LEAF_LAYERS = 0.95
"""The leaves' area over the spray's."""
_LOBES = 0.22
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_STALK_WIDTH = 0.008
_SHOOTS = 8
"""On each side of a conifer's spray."""
_NEEDLE = 0.06, 0.017
_NEEDLE_GAP = 0.012
_LEAFLETS = 46
"""On each side of a frond."""
_LEAFLET_WIDTH = 0.019
_BARE_STALK = 0.08


class Blades(NamedTuple):
    """The later lie over the earlier. The first `stalks` are wood."""

    bases: np.ndarray
    tips: np.ndarray
    widths: np.ndarray
    stalks: int


def _point_at(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _add_stalks(
    stalks: tuple[np.ndarray, np.ndarray], bases: np.ndarray, tips: np.ndarray, widths: np.ndarray
) -> Blades:
    """Put a main stem, and the `stalks` from their bases to their tips, beneath some blades."""
    count = len(stalks[0]) + 1
    return Blades(
        np.vstack([(0, 0), stalks[0], bases]),
        np.vstack([(0.85, 0), stalks[1], tips]),
        np.concatenate([[1.6 * _STALK_WIDTH], np.full(count - 1, _STALK_WIDTH), widths]),
        count,
    )


def make_leaves(length: float, rng: np.random.Generator) -> Blades:
    """Fill a disc with leaves that fan out from the stem."""
    length = float(np.clip(length, *_LEAF_LENGTHS))
    radius = 0.5 - 0.5 * length
    count = round(
        _LEAF_LAYERS * np.pi * (radius + length / 4) ** 2 / (0.7 * _LEAF_WIDTH * length**2)
    )
    numbers = rng.permutation(count)
    turns = _GOLDEN_ANGLE * numbers + rng.normal(0, 0.3, count) + rng.uniform(0, 7)
    middles = (0.5, 0) + radius * np.sqrt((numbers[:, None] + 0.5) / count) * _point_at(turns)
    # Lobes keep a spray from showing as a disc.
    lobes = np.cos(rng.integers(3, 6) * turns + rng.uniform(0, 7))[:, None]
    middles -= (middles - (0.5, 0)) * _LOBES * (1 + lobes) / 2
    angles = np.arctan2(1.6 * middles[:, 1], middles[:, 0] - 0.15) + rng.normal(0, 0.55, count)
    sizes = length * rng.uniform(0.75, 1.05, count)
    halves = sizes[:, None] / 2 * _point_at(angles)
    bases = middles - halves
    joints = np.column_stack([(bases[:, 0] - np.abs(bases[:, 1])).clip(0, 0.8), np.zeros(count)])
    widths = _LEAF_WIDTH * sizes * rng.uniform(0.75, 1.1, count)
    return _add_stalks((joints, bases), bases, middles + halves, widths)


def make_needles(rng: np.random.Generator) -> Blades:
    """Shoots stand on both sides of the stem, and needles on both sides of each."""
    count = 2 * _SHOOTS
    along = np.linspace(0.03, 0.78, count) + rng.normal(0, 0.008, count)
    angles = np.append(np.resize((1, -1), count) * rng.uniform(0.7, 0.95, count), 0)
    reaches = np.interp(along, (0, 0.2, 0.45, 0.8), (0.36, 0.55, 0.45, 0.14))
    reaches = np.append(reaches * rng.uniform(0.75, 1, count), 0.88)
    starts = np.column_stack([np.append(along, 0.05), np.zeros(count + 1)])
    ends = starts + reaches[:, None] * _point_at(angles)
    shoots = np.repeat(np.arange(count + 1), (2 * reaches / _NEEDLE_GAP).astype(int))
    bases = starts[shoots] + rng.random((len(shoots), 1)) ** 0.8 * (ends - starts)[shoots]
    turns = angles[shoots] + rng.choice((-1, 1), len(shoots)) * rng.uniform(0.2, 0.9, len(shoots))
    tips = bases + _NEEDLE[0] * _point_at(turns)
    return _add_stalks((starts, ends), bases, tips, np.full(len(bases), _NEEDLE[1]))


def make_frond(aspect: float, rng: np.random.Generator) -> Blades:
    """Leaflets lean toward the tip, the more the nearer they are to it."""
    count = 2 * _LEAFLETS
    along = np.linspace(_BARE_STALK, 0.9, count) + rng.normal(0, 0.002, count)
    angles = np.interp(along, (0, 0.7, 0.9), (1.0, 0.75, 0.12)) + rng.normal(0, 0.05, count)
    reaches = np.interp(along, (0, 0.3, 0.65, 0.9), (0.4, 1.2, 1.35, 0.75)) / (2 * aspect)
    bases = np.column_stack([along, np.zeros(count)])
    reaches *= rng.uniform(0.88, 1, count)
    tips = bases + reaches[:, None] * _point_at(np.resize((1, -1), count) * angles)
    bases, tips = np.vstack([bases, (0, 0)]), np.vstack([tips, (0.95, 0)])
    return Blades(bases, tips, np.append(np.full(count, _LEAFLET_WIDTH), _STALK_WIDTH), 0)
