"""The examples, prepared once for any number of targets, and the choice among them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import MAPS, Mesh, Part, transform_vectors
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.registration.kernels import mutual_nearest
from patchloom.imagemap.registration.nonrigid_icp import Warp, features, fit_axis_scales, fit_warp
from patchloom.imagemap.registration.point_cloud import PointCloud, Shape, normalise
from patchloom.imaging.image import to_bytes
from patchloom.native.threads import lazy, parallel_map

MAX_DISTANCE = 0.25
"""A `Fit.distance` above this means another kind of thing."""
_HIDDEN_PENALTY = 0.3**2
"""An example's inner faces count as this much farther."""
_QUICK_SAMPLES = 512
"""The points by which examples are ranked before any is registered."""
_FEATURE_WEIGHT = 0.25
"""Of normals and thickness against position, in that ranking."""
_STRETCH_COST = 0.09
"""Added to a distance, times the squared logarithm of how far proportions differ."""
_ROTATION_COST = 1.05
"""Multiplies the distance of any turn but the given one, which so wins on a symmetric shape."""
_TILT_COST = 1.3
"""Likewise, in choosing among one example's turns, for those that do not keep it upright."""


class Example:
    """One textured mesh in its rest pose. `person` is `None` for anything else."""

    def __init__(self, mesh: Mesh, options: ImageMapOptions) -> None:
        mesh = mesh.at_rest()
        self.name = mesh.name
        self.paint = MaterialSampler(mesh, options.size)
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
    rated = parallel_map(
        lambda one: (one, _candidate_rotations(target, one.shape, align)), examples
    )
    rated.sort(key=lambda pair: pair[1][0][0])
    # A bend spoils the quick distance, so one more example and each one's next turn are tried.
    tries = [
        (example, rotation)
        for example, rotations in rated[: count + 1]
        for _, rotation in rotations[:2]
    ]

    def fit(task: tuple[Example, np.ndarray]) -> Fit:
        example, rotation = task
        warp = fit_warp(target.cloud, example.shape.cloud, rotation)
        distance = warp.gap + _stretch(target.cloud.turned(rotation), example.shape.cloud)
        return Fit(example, warp, distance * _rotation_cost(rotation))

    best: dict[Example, Fit] = {}
    for found in sorted(
        parallel_map(fit, tries),
        key=lambda f: f.distance * _tilt_cost(f.warp.turn, f.example.shape),
    ):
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


def _rotation_cost(rotation: np.ndarray) -> float:
    return 1 if np.array_equal(rotation, np.eye(3)) else _ROTATION_COST


def _tilt_cost(rotation: np.ndarray, example: Shape) -> float:
    """Up is Y in glTF and Z in Blender. A roll about a long, lying body keeps neither."""
    long_axis = _principal_axes(example.cloud)[:, 2]
    is_upright = any(rotation[n, n] > 0.9 and abs(long_axis[n]) < 0.7 for n in (1, 2))
    return 1 if is_upright or np.trace(rotation) > 2.8 else _TILT_COST


def _stretch(ours: PointCloud, theirs: PointCloud) -> float:
    return _STRETCH_COST * float(np.ptp(np.log(fit_axis_scales(ours, theirs)[0]))) ** 2


def _candidate_rotations(
    target: Shape, example: Shape, align: bool
) -> list[tuple[float, np.ndarray]]:
    """List the turns of the target that may fit, with a quick distance for each, the best first."""
    ours = target.cloud.first(_QUICK_SAMPLES)
    theirs = example.cloud.first(_QUICK_SAMPLES)
    rotations = [np.eye(3), transform_vectors(target.axes, example.axes).T]
    if align:
        mine = _principal_axes(target.cloud)
        yours = _principal_axes(example.cloud)
        for order, signs in itertools.product(
            itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
        ):
            rotation = transform_vectors(mine, yours[:, order] * signs).T
            if np.linalg.det(rotation) > 0:
                rotations.append(_rigid_icp(ours, theirs, rotation))
    rated = []
    for rotation in rotations:
        cloud = ours.turned(rotation)
        scale, shift = fit_axis_scales(cloud, theirs)
        cloud = cloud._replace(points=cloud.points * scale + shift)
        _, far, _, back = mutual_nearest(*(features(c, _FEATURE_WEIGHT) for c in (cloud, theirs)))
        distance = np.sqrt([far, back]).mean() + _stretch(ours.turned(rotation), theirs)
        rated.append((float(distance) * _rotation_cost(rotation), rotation))
    distinct: list[tuple[float, np.ndarray]] = []
    for distance, rotation in sorted(
        rated, key=lambda pair: pair[0] * _tilt_cost(pair[1], example)
    ):
        if all(np.abs(rotation - other).max() > 0.1 for _, other in distinct):
            distinct.append((distance, rotation))
    return distinct


def _principal_axes(cloud: PointCloud) -> np.ndarray:
    return np.linalg.eigh(np.einsum("ni,nj->ij", cloud.points, cloud.points))[1]


def _rigid_icp(ours: PointCloud, theirs: PointCloud, rotation: np.ndarray) -> np.ndarray:
    """Improve a turn by iterated closest points."""
    for _ in range(8):
        forth, _, back, _ = mutual_nearest(
            features(ours.turned(rotation), _FEATURE_WEIGHT), features(theirs, _FEATURE_WEIGHT)
        )
        sums = np.einsum("ni,nj->ij", theirs.points[forth], ours.points)
        left, _, right = np.linalg.svd(
            sums + np.einsum("ni,nj->ij", theirs.points, ours.points[back])
        )
        left[:, 2] *= np.sign(np.linalg.det(left) * np.linalg.det(right))
        rotation = transform_vectors(right.T, left).T
    return rotation
