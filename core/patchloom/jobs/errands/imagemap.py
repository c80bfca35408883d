"""Texturing a crowd."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputWarning
from patchloom.formats.png import png_bytes
from patchloom.geometry.mesh import Mesh, Part
from patchloom.imagemap.options import ImageMapOptions
from patchloom.native.threads import each, thread_count
from patchloom.progress import Progress, preview


class Skin(NamedTuple):
    maps: dict[str, bytes | np.ndarray]
    """By name: a PNG, or the value from 0 to 1 of a map that is constant."""
    mean_colour: np.ndarray


def skin_of(maps: Mapping[str, np.ndarray]) -> Skin:
    encoded: dict[str, bytes | np.ndarray] = {
        name: pixels[0, 0] / 255
        if pixels.shape[:2] == (1, 1) and name != "normal"
        else png_bytes(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
        for name, pixels in maps.items()
    }
    return Skin(encoded, maps["colour"][::8, ::8].mean(axis=(0, 1)) / 255)


def first_sound(choices: Sequence[Mapping[str, Part]], progress: Progress) -> list[str | None]:
    """For each mesh, given with each of its UV maps, name the first that can take a texture."""
    from patchloom.geometry.atlases import is_sound

    found = []
    for number, layers in enumerate(choices):
        progress("Checking UV maps", number / len(choices))
        found.append(next((name for name, part in layers.items() if is_sound([part])), None))
    return found


def dress(
    examples: list[Mesh],
    targets: list[tuple[Mesh, range]],
    options: ImageMapOptions,
    progress: Progress,
) -> list[list[list[Skin]]]:
    """Return the skin of each part, of each numbered variant, of each target. Parts may share."""
    from patchloom.imagemap.examples import Examples
    from patchloom.imagemap.texturing import Target

    progress("Preparing the examples", 0)
    prepared, options = Examples(examples, options), dataclasses.replace(options, uvs="keep")
    outfits: list[list[list[Skin]]] = [[] for _ in targets]
    threads, done, total = thread_count(), 0, sum(len(numbers) for _, numbers in targets)

    def painted(job: tuple[int, Target, int]) -> tuple[list[Skin], np.ndarray]:
        parts = job[1].variant(job[2]).parts
        skins = {key: skin_of(maps) for key, maps in {id(p.maps): p.maps for p in parts}.items()}
        return [skins[id(part.maps)] for part in parts], parts[0].maps["colour"]

    for start in range(0, len(targets), threads):
        progress("Texturing", 0.1 + 0.9 * done / total)
        batch = range(len(targets))[start : start + threads]
        fitted, jobs = each(lambda n: Target(targets[n][0], prepared, options), batch), []
        for number, target in zip(batch, fitted, strict=True):
            mesh, variants = targets[number]
            if target.doubt:
                warnings.warn(f"{mesh.name} {target.doubt}", InputWarning, stacklevel=2)
            jobs += [(number, target, variant) for variant in variants]
        for first in range(0, len(jobs), threads):
            progress("Texturing", 0.1 + 0.9 * done / total)
            some = jobs[first : first + threads]
            for job, (skins, colour) in zip(some, each(painted, some), strict=True):
                outfits[job[0]].append(skins)
                preview(colour.view)
            done += len(some)
    return outfits
