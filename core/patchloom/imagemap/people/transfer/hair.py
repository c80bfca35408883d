"""Hair: taking its colours from an example, and laying strands on a scalp or on hair of any cut.

Coordinates are the head's, as in `face_fit`.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.painting.material_sampler import MaterialSampler
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.colours import colour_distance, luma
from patchloom.imagemap.people.transfer.face_fit import HeadCloud, to_head
from patchloom.imagemap.people.transfer.swatches import frontal_swatch
from patchloom.imagemap.region_names import FACE, HAIR
from patchloom.imaging.matting import unmix
from patchloom.imaging.sampling import bilinear

_SKULL = np.array([0.0, 0.75, -1.35], np.float32)
"""Its centre."""
_HAIRLINE = (
    (-1.05, -0.95, -0.7, -0.4, -0.28, -0.2, 0.14, 0.22, 0.42, 0.58, 0.85),
    (-3.0, -0.5, -0.35, -0.2, 0.2, 0.66, 0.64, 0.4, 0.46, 1.0, 1.32),
)
"""Distances in front of the ears, and the height there of a usual hairline.

What stands off behind the nape is a ponytail or a bun.
"""
_WIDEST_NECK = 0.88
"""A head that is wider below the ears has a bob that is one surface with it."""
_CHEEK_X = 0.68
_CHEEK_Z = -0.45
_SHOULDER_Y = -1.5
_BOB_SLOPE = 8.0
_PATCH = np.array([0.55, 0.42])
"""Half of the back of the head, which shows hair and little else."""
_LIKE_SKIN = 12.0
"""A scalp within this `colour_distance` of the skin is bald."""
_SHADES = 24
_NOISE_SIZE = 64, 512
_STRAND_LENGTHS = 3.0, 9.0
"""Over which the pattern repeats: on a scalp, and on hair that is a shell of its own."""


class Hair(NamedTuple):
    palette: np.ndarray
    """`(shades, 3)`, from dark to light, each as common as the others."""
    colour: np.ndarray


def find_hair(
    figure: Figure, paint: MaterialSampler, tone: np.ndarray
) -> tuple[Hair | None, Hair | None]:
    """Return the hair that shows, and the hair that is painted on the scalp."""
    found = {}
    for label in (HAIR, FACE):
        faces = np.flatnonzero(figure.labels == label)
        behind = (to_head(figure, figure.corners[faces]) - _SKULL) * (-1, 1, -1)
        is_back = behind[:, 0, 2] > 0
        if swatch := frontal_swatch(paint, faces[is_back], behind[is_back], _PATCH, 96):
            colours = swatch.picture.reshape(-1, 3)
            shades = np.array_split(colours[np.argsort(luma(colours), kind="stable")], _SHADES + 4)
            hair = Hair(
                np.array([np.median(c, axis=0) for c in shades[2:-2]]), np.median(colours, axis=0)
            )
            if label == HAIR or colour_distance(hair.colour, tone) > _LIKE_SKIN:
                found[label] = hair
    return found.get(HAIR, found.get(FACE)), found.get(FACE)


def above_hairline(points: np.ndarray, head: HeadCloud) -> np.ndarray:
    """Return the height over a usual hairline."""
    x, y, z = points.T
    heights = y - np.interp(z - head.ear, *_HAIRLINE).astype(np.float32)
    if head.neck_width > _WIDEST_NECK:
        beside_cheeks = np.minimum.reduce([np.abs(x) - _CHEEK_X, _CHEEK_Z - z, y - _SHOULDER_Y])
        heights = np.maximum(heights, _BOB_SLOPE * beside_cheeks)
    return heights


def painted_hair(
    colours: np.ndarray, heights: np.ndarray, tone: np.ndarray, hair: np.ndarray
) -> np.ndarray:
    """Unmix hair from skin, and return its fraction. Brows and beards lie too low to count."""
    fraction = unmix(colours, hair.astype(np.float32), tone.astype(np.float32))
    return smoothstep(0.25, 0.8, fraction) * smoothstep(-0.45, -0.3, heights)


def dyed(colours: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Change hair's colour, and keep its light and shade."""
    shade = (luma(colours) + 0.12) / (luma(before) + 0.12)
    return colours + shade[:, None] * (after - before).astype(np.float32)


def comb(points: np.ndarray) -> np.ndarray:
    """Return `(n, 2)` coordinates across and along strands that run down from the crown."""
    x, y, z = (points - _SKULL).T
    tilt = 0.4 * smoothstep(-0.5, 1, y)  # The crown lies toward the back.
    y, z = y * np.cos(tilt) - z * np.sin(tilt), z * np.cos(tilt) + y * np.sin(tilt)
    down = np.where(y > 0, np.arctan2(np.hypot(x, z), y), np.pi / 2 - y)
    return np.column_stack([np.arctan2(x, z), down])


def read_strands(places: np.ndarray, on_shell: bool) -> np.ndarray:
    """Return values from 0 to 1, at coordinates as from `comb`."""
    periods = 2 * np.pi, _STRAND_LENGTHS[on_shell]
    return bilinear(_noise(), places / periods * _NOISE_SIZE[::-1], wrap=True)[:, 0]


@functools.cache
def _noise() -> np.ndarray:
    """Fine strands within locks, tileable, with a flat histogram."""
    rng = np.random.default_rng(0)
    total = np.zeros(_NOISE_SIZE)
    for sigmas, weight in (((1.5, 0.6), 1.0), ((3, 2.5), 0.7), ((5, 9), 0.4)):
        octave = ndimage.gaussian_filter(rng.normal(size=_NOISE_SIZE), sigmas, mode="wrap")
        total += weight * octave / octave.std()
    ranks = total.ravel().argsort().argsort()
    return (ranks / ranks.size).astype(np.float32).reshape(*_NOISE_SIZE, 1)
