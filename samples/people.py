"""The sample crowd: who is in it, and reading it from the files that Load Sample carries."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

import patchloom
from patchloom.geometry.meshes.mesh import Mesh, Part
from samples.mannequins import Build

FILES = Path(__file__).resolve().parents[1] / "addon/tools/samples/files"
MATERIALS = "skin", "top", "trousers", "shoes", "hair", "eyes"


class Colours(NamedTuple):
    """As sRGB in hexadecimal. `pattern` is that of the top: plain, stripes or checks."""

    skin: str
    hair: str
    iris: str
    top: str
    trim: str
    pattern: str
    trousers: str
    shoes: str


EXAMPLES = {
    "Ochre": (
        Build(True, 0.15, 0.82, hair=1.52, arms=25),
        Colours("e0ac8a", "7a4522", "3f6a4a", "c9972f", "f2ead6", "stripes", "39557d", "8c2f2a"),
    ),
    "Teal": (
        Build(False, 0.53, 0.82, arms=25),
        Colours("7d4e35", "17120f", "2e1b10", "2b7a80", "17383f", "checks", "4a4a50", "3a2a20"),
    ),
    "Plum": (
        Build(False, 0.17, 0.38, waist=0.98, arms=25),
        Colours("c58d66", "30221a", "4d3520", "6d3f78", "e8e2e8", "plain", "55663f", "30486e"),
    ),
}
TARGETS = {
    "Walker": Build(False, 0.53, 0.82, waist=0.9, arms=70, stride=14),
    "Summer": Build(True, 0.13, 0.24, waist=0.99, hair=1.5, arms=66),
    "Stout": Build(False, 0.2, 0.46, girth=1.25, arms=62),
    "Strider": Build(True, 0.36, 0.62, hair=1.55, arms=72, stride=-12),
}


@functools.cache
def _stored() -> dict[str, np.ndarray]:
    with np.load(FILES / "people.npz") as stored:
        return dict(stored)


def person(name: str) -> Mesh:
    """Return one of `EXAMPLES` with its texture, or one of `TARGETS` bare. Y is up."""
    stored = _stored()
    points = (stored[f"{name} points"] / 10_000)[:, [0, 2, 1]] * (1, 1, -1)
    faces = stored[f"{name} faces"].astype(np.int64)
    if name in TARGETS:
        return Mesh([Part(points, faces, name=name)], name)
    maps = {"colour": patchloom.read_image(FILES / f"{name.lower()}.webp")[..., :3]}
    maps["roughness"] = np.full((1, 1, 1), 178, np.uint8)
    return Mesh([Part(points, faces, stored[f"{name} uv"] / 65535, maps, name=name)], name)


def materials(name: str) -> np.ndarray:
    """Return which of `MATERIALS` each face was modelled as."""
    return np.array(MATERIALS)[_stored()[f"{name} materials"]]
