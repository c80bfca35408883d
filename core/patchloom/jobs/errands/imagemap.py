"""Texturing a crowd."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.png import png_bytes
from patchloom.geometry.mesh import Mesh, Part, turned
from patchloom.geometry.udim import split_tiles
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.steering import Steer, corrections
from patchloom.native.threads import each, thread_count
from patchloom.progress import Progress, preview

if TYPE_CHECKING:
    from patchloom.imagemap.examples import Examples
    from patchloom.imagemap.texturing import Target


class Skin(NamedTuple):
    maps: dict[str, bytes | np.ndarray]
    """By name: a PNG, or the value from 0 to 1 of a map that is constant."""
    mean_colour: np.ndarray


class Order(NamedTuple):
    """One target, and which of its variants are wanted.

    Attributes
    ----------
    parts, axes
        Its shape, and the 3×3 matrix that places it. Duplicates hold the very same `parts`.
    """

    name: str
    parts: Sequence[Part]
    axes: np.ndarray
    steer: Sequence[Steer] = ()
    seed: int | None = None
    variants: range = range(1)

    def mesh(self) -> Mesh:
        parts = [dataclasses.replace(p, vertices=turned(p.vertices, self.axes)) for p in self.parts]
        return Mesh(parts, self.name, self.axes)


class Outfits(NamedTuple):
    """What an `Order` came to."""

    masks: list[np.ndarray]
    """Per part: which faces are painted."""
    variants: list[list[Skin | None]]
    """Per variant and part. Parts may share one, and a locked part has none."""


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

    def takes_texture(part: Part) -> bool:
        return all(is_sound([tile]) for _, tile in split_tiles(part).values())

    found = []
    for number, layers in enumerate(choices):
        progress("Checking UV maps", number / len(choices))
        found.append(next((name for name, part in layers.items() if takes_texture(part)), None))
    return found


def regions(orders: Sequence[Order], progress: Progress) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, for each face of each target, its label and how large fresh UVs should lay it out."""
    from patchloom.imagemap.regions import Regions

    found = []
    for number, order in enumerate(orders):
        progress("Finding regions", number / len(orders))
        mesh = order.mesh()
        own = Regions(mesh, corrections(mesh, order.steer))
        found.append((own.labels, own.texel_scales()))
    return found


def dress(
    examples: list[Mesh], orders: list[Order], options: ImageMapOptions, progress: Progress
) -> list[Outfits | str]:
    """Return each order's outfits, or the reason why it has none."""
    from patchloom.imagemap.examples import Examples

    progress("Preparing the examples", 0)
    prepared, options = Examples(examples, options), dataclasses.replace(options, uvs="keep")
    prepared.prepare()
    families: dict[int, list[int]] = {}
    for number, order in enumerate(orders):
        families.setdefault(id(order.parts), []).append(number)
    workers = [_Family(prepared, options) for _ in range(thread_count())]
    results: dict[int, Outfits | str] = {}
    # Each thread takes whole families, and a single family has all threads to itself.
    queues = [
        [
            (n, v)
            for family in list(families.values())[start :: len(workers)]
            for n in family
            for v in orders[n].variants
        ]
        for start in range(min(len(workers), len(families)))
    ]
    steps = list(itertools.zip_longest(*queues))
    for done, step in enumerate(steps):
        progress("Texturing", 0.1 + 0.9 * done / len(steps))
        jobs = [(worker, job[0], job[1]) for worker, job in zip(workers, step, strict=False) if job]
        made = each(lambda job: job[0].variant(orders[job[1]], job[2]), jobs)
        for (worker, number, _), skins in zip(jobs, made, strict=True):
            if isinstance(skins, str):
                results[number] = skins
                continue
            assert worker.target
            if number not in results:
                results[number] = Outfits(worker.target.masks(), [])
                for warning in worker.target.warnings:
                    warnings.warn(f"{orders[number].name} {warning}", InputWarning, stacklevel=2)
            if isinstance(outfits := results[number], Outfits):
                outfits.variants.append(skins)
            if worker.colour is not None:
                preview(worker.colour.view)
    return [results[number] for number in range(len(orders))]


class _Family:
    """Keeps the last fit, for further variants and for duplicates of its target."""

    def __init__(self, examples: "Examples", options: ImageMapOptions) -> None:
        self._examples, self._options = examples, options
        self._order: Order | None = None
        self.target: Target | None = None
        self.colour: np.ndarray | None = None

    def variant(self, order: Order, number: int) -> list[Skin | None] | str:
        from patchloom.imagemap.texturing import Target

        try:
            if not (self.target and self._suits(order)):
                self.target = None
                self.target = Target(order.mesh(), self._examples, self._options, order.steer)
            self._order = order
            parts = self.target.variant(number, order.name, order.seed)
        except InputError as error:
            return str(error)
        distinct = {id(maps): maps for maps in parts if maps}
        self.colour = next((maps["colour"] for maps in distinct.values()), None)
        skins = {key: skin_of(maps) for key, maps in distinct.items()}
        return [skins.get(id(maps)) for maps in parts]

    def _suits(self, order: Order) -> bool:
        """A person's fit does not depend on the way that they face."""
        assert self.target and self._order
        is_placed_alike = self.target.is_person or np.allclose(order.axes, self._order.axes)
        return order.parts is self._order.parts and is_placed_alike
