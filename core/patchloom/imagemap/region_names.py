"""The regions that artists can name. This module imports nothing, so that a panel can list them."""

_BODY = ("face", "hair", "eyes", "teeth", "hands", "arms", "legs")
_CLOTHES = ("top", "sleeves", "trousers", "shoes")
_ACCESSORIES = ("gloves", "hat", "glasses", "bag", "prop")
KINDS = {
    "dress": "top",
    "coat": "top",
    "hood": "top",
    "skirt": "trousers",
    "shorts": "trousers",
    "boots": "shoes",
    "feet": "legs",
    "brows": "hair",
    "beard": "hair",
}
"""Narrower names, each with the region that it is a kind of."""
PERSON = (*_BODY, *_CLOTHES, *_ACCESSORIES, *KINDS)
OTHER = ("body", "head", "tail", "legs", "fins", "horns")
REGIONS = tuple(dict.fromkeys(_BODY + _CLOTHES + OTHER + PERSON))
"""A label is an index into this. A .blend stores labels, so new names go last."""

FACE, HAIR, EYES, TEETH, HANDS, ARMS, LEGS, TOP, SLEEVES, TROUSERS, SHOES = range(11)
BODY, HEAD, TAIL, FINS, HORNS = range(11, 16)
GLOVES, HAT, GLASSES, BAG, PROP = range(16, 21)
DRESS, COAT, HOOD, SKIRT, SHORTS, BOOTS, FEET, BROWS, BEARD = range(21, len(REGIONS))

BROADER = tuple(REGIONS.index(KINDS.get(name, name)) for name in REGIONS)
"""For each label: the one that it is a kind of, or itself."""
COLOURS = (
    *("f2b48c", "6b3d1a", "19c3e6", "ffffff", "e0526b", "f08c3a", "f2d03a", "2f62d9"),
    *("86b3ff", "2e9e55", "9447c2", "a6a6a6", "d94040", "2f62d9", "2e9e55", "f2e9c9"),
    *("4d1f5c", "c21f1f", "101010", "8a8a2e", "7a7a7a", "e86fd0", "14286e", "1f8f9e"),
    *("a8e05a", "63d9a3", "5a2a8c", "fff0a0", "30180a", "a8641f"),
)
"""In which each of `REGIONS` is shown, as sRGB in hexadecimal."""
