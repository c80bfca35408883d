"""How often `align` finds the pose of a turned mesh on another of its class."""

import numpy as np
from scipy.spatial.transform import Rotation

import patchloom
from benchmarks.meshes import bent
from benchmarks.report import Bench
from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imagemap.registration.orientation import candidate_turns
from patchloom.imagemap.registration.point_cloud import Shape

_PAIRS = 30
_RIGHT = np.radians(35)


def _turns(seed: int) -> dict[str, Rotation]:
    heading = Rotation.from_euler("y", np.random.default_rng(seed).uniform(0, 2 * np.pi))
    return {
        "any turn": Rotation.random(random_state=seed),
        "about its up axis": heading,
        "with Z up": Rotation.from_euler("x", np.pi / 2) * heading,
    }


def _is_found(mesh: Mesh, turn: Rotation, example: Shape) -> bool:
    target = Shape(Mesh([Part(turn.apply(part.vertices), part.faces) for part in mesh.parts]))
    found = candidate_turns(target, example, align=True)[0].rotation
    return bool((Rotation.from_matrix(found) * turn).magnitude() < _RIGHT)


def measure(bench: Bench) -> None:
    rows = []
    for kind, is_bent in (("fish", False), ("fish", True), ("animals", False)):
        meshes = [*map(patchloom.read_mesh, sorted(bench.find(f"meshes/{kind}").glob("*.glb")))]
        shapes = [Shape(mesh) for mesh in meshes]
        found = []
        for seed in range(_PAIRS):
            ours, theirs = np.random.default_rng(seed).choice(len(meshes), 2, replace=False)
            mesh = bent(meshes[ours], seed) if is_bent else meshes[ours]
            found.append([_is_found(mesh, turn, shapes[theirs]) for turn in _turns(seed).values()])
        rows.append(("bent " * is_bent + kind, *np.sum(found, axis=0)))
    bench.table(f"Poses found, of {_PAIRS}", ("meshes", *_turns(0)), rows)
