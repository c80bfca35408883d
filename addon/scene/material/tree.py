"""The material of a tree's volume."""

from functools import partial

import bpy

from .nodes import add_colour_grid, add_node, bare_material

_ALBEDO = 2.5
"""By default light scatters in a volume only once, and most of it is lost on the way out."""
_GLOW = 0.25


def new_foliage(name: str) -> bpy.types.Material:
    """Shade the `color` grid by the scene's light, with a glow for the light that bounces."""
    material = bare_material(name)
    add = partial(add_node, material)
    link = material.node_tree.links.new
    colour = add_colour_grid(material)
    density = add("Attribute", 0, 1)
    density.attribute_name = "density"
    albedo = add("VectorMath", 1, 0)
    limit = add("VectorMath", 2, 0)
    glow = add("Math", 2, 1)
    albedo.operation = "SCALE"
    albedo.label = "Brightness"
    albedo.inputs["Scale"].default_value = _ALBEDO
    limit.operation = "MINIMUM"
    limit.inputs[1].default_value = (1, 1, 1)
    glow.operation = "MULTIPLY"
    glow.label = "Glow"
    glow.inputs[1].default_value = _GLOW
    volume = add("VolumePrincipled", 3, 0)
    output = add("OutputMaterial", 5, 0)
    volume.inputs["Anisotropy"].default_value = -0.3
    link(colour, albedo.inputs[0])
    link(albedo.outputs[0], limit.inputs[0])
    link(limit.outputs[0], volume.inputs["Color"])
    link(density.outputs["Fac"], glow.inputs[0])
    link(glow.outputs[0], volume.inputs["Emission Strength"])
    link(colour, volume.inputs["Emission Color"])
    link(volume.outputs[0], output.inputs["Volume"])
    return material


def tune_eevee(scene: bpy.types.Scene) -> None:
    """Make EEVEE's volume cells fine enough for leaves, unless they are finer already."""
    scene.eevee.volumetric_tile_size = min(scene.eevee.volumetric_tile_size, "2", key=int)
    scene.eevee.volumetric_samples = max(scene.eevee.volumetric_samples, 128)
