"""Texturing a host's meshes, whose textures it wants back encoded."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.image.png import encode_png
from patchloom.geometry.meshes.mesh import Mesh, Part, transform_vectors
from patchloom.geometry.meshes.udim import split_tiles
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.steering import Steer, corrections
from patchloom.native.threads import map_with_progress, parallel_map, thread_count
from patchloom.progress import Progress, preview

if TYPE_CHECKING:
    from patchloom.imagemap.api import Target
    from patchloom.imagemap.examples import Examples


class TextureSet(NamedTuple):
    maps: dict[str, bytes | np.ndarray]
    """By name: a PNG, or the value from 0 to 1 of a map that is constant."""
    mean_colour: np.ndarray


class SceneTarget(NamedTuple):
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
        parts = [
            dataclasses.replace(p, vertices=transform_vectors(p.vertices, self.axes))
            for p in self.parts
        ]
        return Mesh(parts, self.name, self.axes)


class TargetResult(NamedTuple):
    """What a `SceneTarget` came to."""

    masks: list[np.ndarray]
    """Per part: which faces are painted."""
    variants: list[list[TextureSet | None]]
    """Per variant and part. Parts may share one, and a locked part has none."""
    doubt: float


def encode_texture_set(maps: Mapping[str, np.ndarray]) -> TextureSet:
    encoded: dict[str, bytes | np.ndarray] = {
        name: pixels[0, 0] / 255
        if pixels.shape[:2] == (1, 1) and name != "normal"
        else encode_png(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
        for name, pixels in maps.items()
    }
    return TextureSet(encoded, maps["colour"][::8, ::8].mean(axis=(0, 1)) / 255)


def first_valid_uv_map(
    choices: Sequence[Mapping[str, Part]], progress: Progress
) -> list[str | None]:
    """For each mesh, given with each of its UV maps, name the first that can take a texture."""
    from patchloom.geometry.meshes.uv import is_non_overlapping

    def takes_texture(part: Part) -> bool:
        return all(is_non_overlapping([tile]) for _, tile in split_tiles(part).values())

    found = []
    for number, layers in enumerate(choices):
        progress("Checking UV maps", number / len(choices))
        found.append(next((name for name, part in layers.items() if takes_texture(part)), None))
    return found


def label_regions(
    targets: Sequence[SceneTarget], progress: Progress
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, for each face of each target, its label and how large fresh UVs should lay it out."""
    from patchloom.imagemap.regions import Regions

    def find(request: SceneTarget) -> tuple[np.ndarray, np.ndarray]:
        mesh = request.mesh()
        regions = Regions(mesh, corrections(mesh, request.steer))
        return regions.kinds, regions.texel_scales()

    return map_with_progress(find, targets, "Finding regions", progress)


def texture_targets(
    examples: "Examples",
    targets: list[SceneTarget],
    options: ImageMapOptions,
    cast: Cast | None,
    progress: Progress,
) -> list[TargetResult | str]:
    """Return each target's textures, or the reason why it has none."""
    options = dataclasses.replace(options, uvs="keep")
    examples.prepare()
    families: dict[int, list[int]] = {}
    for number, request in enumerate(targets):
        families.setdefault(id(request.parts), []).append(number)
    workers = [_FitCache(examples, options, cast) for _ in range(thread_count())]
    results: dict[int, TargetResult | str] = {}
    # Each thread takes whole families, and a single family has all threads to itself.
    queues = [
        [
            (n, v)
            for family in list(families.values())[start :: len(workers)]
            for n in family
            for v in targets[n].variants
        ]
        for start in range(min(len(workers), len(families)))
    ]
    steps = list(itertools.zip_longest(*queues))
    for done, step in enumerate(steps):
        progress("Texturing", 0.1 + 0.9 * done / len(steps))
        jobs = [(worker, job[0], job[1]) for worker, job in zip(workers, step, strict=False) if job]
        made = parallel_map(lambda job: job[0].variant(targets[job[1]], job[2]), jobs)
        for (worker, number, _), texture_sets in zip(jobs, made, strict=True):
            if isinstance(texture_sets, str):
                results[number] = texture_sets
                continue
            assert worker.target
            if number not in results:
                results[number] = TargetResult(worker.target.masks(), [], worker.target.doubt)
                for warning in worker.target.warnings:
                    warnings.warn(f"{targets[number].name} {warning}", InputWarning, stacklevel=2)
            if isinstance(result := results[number], TargetResult):
                result.variants.append(texture_sets)
            if worker.colour is not None:
                preview(worker.colour.view)
    return [results[number] for number in range(len(targets))]


class _FitCache:
    """Keeps the last fit, for further variants and for duplicates of its target."""

    def __init__(self, examples: "Examples", options: ImageMapOptions, cast: Cast | None) -> None:
        self._cast = cast
        self._examples = examples
        self._options = options
        self._fitted: SceneTarget | None = None
        self.target: Target | None = None
        self.colour: np.ndarray | None = None

    def variant(self, request: SceneTarget, number: int) -> list[TextureSet | None] | str:
        from patchloom.imagemap.api import Target

        try:
            if not (self.target and self._suits(request)):
                self.target = None
                self.target = Target(
                    request.mesh(), self._examples, self._options, request.steer, self._cast
                )
            self._fitted = request
            parts = self.target.variant(number, request.name, request.seed)
        except InputError as error:
            return str(error)
        distinct = {id(maps): maps for maps in parts if maps}
        self.colour = next((maps["colour"] for maps in distinct.values()), None)
        texture_sets = {key: encode_texture_set(maps) for key, maps in distinct.items()}
        return [texture_sets.get(id(maps)) for maps in parts]

    def _suits(self, request: SceneTarget) -> bool:
        """A person's fit does not depend on the way that they face."""
        assert self.target and self._fitted
        is_placed_alike = self.target.is_person or np.allclose(request.axes, self._fitted.axes)
        return request.parts is self._fitted.parts and is_placed_alike
