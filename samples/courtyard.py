"""A shot in a courtyard: a ball and a crate cross in front of pillars, while the camera drifts."""

import dataclasses
import json
import math
from pathlib import Path

import bpy
import numpy as np

from addon.scene.material.nodes import node_of_type
from addon.scene.scratch.render import (
    read_depth_pass,
    render_still,
    temp_scene_copy,
    use_depth_pass,
)
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.formats.image.writing import write_map
from patchloom.geometry.camera import Camera, look_at
from samples import paints, shapes, studio


def build() -> None:
    stones = paints.patterned(
        "Voronoi", [(0.1, "#c9bda4"), (0.55, "#8f8672"), (0.8, "#4f4a40")], Scale=3.5
    )
    shapes.box("Ground", (0, 0, -0.1), (40, 14, 0.2), stones)
    shapes.box("Wall", (0, 4, 1.7), (40, 0.4, 3.4), _bricks())
    marble = paints.mottled("#b9b4aa", "#f3efe6", 5)
    leaves = paints.mottled("#17401a", "#7fae43", 14)
    doors = [
        paints.patterned("Wave", [(0.0, dark), (0.4, light)], Scale=1.6)
        for dark, light in (("#10303f", "#2f7f9c"), ("#4d2a10", "#c68a3a"))
    ]
    for number, x in enumerate((-4.6, -1.7, 1.3, 4.3)):
        shapes.box("Frame", (x, 3.8, 1.1), (1.3, 0.1, 2.2), marble)
        shapes.box("Door", (x, 3.75, 1.0), (1.0, 0.1, 2.0), doors[number % 2])
        shapes.ball("Bush", (x + 1.45, 3.1, 0.4), (0.55, 0.5, 0.6), leaves)
    for x in (-1.9, 1.7):
        profile = [
            (0.3, 0),
            (0.3, 0.2),
            (0.2, 0.28),
            (0.17, 2.3),
            (0.28, 2.4),
            (0.28, 2.5),
            (0, 2.5),
        ]
        shapes.lathe("Pillar", profile, marble).location = (x, 0.3, 0)
    shapes.ball(
        "Ball",
        (0, 0, 0),
        (0.36,) * 3,
        _own(paints.patterned("Voronoi", [(0.3, "#fff1c9"), (0.36, "#d62f22")], Scale=3)),
    )
    shapes.box(
        "Crate",
        (0, 0, 0),
        (0.9, 0.5, 1.3),
        _own(paints.patterned("Magic", [(0.3, "#1f3f8f"), (0.7, "#e9c53c")], Scale=3)),
    )


def _bricks() -> bpy.types.Material:
    material = paints.plain("#a8543a")
    nodes = material.node_tree.nodes
    link = material.node_tree.links.new
    turn = nodes.new("ShaderNodeMapping")
    bricks = nodes.new("ShaderNodeTexBrick")
    turn.inputs["Rotation"].default_value = (math.pi / 2, 0, 0)
    bricks.inputs["Scale"].default_value = 1.3
    for name, colour in (("Color1", "#b5603f"), ("Color2", "#7c3a2c"), ("Mortar", "#cfc5b2")):
        bricks.inputs[name].default_value = paints.linear(colour)
    link(nodes.new("ShaderNodeNewGeometry").outputs["Position"], turn.inputs["Vector"])
    link(turn.outputs[0], bricks.inputs["Vector"])
    link(bricks.outputs["Color"], node_of_type(nodes, "BSDF_PRINCIPLED").inputs["Base Color"])
    return material


def _own(material: bpy.types.Material) -> bpy.types.Material:
    """Make a pattern travel with its object."""
    nodes = material.node_tree.nodes
    pattern = next(node for node in nodes if node.type.startswith("TEX_"))
    material.node_tree.links.new(
        nodes.new("ShaderNodeTexCoord").outputs["Object"], pattern.inputs["Vector"]
    )
    return material


def _pose(time: float) -> None:
    bpy.data.objects["Ball"].location = (-1.3 + 2.6 * time, -2.2, 0.75 + 0.3 * math.sin(5 * time))
    bpy.data.objects["Crate"].location = (1.0 - 2.0 * time, -0.6, 0.65)


def _cameras(
    time: float, width: int, name: str, drift: float, baseline: float
) -> tuple[Camera, Camera]:
    position = np.array([drift * (time - 0.5), -6.0, 1.5])
    pose = look_at(position, np.array([0, 2, 1.15]), np.array([0, 0, 1]))
    beside = np.eye(4)
    height = width * 3 // 4
    beside[0, 3] = baseline
    source = Camera(
        width=width,
        height=height,
        focal=(1.15 * width,) * 2,
        centre=(width / 2, height / 2),
        pose=pose,
        name=name,
    )
    return source, dataclasses.replace(source, pose=pose @ beside)


def make_shot(
    folder: Path,
    frames: int,
    width: int,
    drift: float = 0.8,
    baseline: float = 0.42,
    samples: int = 12,
) -> None:
    """Write `source.json` with pictures and depth, and `target.json` with the truth."""
    studio.set_up(build, samples)
    scene = bpy.context.scene
    folder = folder.resolve()
    scene.render.film_transparent = False
    scene.camera = studio.add_camera()
    scene.camera.data.lens = 1.15 * scene.camera.data.sensor_width
    scene.render.resolution_x = width
    scene.render.resolution_y = width * 3 // 4
    times = np.linspace(0, 1, frames) if frames > 1 else [0.45]
    pairs = [
        _cameras(time, width, f"{number:04d}", drift, baseline) for number, time in enumerate(times)
    ]
    with temp_scene_copy(scene) as copy:
        use_depth_pass(copy, copy.view_layers[0].name)
        for time, pair in zip(times, pairs, strict=True):
            _pose(time)
            for side, camera in zip(("source", "target"), pair, strict=True):
                studio.aim(scene.camera, camera)
                render_still(copy, folder / side / f"{camera.name}.png")
                if side == "source":
                    depth = read_depth_pass(copy, folder / "passes.exr")
                    write_map(folder / "depth" / f"{camera.name}.exr", depth)
    for side, cameras in zip(("source", "target"), zip(*pairs, strict=True), strict=True):
        write_transforms(folder / f"{side}.json", list(cameras), side)
    listed = json.loads((folder / "source.json").read_bytes())
    for number, frame in enumerate(listed["frames"]):
        frame["depth_file_path"] = f"depth/{number:04d}.exr"
    (folder / "source.json").write_text(json.dumps(listed, indent=1))
