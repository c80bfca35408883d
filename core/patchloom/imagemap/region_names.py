"""The regions that artists can name. This module imports nothing, so that a panel can list them."""

PERSON = (
    "face",
    "hair",
    "eyes",
    "teeth",
    "hands",
    "arms",
    "legs",
    "top",
    "sleeves",
    "trousers",
    "shoes",
)
OTHER = ("body", "head", "tail", "legs", "fins", "horns")
REGIONS = tuple(dict.fromkeys(PERSON + OTHER))
"""A label is an index into this."""

FACE, HAIR, EYES, TEETH, HANDS, ARMS, LEGS, TOP, SLEEVES, TROUSERS, SHOES = range(len(PERSON))
BODY, HEAD, TAIL, FINS, HORNS = range(len(PERSON), len(REGIONS))

COLOURS = (
    *("f2b48c", "6b3d1a", "19c3e6", "ffffff", "e0526b", "f08c3a", "f2d03a", "2f62d9"),
    *("86b3ff", "2e9e55", "9447c2", "a6a6a6", "d94040", "2f62d9", "2e9e55", "f2e9c9"),
)
"""In which each of `REGIONS` is shown, as sRGB in hexadecimal."""
