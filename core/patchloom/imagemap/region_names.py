"""The regions that artists can name. This module imports nothing, so that a panel can list them."""

PERSON = ("face", "hair", "eyes", "teeth", "hands", "arms", "legs", "top", "sleeves", "trousers", "shoes")
OTHER = ("body", "head", "tail", "legs", "fins", "horns")
REGIONS = tuple(dict.fromkeys(PERSON + OTHER))
"""A label is an index into this."""

FACE, HAIR, EYES, TEETH, HANDS, ARMS, LEGS, TOP, SLEEVES, TROUSERS, SHOES = range(len(PERSON))
BODY, HEAD, TAIL, FINS, HORNS = range(len(PERSON), len(REGIONS))
