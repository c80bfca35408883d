"""The examples, prepared once for any number of targets, and the choice among them."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import MAPS, Mesh
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.painting.hard_surface import PaintedPanels
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.registration.nonrigid_icp import Warp, fit_warp
from patchloom.imagemap.registration.orientation import (
    Turn,
    candidate_turns,
    rotation_cost,
    stretch_cost,
)
from patchloom.imagemap.registration.point_cloud import Shape, normalise
from patchloom.imaging.image import to_bytes
from patchloom.native.threads import lazy, parallel_map

MAX_DISTANCE = 0.25
"""A `Fit.distance` above this means another kind of thing."""
_HIDDEN_PENALTY = 0.3**2
"""An example's inner faces count as this much farther."""


class Example:
    """One textured mesh in its rest pose. `person` is `None` for anything else."""

    def __init__(self, mesh: Mesh, options: ImageMapOptions) -> None:
        mesh = mesh.at_rest()
        self.name = mesh.name
        self.paint = MaterialSampler(mesh, options.size)
        self._bare = Mesh(
            [dataclasses.replace(p, maps={}, tints=None, normals=None) for p in mesh.parts],
            mesh.name,
            mesh.axes,
        )
        self._method = options.method

    def prepare(self) -> None:
        """Do now what any target will need, and not when it is first asked for."""
        if self._method != "best" or self.person is None:
            _ = self.shape, self.triangles
            _ = self._method == "best" and (self.limbs, self.panels)

    @lazy
    def surface(self) -> Surface:
        return Surface(normalise(self._bare.corners))

    @lazy
    def person(self) -> Person | None:
        figure = Figure.find(self._bare, self.surface)
        return Person(figure, self.paint) if figure else None

    @lazy
    def panels(self) -> PaintedPanels:
        return PaintedPanels(self._bare, self.surface, self.paint)

    @lazy
    def limbs(self) -> Limbs:
        return Limbs(self.surface)

    @lazy
    def shape(self) -> Shape:
        return Shape(self._bare)

    @lazy
    def triangles(self) -> TriangleBVH:
        corners = self.shape.corners
        penalties = _HIDDEN_PENALTY * ~self.shape.exposed
        return TriangleBVH(corners, self.shape.outward(corners), penalties)


class Fit(NamedTuple):
    example: Example
    warp: Warp
    distance: float


class Examples:
    """Textured meshes, analysed once for any number of `texture_mesh` calls. It can be pickled.

    Parameters
    ----------
    meshes : sequence of Mesh
        Things of one kind, each with a `colour` map or tints.
    options : ImageMapOptions, optional
        The options that `texture_mesh` will be given.

    Examples
    --------
    >>> examples = Examples([read_mesh("examples/perch.glb"), read_mesh("examples/tang.glb")])
    >>> len(examples)
    2
    """

    def __init__(self, meshes: Sequence[Mesh], options: ImageMapOptions | None = None) -> None:
        if not len(meshes):
            raise InputError("There are no examples. Give at least one textured mesh.")
        settings = options or ImageMapOptions()
        self._prepared = parallel_map(lambda mesh: Example(mesh, settings), meshes)

    def prepare(self) -> None:
        """Analyse the examples now. Otherwise that happens beside the first target."""
        parallel_map(Example.prepare, self._prepared)

    def __getstate__(self) -> dict[str, object]:
        self.prepare()  # Once, and not in each process that gets a copy.
        return vars(self)

    def __len__(self) -> int:
        return len(self._prepared)


def nearest_fits(examples: Sequence[Example], target: Shape, count: int, align: bool) -> list[Fit]:
    """Return the `count` examples that the target bends onto best, the best first."""
    rated = parallel_map(lambda one: (one, candidate_turns(target, one.shape, align)), examples)
    rated.sort(key=lambda pair: pair[1][0].distance)
    # A bend spoils the quick distance, so one more example and each one's next turn are tried.
    # Not so with `align`: among its many turns, a warp bends a wrong one into place too often.
    most = 1 if align else 2
    tries = [(example, turn) for example, turns in rated[: count + 1] for turn in turns[:most]]

    def fit(task: tuple[Example, Turn]) -> tuple[float, Fit]:
        example, turn = task
        warp = fit_warp(target.cloud, example.shape.cloud, turn.rotation)
        distance = warp.gap + stretch_cost(target.cloud.turned(turn.rotation), example.shape.cloud)
        distance *= rotation_cost(turn.rotation)
        return turn.rank(distance), Fit(example, warp, distance)

    best: dict[Example, Fit] = {}
    for _, found in sorted(parallel_map(fit, tries), key=lambda pair: pair[0]):
        best.setdefault(found.example, found)
    return sorted(best.values(), key=lambda found: found.distance)[:count]


def layout_of(examples: Sequence[Example]) -> tuple[dict[str, slice], dict[str, np.ndarray]]:
    """Return the channels of the maps that vary among examples, and the other maps' one pixel."""
    varying = ["colour"]
    constants = {}
    for name in list(MAPS)[1:]:
        values = set().union(*(example.paint.values(name) for example in examples))
        if len(values) > 1 or None in values:
            varying.append(name)
        elif (value := values.pop()) and value != to_bytes(np.array(MAPS[name])).tobytes():
            constants[name] = np.frombuffer(value, np.uint8).reshape(1, 1, -1)
    return channel_layout(varying), constants
