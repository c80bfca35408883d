"""A node group that stands instances of some objects on a ground."""

import math

import bpy

from .builder import GroupBuilder

_SPARE = 1.5, 30
"""Points are drawn by density, so this many times the count are drawn, and this many more."""


def make_scatter(
    name: str,
    ground: bpy.types.Object,
    source: bpy.types.Object | bpy.types.Collection,
    count: int,
    seed: int,
) -> bpy.types.GeometryNodeTree:
    nodes = GroupBuilder(name)
    number = nodes.add_input("Count", "Int", default_value=count, min_value=0)
    chance = nodes.add_input("Seed", "Int", default_value=seed)
    spread = nodes.add_input(
        "Size Variation", "Float", default_value=0.25, min_value=0.0, max_value=0.9
    )
    info = nodes.add("GeometryNodeObjectInfo", {"Object": ground}, transform_space="RELATIVE")
    surface = next(socket for socket in info if socket.name == "Geometry")
    areas = {0: surface, "Attribute": nodes.add("GeometryNodeInputMeshFaceArea")[0]}
    statistics = nodes.add("GeometryNodeAttributeStatistic", areas, domain="FACE")
    area = next(socket for socket in statistics if socket.name == "Sum")
    density = nodes.math("DIVIDE", nodes.math("MULTIPLY_ADD", number, *_SPARE), area)
    points = nodes.add(
        "GeometryNodeDistributePointsOnFaces", {0: surface, "Density": density, "Seed": chance}
    )[0]
    points = nodes.add(
        "GeometryNodeSortElements", {0: points, "Sort Weight": nodes.random(0, 1, 1)}
    )[0]
    is_kept = nodes.math("LESS_THAN", nodes.add("GeometryNodeInputIndex")[0], number)
    if isinstance(source, bpy.types.Collection):
        wanted = {"Collection": source, "Separate Children": True, "Reset Children": True}
        instances = nodes.add("GeometryNodeCollectionInfo", wanted)[0]
    else:
        info = nodes.add("GeometryNodeObjectInfo", {"Object": source, "As Instance": True})
        instances = next(socket for socket in info if socket.name == "Geometry")
    placed = {
        "Points": points,
        "Selection": is_kept,
        "Instance": instances,
        "Pick Instance": True,
        "Rotation": nodes.add("ShaderNodeCombineXYZ", {"Z": nodes.random(0, math.tau, 2)})[0],
        "Scale": nodes.math("MULTIPLY_ADD", nodes.random(-1, 1, 3), spread, 1),
    }
    return nodes.finish(nodes.add("GeometryNodeInstanceOnPoints", placed)[0])
