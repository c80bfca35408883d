"""A glazed pot of blue, yellow and violet daisies: thin parts that hide each other."""

import math

import bpy
import numpy as np
from mathutils import Vector

from samples import paints, shapes

_GOLDEN_ANGLE = math.pi * (3 - 5**0.5)
_SOIL = np.array([0, 0, -0.2])


def build() -> None:
    glaze = paints.patterned(
        "Voronoi",
        [(0.0, "#f2b632"), (0.14, "#f2b632"), (0.17, "#f6f1e4"), (0.27, "#f6f1e4"),
         (0.3, "#1c4f9c"), (0.42, "#2f7fc4"), (0.46, "#f6f1e4"), (0.62, "#e9e0cb")],
        roughness=0.4,
        Scale=7,
        Randomness=0.7,
    )  # fmt: skip
    clay = paints.mottled("#a5482a", "#cf7445", 14)
    belly = [(0.3 + 0.25 * math.sin(2.1 * t), -0.85 + 0.62 * t) for t in np.linspace(0, 1, 14)]
    shapes.lathe("Pot", belly, glaze)
    shapes.lathe(
        "Rim", [(0.5, -0.24), (0.57, -0.23), (0.58, -0.14), (0.5, -0.13), (0.48, -0.3)], clay
    )
    shapes.lathe(
        "Saucer",
        [(0, -0.92), (0.46, -0.92), (0.56, -0.8), (0.51, -0.8), (0.44, -0.86), (0, -0.86)],
        clay,
    )
    shapes.lathe("Soil", [(0.5, -0.22), (0, -0.18)], paints.mottled("#24160d", "#5d4029", 45))

    green = paints.mottled("#1f5c22", "#62a23a", 16)
    for number in range(22):
        leaf = _blade("Leaf", 0.42 + 0.05 * (number % 4), 0.11, 0.22, green)
        heading = number * _GOLDEN_ANGLE
        leaf.location = _SOIL + 0.24 * np.array([math.cos(heading), math.sin(heading), 0])
        leaf.rotation_euler = (0.2 * math.sin(number), -0.6 - 0.035 * number, heading)

    petals = [
        paints.mottled(*pair, 22)
        for pair in (("#2e5fd8", "#79b0ff"), ("#f0a511", "#ffe054"), ("#7a2fb5", "#c982ee"))
    ]
    heart = paints.patterned("Voronoi", [(0.2, "#ffc62b"), (0.6, "#6b300c")], Scale=60)
    count = 13
    for number in range(count):
        lean = 1.12 * math.sqrt((number + 0.2) / count)
        heading = number * _GOLDEN_ANGLE
        outward = np.array([math.cos(heading), math.sin(heading), 0])
        facing = math.sin(lean) * outward + (0, 0, math.cos(lean))
        _daisy(_SOIL + facing * (0.8, 0.8, 1.05), facing, petals[number % 3], heart, green)


def _blade(
    name: str, length: float, width: float, droop: float, material: bpy.types.Material
) -> bpy.types.Object:
    """A petal or leaf along +X, folded on its midrib."""
    along, across = np.meshgrid(np.linspace(0, 1, 12), np.linspace(-1, 1, 5))
    y = across * width * np.sin(math.pi * along**1.3) ** 0.6
    points = np.dstack([along * length, np.nan_to_num(y), 0.3 * np.abs(y) - droop * along**2])
    return shapes.sheet(name, points, material)


def _daisy(
    at: np.ndarray,
    facing: np.ndarray,
    petal: bpy.types.Material,
    heart: bpy.types.Material,
    green: bpy.types.Material,
) -> None:
    root = _SOIL + 0.2 * facing * (1, 1, 0)
    shapes.tube("Stem", lambda t: root + (at - root) * (t * t, t * t, t), 0.014, green)
    head = shapes.ball("Heart", at, (0.065, 0.065, 0.04), heart)
    head.rotation_euler = Vector(facing).to_track_quat("Z", "Y").to_euler()
    for number in range(13):
        blade = _blade("Petal", 0.23, 0.036, 0.06, petal)
        blade.location = at
        blade.rotation_euler = (0, -0.25 - 0.1 * (number % 2), number * math.tau / 13)
        blade.rotation_euler.rotate(head.rotation_euler)
