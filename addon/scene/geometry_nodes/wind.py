"""The modifier that moves a tree's mesh in the wind, and thins and tints its leaves."""

import math
from typing import Any

import bpy

from .builder import GroupBuilder

WIND_LAYERS = "Wind", "Wind Phase"
"""UV maps that hold what a GLB's TEXCOORD_1 and 2 do, with V turned over as an import leaves it."""
IS_LEAF = "is_leaf"
AUTUMN = "autumn"
AUTUMN_COLOUR = "autumn_colour"

_NAME = "Wind and Season"
_MARK = "patchloom_wind"
# Reaches are shares of the tree's height at a wind of 1, and rates are radians a second.
_BEND = 0.06, 1.1
_SWAY = 0.03, 2.3
_BOB = 0.02, 1.9
_FLUTTER = 0.008, 11.0
_GUST = 0.4
"""The share of the trunk's bend that comes and goes."""
_FRACTION = {"subtype": "FACTOR", "min_value": 0.0, "max_value": 1.0}


def add_wind(obj: bpy.types.Object) -> None:
    groups = (g for g in bpy.data.node_groups if g.get(_MARK) and not g.library)
    obj.modifiers.new(_NAME, "NODES").node_group = next(groups, None) or _make_group()


def _make_group() -> bpy.types.GeometryNodeTree:
    nodes = GroupBuilder(_NAME)
    nodes.group[_MARK] = 1
    mesh = nodes.add_input("Geometry", "Geometry")
    leaf = nodes.add("GeometryNodeInputMeshIsland")[0]
    return nodes.finish(_change_season(nodes, _blow(nodes, mesh, leaf), leaf))


def _read(nodes: GroupBuilder, name: str, kind: str) -> Any:
    return nodes.add("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)[0]


def _blow(nodes: GroupBuilder, mesh: Any, leaf: Any) -> Any:
    strength = nodes.add_input(
        "Wind",
        "Float",
        min_value=0.0,
        max_value=3.0,
        description="0.3 is a breeze, and 1 a strong wind",
    )
    angle = nodes.add_input("Direction", "Float", subtype="ANGLE", description="From +X, about Z")
    speed = nodes.add_input("Speed", "Float", default_value=1.0, min_value=0.0)
    values = []
    for layer in WIND_LAYERS:
        u, v, _ = nodes.add("ShaderNodeSeparateXYZ", {0: _read(nodes, layer, "FLOAT_VECTOR")})
        values += [u, nodes.math("SUBTRACT", 1, v)]
    bend, sway, phase, flutter = values
    time = nodes.math("MULTIPLY", nodes.add("GeometryNodeInputSceneTime")[0], speed)
    phase = nodes.math("MULTIPLY", phase, math.tau)

    def swing(motion: tuple[float, float], weight: Any, offset: Any, share: float = 1) -> Any:
        reach, rate = motion
        wave = nodes.math("SINE", nodes.math("MULTIPLY_ADD", time, rate, offset))
        wave = nodes.math("MULTIPLY_ADD", wave, share * reach, (1 - share) * reach)
        return nodes.math("MULTIPLY", wave, weight)

    downwind = nodes.math("ADD", swing(_BEND, bend, 0, _GUST), swing(_SWAY, sway, phase))
    shiver = swing(_FLUTTER, flutter, nodes.random(0, math.tau, 0, ID=leaf))
    up = nodes.math("ADD", swing(_BOB, sway, phase), shiver)
    offset = nodes.add("ShaderNodeCombineXYZ", {"X": downwind, "Y": shiver, "Z": up})[0]
    offset = nodes.add(
        "ShaderNodeVectorRotate", {"Vector": offset, "Angle": angle}, rotation_type="Z_AXIS"
    )[0]
    top = nodes.add("GeometryNodeBoundBox", {0: mesh})[2]
    height = nodes.add("ShaderNodeSeparateXYZ", {0: top})[2]
    offset = nodes.vector("SCALE", offset, nodes.math("MULTIPLY", height, strength))
    return nodes.add("GeometryNodeSetPosition", {0: mesh, "Offset": offset})[0]


def _change_season(nodes: GroupBuilder, mesh: Any, leaf: Any) -> Any:
    kept = nodes.add_input(
        "Leaves", "Float", default_value=1.0, description="The share that is left", **_FRACTION
    )
    autumn = nodes.add_input(
        "Autumn", "Float", description="How far leaves have turned", **_FRACTION
    )
    colour = nodes.add_input("Autumn Colour", "Color", default_value=(0.55, 0.17, 0.02, 1))
    # Each spray turns at a time of its own.
    turned = nodes.math("MULTIPLY_ADD", autumn, 2, nodes.random(-1, 0, 1, ID=leaf), clamp=True)
    for name, kind, value in ((AUTUMN, "FLOAT", turned), (AUTUMN_COLOUR, "FLOAT_COLOR", colour)):
        inputs = {0: mesh, "Name": name, "Value": value}
        mesh = nodes.add("GeometryNodeStoreNamedAttribute", inputs, data_type=kind)[0]
    has_fallen = nodes.math("GREATER_THAN", nodes.random(1e-6, 1, 2, ID=leaf), kept)
    has_fallen = nodes.math("MULTIPLY", has_fallen, _read(nodes, IS_LEAF, "BOOLEAN"))
    return nodes.add("GeometryNodeDeleteGeometry", {0: mesh, "Selection": has_fallen})[0]
