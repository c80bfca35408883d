"""The examples, prepared once for any number of targets, and the choice among them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.mesh import MAPS, Mesh, Part, turned
from patchloom.geometry.nearest import Triangles
from patchloom.geometry.pictures import to_bytes
from patchloom.geometry.surface import Surface
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.paints import Paint, channels
from patchloom.imagemap.people.figure import Figure
from patchloom.imagemap.people.person import Person
from patchloom.imagemap.shapes import Cloud, Shape, normalise
from patchloom.imagemap.solving import mutual_nearest
from patchloom.imagemap.warping import Warp, features, fit_warp, proportioned
from patchloom.native.threads import each, lazy

UNLIKE = 0.25
"""A `Fit.distance` above this means another kind of thing."""
_HIDDEN_TOLL = 0.3**2
"""An example's inner faces count as this much farther."""
_QUICK_SAMPLES = 512
_FEATURE_WEIGHT = 0.25
_STRETCH_COST = 0.09
"""Added to a distance, times the squared logarithm of how far proportions differ."""
_TURN_COST = 1.05
"""Multiplies the distance of any turn but the given one, which so wins on a symmetric shape."""
_TILT_COST = 1.3
"""Likewise, in choosing among one example's turns, for those that do not keep it upright."""


class Example:
    """One textured mesh in its rest pose. `person` is `None` for anything else."""

    def __init__(self, mesh: Mesh, options: ImageMapOptions) -> None:
        mesh = mesh.at_rest()
        self.name, self.paint = mesh.name, Paint(mesh, options.size)
        self._bare = Mesh([Part(p.vertices, p.faces) for p in mesh.parts], mesh.name, mesh.axes)
        self._method = options.method

    def prepare(self) -> None:
        """Do now what any target will need, and not when it is first asked for."""
        if self._method != "best" or self.person is None:
            _ = self.shape, self.triangles
            _ = self._method == "best" and self.limbs

    @lazy
    def surface(self) -> Surface:
        return Surface(normalise(self._bare.corners))

    @lazy
    def person(self) -> Person | None:
        figure = Figure.find(self.surface)
        return Person(figure, self.paint) if figure else None

    @lazy
    def limbs(self) -> Limbs:
        return Limbs(self.surface)

    @lazy
    def shape(self) -> Shape:
        return Shape(self._bare)

    @lazy
    def triangles(self) -> Triangles:
        corners, tolls = self.shape.corners, _HIDDEN_TOLL * ~self.shape.exposed
        return Triangles(corners, self.shape.outward(corners), tolls)


class Fit(NamedTuple):
    example: Example
    warp: Warp
    distance: float


class Examples:
    """Textured meshes, made ready for `texture_mesh` with these options. It can be pickled."""

    def __init__(self, meshes: Sequence[Mesh], options: ImageMapOptions | None = None) -> None:
        if not len(meshes):
            raise InputError("There are no examples. Give at least one textured mesh.")
        settings = options or ImageMapOptions()
        self._prepared = each(lambda mesh: Example(mesh, settings), meshes)

    def prepare(self) -> None:
        """Analyse the examples now. Otherwise that happens beside the first target."""
        each(Example.prepare, self._prepared)

    def __getstate__(self) -> dict[str, object]:
        self.prepare()  # Once, and not in each process that gets a copy.
        return vars(self)

    def __len__(self) -> int:
        return len(self._prepared)


def nearest_fits(examples: Sequence[Example], target: Shape, count: int, align: bool) -> list[Fit]:
    """Return the `count` examples that the target bends onto best, the best first."""
    rated = each(lambda one: (one, _turns(target, one.shape, align)), examples)
    rated.sort(key=lambda pair: pair[1][0][0])
    # A bend spoils the quick distance, so one more example and each one's next turn are tried.
    tries = [(example, turn) for example, turns in rated[: count + 1] for _, turn in turns[:2]]

    def fit(task: tuple[Example, np.ndarray]) -> Fit:
        example, turn = task
        warp = fit_warp(target.cloud, example.shape.cloud, turn)
        distance = warp.gap + _stretch(target.cloud.turned(turn), example.shape.cloud)
        return Fit(example, warp, distance * _turn_cost(turn))

    best: dict[Example, Fit] = {}
    for found in sorted(
        each(fit, tries), key=lambda f: f.distance * _tilt_cost(f.warp.turn, f.example.shape)
    ):
        best.setdefault(found.example, found)
    return sorted(best.values(), key=lambda found: found.distance)[:count]


def layout_of(examples: Sequence[Example]) -> tuple[dict[str, slice], dict[str, np.ndarray]]:
    """Return the channels of the maps that vary among examples, and the other maps' one pixel."""
    varying, constants = ["colour"], {}
    for name in list(MAPS)[1:]:
        values = set().union(*(example.paint.values(name) for example in examples))
        if len(values) > 1 or None in values:
            varying.append(name)
        elif (value := values.pop()) and value != to_bytes(np.array(MAPS[name])).tobytes():
            constants[name] = np.frombuffer(value, np.uint8).reshape(1, 1, -1)
    return channels(varying), constants


def _turn_cost(turn: np.ndarray) -> float:
    return 1 if np.array_equal(turn, np.eye(3)) else _TURN_COST


def _tilt_cost(turn: np.ndarray, example: Shape) -> float:
    """Up is Y in glTF and Z in Blender. A roll about a long, lying body keeps neither."""
    long_axis = _principal_axes(example.cloud)[:, 2]
    is_upright = any(turn[n, n] > 0.9 and abs(long_axis[n]) < 0.7 for n in (1, 2))
    return 1 if is_upright or np.trace(turn) > 2.8 else _TILT_COST


def _stretch(ours: Cloud, theirs: Cloud) -> float:
    return _STRETCH_COST * float(np.ptp(np.log(proportioned(ours, theirs)[0]))) ** 2


def _turns(target: Shape, example: Shape, align: bool) -> list[tuple[float, np.ndarray]]:
    """List the turns of the target that may fit, with a quick distance for each, the best first."""
    ours, theirs = target.cloud.first(_QUICK_SAMPLES), example.cloud.first(_QUICK_SAMPLES)
    turns = [np.eye(3), turned(target.axes, example.axes).T]
    if align:
        mine, yours = _principal_axes(target.cloud), _principal_axes(example.cloud)
        for order, signs in itertools.product(
            itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
        ):
            turn = turned(mine, yours[:, order] * signs).T
            if np.linalg.det(turn) > 0:
                turns.append(_settled(ours, theirs, turn))
    rated = []
    for turn in turns:
        cloud = ours.turned(turn)
        scale, shift = proportioned(cloud, theirs)
        cloud = cloud._replace(points=cloud.points * scale + shift)
        _, far, _, back = mutual_nearest(*(features(c, _FEATURE_WEIGHT) for c in (cloud, theirs)))
        distance = np.sqrt([far, back]).mean() + _stretch(ours.turned(turn), theirs)
        rated.append((float(distance) * _turn_cost(turn), turn))
    distinct: list[tuple[float, np.ndarray]] = []
    for distance, turn in sorted(rated, key=lambda pair: pair[0] * _tilt_cost(pair[1], example)):
        if all(np.abs(turn - other).max() > 0.1 for _, other in distinct):
            distinct.append((distance, turn))
    return distinct


def _principal_axes(cloud: Cloud) -> np.ndarray:
    return np.linalg.eigh(np.einsum("ni,nj->ij", cloud.points, cloud.points))[1]


def _settled(ours: Cloud, theirs: Cloud, turn: np.ndarray) -> np.ndarray:
    """Improve a turn by iterated closest points."""
    for _ in range(8):
        forth, _, back, _ = mutual_nearest(
            features(ours.turned(turn), _FEATURE_WEIGHT), features(theirs, _FEATURE_WEIGHT)
        )
        sums = np.einsum("ni,nj->ij", theirs.points[forth], ours.points)
        left, _, right = np.linalg.svd(
            sums + np.einsum("ni,nj->ij", theirs.points, ours.points[back])
        )
        left[:, 2] *= np.sign(np.linalg.det(left) * np.linalg.det(right))
        turn = turned(right.T, left).T
    return turn
