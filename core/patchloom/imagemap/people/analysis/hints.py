"""What the names of a file's materials, objects and bones say about each face of a person."""

import functools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, area_vectors, lengths
from patchloom.imagemap.region_names import REGIONS

_ON_HEAD = "face hair brows beard eyes teeth hat glasses prop"
_VOCABULARY = {
    "face": "skin flesh face lip ear nose nail gland",
    "hair": "wig bob braid ponytail pigtail afro fringe bang",
    "hair brows beard": "hair opacity",
    "brows": "brow eyebrow lash lashes eyelash",
    "beard": "beard moustache mustache goatee",
    "eyes": "eye eyeball iris pupil cornea sclera",
    "teeth": "teeth tooth tongue gum",
    "top": "shirt tshirt blouse sweater jumper pullover vest tunic tie collar sleeve",
    "coat": "coat jacket blazer cardigan parka",
    "hood": "hood hoodie hoody",
    "dress": "dress gown robe",
    "top trousers": "suit outfit uniform cloth clothes overall belt",
    "trousers": "trouser pants jeans legging tights slacks",
    "shorts": "shorts",
    "skirt": "skirt kilt",
    "shoes": "shoe sneaker sandal sock footwear",
    "boots": "boot",
    "gloves": "glove mitten gauntlet",
    "hat": "hat cap helmet beanie beret turban headwear",
    "glasses": "glasses goggles spectacles",
    "bag": "bag backpack purse satchel rucksack cape cloak",
    "prop": "prop weapon sword axe shield staff wand gun pistol rifle knife umbrella phone cane "
    "earring necklace bracelet watch",
    _ON_HEAD: "head",
    "face trousers shoes": "leg",
    "face shoes": "feet foot",
    "face gloves prop": "hand thumb finger",
}
"""The regions that a thing may be, with the words that say so. `face` stands for all skin."""
_MEANINGS = {
    word: frozenset(map(REGIONS.index, regions.split()))
    for regions, words in _VOCABULARY.items()
    for word in words.split()
}
_SHORTEST_SUFFIX = 4
"""A word this long also counts at the end of another, as in `casualsuit`."""
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SKIN_WORDS = frozenset({"skin", "flesh"})
_GENDERS = dict.fromkeys(("female", "woman", "women", "girl", "lady"), -1)
_GENDERS |= dict.fromkeys(("male", "man", "men", "boy"), 1)
_BONES_TO_IGNORE = frozenset(
    {"eye", "brow", "eyebrow", "lip", "nose", "tongue", "face", "leg", "foot"}
)
"""A face's rig has bones of these names all over its skin, and clothes move with legs and feet."""
_WHOLE_FIGURE = 0.9
"""A name that covers this much of the area is the figure's own."""
_BONE_WEIGHT = 0.15
_OBJECT_WEIGHT = 0.6
"""Against a material's name. A hem crosses from bone to bone, and an object has many materials."""


class Hints(NamedTuple):
    """Values per face, and one for the figure.

    Attributes
    ----------
    against
        `(faces, regions)`: from 0 to 1, how strongly names speak against each region.
    named
        The one region that its material or its object names, or -1.
    materials
        The number of its material's name.
    is_skin
        Whether its material is called skin.
    gender
        -1 if names say female, 1 if male, and else 0.
    """

    against: np.ndarray
    named: np.ndarray
    materials: np.ndarray
    is_skin: np.ndarray
    gender: int


def read_hints(mesh: Mesh) -> Hints:
    """A material's name overrules its object's, and both overrule a bone's."""
    counts = [len(part.faces) for part in mesh.parts]
    against = np.zeros((sum(counts), len(REGIONS)), np.float32)
    areas = [lengths(area_vectors(part.corners)).sum() for part in mesh.parts]
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for part, area in zip(mesh.parts, areas, strict=True):
        totals["material", part.material] += area
        totals["object", part.name] += area

    def interpret(kind: str, name: str) -> frozenset[int]:
        return _interpret(name) if totals[kind, name] < _WHOLE_FIGURE * sum(areas) else frozenset()

    named = []
    for part, rows in zip(mesh.parts, np.split(against, np.cumsum(counts)[:-1]), strict=True):
        by_material = interpret("material", part.material)
        regions = by_material or interpret("object", part.name)
        named.append(min(regions) if len(regions) == 1 else -1)
        if regions:
            rows[:] = _exclude_others(regions) * (1 if by_material else _OBJECT_WEIGHT)
        elif part.bones is not None:
            names, bones = np.unique(part.bones.astype(str), return_inverse=True)
            table = np.array([_exclude_others(_interpret_bone(name)) for name in names])
            rows[:] = _BONE_WEIGHT * table[bones[part.faces]].min(axis=1)
    materials = np.unique([part.material for part in mesh.parts], return_inverse=True)[1]
    is_skin = [not _SKIN_WORDS.isdisjoint(_split_words(part.material)) for part in mesh.parts]
    words = [word for part in mesh.parts for word in _split_words(f"{part.name} {part.material}")]
    gender = int(np.sign(sum(_GENDERS.get(word, 0) for word in words)))
    named_faces, materials, skin = (np.repeat(v, counts) for v in (named, materials, is_skin))
    return Hints(against, named_faces, materials, skin, gender)


def _split_words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


@functools.lru_cache(1024)
def _interpret(name: str) -> frozenset[int]:
    """Return the regions that the most telling word allows; the last, of several alike."""
    found = []
    for word in reversed(_split_words(name)):
        for form in (word, word.removesuffix("s")):
            endings = (form[start:] for start in range(1, len(form) - _SHORTEST_SUFFIX + 1))
            known = next((one for one in (form, *endings) if one in _MEANINGS), None)
            if known:
                found.append(_MEANINGS[known])
                break
    # In `Suit_Feet` the last word says which piece it is, and in `Hat_Head` the first.
    return (
        next((one for one in reversed(found) if one < found[0]), found[0]) if found else frozenset()
    )


def _interpret_bone(name: str) -> frozenset[int]:
    return _interpret(name) if _BONES_TO_IGNORE.isdisjoint(_split_words(name)) else frozenset()


def _exclude_others(regions: frozenset[int]) -> np.ndarray:
    return ~np.isin(np.arange(len(REGIONS)), list(regions)) & bool(regions)
