"""What the names of a file's materials, objects and bones say about each face of a person."""

import functools
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, Part, area_vectors, lengths
from patchloom.imagemap.region_names import REGIONS
from patchloom.imagemap.segmentation.cuts import list_slots, split_words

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
        As from `read_gender`, by these names or else by the file's.
    """

    against: np.ndarray
    named: np.ndarray
    materials: np.ndarray
    is_skin: np.ndarray
    gender: int


def read_hints(mesh: Mesh) -> Hints:
    """A material's name overrules its object's, and both overrule a bone's."""
    slots, names = list_slots(mesh)
    areas = np.bincount(slots, lengths(area_vectors(mesh.corners)))

    def interpret(texts: Sequence[str]) -> list[frozenset[int]]:
        groups = np.unique(texts, return_inverse=True)[1]
        is_whole = np.bincount(groups, areas)[groups] >= _WHOLE_FIGURE * areas.sum()
        return [
            _interpret("" if whole else text) for text, whole in zip(texts, is_whole, strict=True)
        ]

    objects, materials = zip(*names, strict=True)
    rows = []
    named = []
    for by_object, by_material in zip(interpret(objects), interpret(materials), strict=True):
        regions = by_material or by_object
        named.append(min(regions) if len(regions) == 1 else -1)
        rows.append(_exclude_others(regions) * (1 if by_material else _OBJECT_WEIGHT))
    against = np.array(rows, np.float32)[slots]
    is_silent = ~against.any(axis=1)
    against[is_silent] = _BONE_WEIGHT * np.concatenate([*map(_read_bones, mesh.parts)])[is_silent]
    is_skin = [not _SKIN_WORDS.isdisjoint(split_words(name)) for name in materials]
    gender = read_gender({*objects, *materials}) or read_gender([PurePath(mesh.name).stem])
    numbers = np.unique(materials, return_inverse=True)[1]
    return Hints(against, np.take(named, slots), numbers[slots], np.take(is_skin, slots), gender)


def read_gender(names: Iterable[str]) -> int:
    """Return -1 if the names' words say female, 1 if male, and else 0."""
    return int(np.sign(sum(_GENDERS.get(word, 0) for name in names for word in split_words(name))))


def _read_bones(part: Part) -> np.ndarray:
    """Return `(faces, regions)`: which regions the bones of all three corners rule out."""
    if part.bones is None:
        return np.zeros((len(part.faces), len(REGIONS)), bool)
    names, bones = np.unique(part.bones.astype(str), return_inverse=True)
    table = np.array([_exclude_others(_interpret_bone(name)) for name in names])
    return table[bones[part.faces]].all(axis=1)


@functools.lru_cache(1024)
def _interpret(name: str) -> frozenset[int]:
    """Return the regions that the most telling word allows; the last, of several alike."""
    found = []
    for word in reversed(split_words(name)):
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
    return _interpret(name) if _BONES_TO_IGNORE.isdisjoint(split_words(name)) else frozenset()


def _exclude_others(regions: frozenset[int]) -> np.ndarray:
    return ~np.isin(np.arange(len(REGIONS)), list(regions)) & bool(regions)
