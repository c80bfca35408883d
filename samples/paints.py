"""Procedural materials. Colours are sRGB, written as in a web page."""

from collections.abc import Sequence
from typing import Any

import bpy

from addon.scene.material.nodes import node_of_type


def linear(colour: str) -> tuple[float, ...]:
    values = [byte / 255 for byte in bytes.fromhex(colour.lstrip("#"))]
    return (*(v / 12.92 if v < 0.04045 else ((v + 0.055) / 1.055) ** 2.4 for v in values), 1.0)


def plain(colour: str, roughness: float = 0.7) -> bpy.types.Material:
    material = bpy.data.materials.new(colour)
    if material.node_tree is None:  # Always there from Blender 5 on.
        material.use_nodes = True
    shader = node_of_type(material.node_tree.nodes, "BSDF_PRINCIPLED")
    shader.inputs["Base Color"].default_value = material.diffuse_color = linear(colour)
    shader.inputs["Roughness"].default_value = roughness
    shader.inputs["Specular IOR Level"].default_value = 0.25
    return material


def patterned(
    texture: str,
    stops: Sequence[tuple[float, str]],
    roughness: float = 0.7,
    settings: dict[str, Any] | None = None,
    **inputs: float,
) -> bpy.types.Material:
    """Colour a texture node (`Noise`, `Voronoi`, `Wave`, `Magic`) through a ramp of `stops`."""
    material = plain(stops[0][1], roughness)
    nodes = material.node_tree.nodes
    link = material.node_tree.links.new
    pattern = nodes.new(f"ShaderNodeTex{texture}")
    ramp = nodes.new("ShaderNodeValToRGB")
    for name, value in (settings or {}).items():
        setattr(pattern, name, value)
    for name, value in inputs.items():
        pattern.inputs[name].default_value = value
    elements = ramp.color_ramp.elements
    elements.remove(elements[1])
    elements[0].position = stops[0][0]
    elements[0].color = linear(stops[0][1])
    for position, colour in stops[1:]:
        elements.new(position).color = linear(colour)
    link(nodes.new("ShaderNodeNewGeometry").outputs["Position"], pattern.inputs["Vector"])
    link(pattern.outputs[0], ramp.inputs[0])
    link(ramp.outputs[0], node_of_type(nodes, "BSDF_PRINCIPLED").inputs["Base Color"])
    return material


def mottled(dark: str, light: str, scale: float) -> bpy.types.Material:
    return patterned("Noise", [(0.35, dark), (0.65, light)], Scale=scale, Detail=4, Roughness=0.6)
