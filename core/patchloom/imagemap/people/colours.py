"""Skin, hair and cloth colours. All are sRGB from 0 to 1, unless they are called Lab."""

import colorsys

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.imaging.colour_spaces import from_lab, to_lab

_LIGHTNESS_WEIGHT = 0.45
"""Textures hold shading, so lightness says less about a material than hue does."""
SKIN_DISTANCE = 17.0
"""Skin lies within this `colour_distance` of its median."""

_SKIN_RANGES = (22.0, 80.0), (0.7, 1.19), (14.0, 36.0)
"""Of real skin in CIELAB: lightness, hue in radians, and chroma."""
_TONE_STEPS = 5.0, np.radians(4), 2.5
"""How far a variant's lightness, hue and chroma stray at variety 1."""

_HAIR = np.array([[0.07, 0.06, 0.06], [0.2, 0.13, 0.09], [0.36, 0.22, 0.13], [0.62, 0.48, 0.3]])
"""From black to blond."""
_CLOTH = {
    "top": (
        *("233457", "8f3030", "d2cfc8", "4f6b3a", "6b8fb0", "2b2b2e", "a88a3f", "1f6f73", "6b2737"),
        *("8d9096", "35568a", "a56674", "24472f", "5b437a", "9c5530", "86a395", "4a5561"),
    ),
    "trousers": ("2c3e5e", "26262a", "51708f", "4d4f38", "54565b", "1f2840", "8a8672", "3f3028"),
    "coat": ("1f2840", "2b2b2e", "6b5a40", "4a5561", "3d4a35", "5a2a30", "8a7a5e", "36506b"),
    "hat": ("3f3028", "8a7a5e", "26262a", "233457", "6b2737", "54565b"),
    "trim": ("d2cfc8", "26262a", "8a7a5e", "6b2737", "c8c6c0", "35568a"),
    "glasses": ("1a1a1c", "3a2416", "55585c"),
    "shoes": ("1d1d1f", "55341f", "c8c6c0", "2a3550", "6b6d70", "3a2a20", "7a2626"),
}
"""Usual dyes in hexadecimal, ordered so that neighbours differ."""
_CLOTH_LIKE = dict.fromkeys(("dress", "hood"), "top") | dict.fromkeys(
    ("shorts", "skirt"), "trousers"
)
_CLOTH_LIKE |= dict.fromkeys(("boots", "gloves", "bag", "prop"), "shoes")
_BLACK_LEVEL = np.float32(0.12)
"""Added to colours before dividing them, so that black cloth has shades too."""
_SAME_CLOTH = 0.25
"""A colour that is this near the dominant one takes all of the dye."""
_DYE_JITTER = 0.025, 0.2
"""How far a dye's hue strays in turns, and its brightness as a fraction."""


def colour_distance(colours: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Return the distances in CIELAB, with lightness counting less."""
    gaps = to_lab(colours) - to_lab(colour.astype(colours.dtype))
    gaps[..., 0] *= _LIGHTNESS_WEIGHT
    return lengths(gaps)


def luma(colours: np.ndarray) -> np.ndarray:
    return np.einsum("...i,i", colours, np.array([0.299, 0.587, 0.114], colours.dtype))


def dominant_colour(colours: np.ndarray) -> np.ndarray:
    """Find the mode by mean shift, from the median."""
    colour = np.median(colours, axis=0)
    some = colours[:: len(colours) // 1000 + 1]
    for _ in range(4):
        distances = colour_distance(some, colour)
        colour = np.average(some, axis=0, weights=np.exp((distances.min() - distances) / 8))
    return colour


def varied_tone(tone: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """Move a skin tone by three `traits` of about -1 to 1, but not out of the range of real skin.

    One that starts outside that range, such as a monster's, gets no farther from it.
    """
    lightness, a, b = to_lab(tone)
    starts = lightness, np.arctan2(b, a), np.hypot(a, b)
    lightness, hue, chroma = (
        np.clip(start + step * trait, min(low, start), max(high, start))
        for start, step, trait, (low, high) in zip(
            starts, _TONE_STEPS, traits, _SKIN_RANGES, strict=True
        )
    )
    return from_lab(np.array([lightness, chroma * np.cos(hue), chroma * np.sin(hue)]))


def varied_hair(colour: np.ndarray, tone: np.ndarray, draw: float, variety: float) -> np.ndarray:
    """Move toward a natural hair colour, by a `draw` from 0 to 1. Dark skin has dark hair."""
    fairest = np.interp(to_lab(tone)[0], (40, 70), (0.8, len(_HAIR) - 1))
    natural = [np.interp(draw**1.5 * fairest, range(len(_HAIR)), channel) for channel in _HAIR.T]
    return colour + min(0.75 * variety, 1) * (np.array(natural) - colour)


def varied_cloth(
    garment: str, colour: np.ndarray, tone: np.ndarray, turn: int, draws: np.ndarray, variety: float
) -> np.ndarray:
    """Dye a garment, but not so that it looks like bare skin.

    Dyes take their `turn` through the garment's list, and two `draws` from 0 to 1 shift them.
    """
    hue_step, value_step = _DYE_JITTER * (draws - 0.5)
    dyes = []
    for name in _CLOTH[_CLOTH_LIKE.get(garment, garment)]:
        hue, saturation, value = colorsys.rgb_to_hsv(*(c / 255 for c in bytes.fromhex(name)))
        dyes.append(colorsys.hsv_to_rgb((hue + hue_step) % 1, saturation, value * (1 + value_step)))
    distances = colour_distance(np.array(dyes), tone)
    is_allowed = distances >= min(1.4 * SKIN_DISTANCE, np.median(distances))
    index = turn % len(dyes)
    if not is_allowed[index]:
        others = np.roll(np.arange(len(dyes)), -index - len(dyes) // 2)
        index = others[is_allowed[others]][0]
    return colour + min(variety, 1) * (dyes[index] - colour)


def dyed_cloth(colours: np.ndarray, fabric: np.ndarray, dye: np.ndarray) -> np.ndarray:
    """Move the dominant colour `fabric` to `dye`, and leave a tie or a logo as it is.

    The change fades out over more distance than it moves, so that noise is never amplified.
    """
    fabric = fabric.astype(np.float32)
    dye = dye.astype(np.float32)
    offsets = colours - fabric
    before = fabric + _BLACK_LEVEL
    after = dye + _BLACK_LEVEL
    shade = (luma(offsets) / luma(before))[:, None]
    contrast = min(1.3 * luma(before) / luma(after), np.float32(1))
    tint = offsets - shade * before
    wanted = dye + contrast * shade * after + 0.6 * tint
    distances = 1.5 * lengths(tint) + 1.7 * np.maximum(luma(offsets), 0)  # Shadows take the dye.
    fraction = ((_SAME_CLOTH - distances) / (0.2 + 0.6 * float(lengths(dye - fabric))) + 1).clip(
        0, 1
    )
    return colours + fraction[:, None] * (wanted - colours)
