"""Materials for what is made from photos, whose light is already in their colours."""

from collections.abc import Sequence

import bpy

from .nodes import add_colour_grid, add_node, bare_material, node_of_type


def _surface(name: str, kind: str) -> tuple[bpy.types.Material, bpy.types.Node]:
    material = bare_material(name)
    colour, emission, output = (
        add_node(material, node, column)
        for node, column in ((kind, -0.5), ("Emission", 1), ("OutputMaterial", 2))
    )
    material.node_tree.links.new(colour.outputs["Color"], emission.inputs["Color"])
    material.node_tree.links.new(emission.outputs[0], output.inputs["Surface"])
    material.node_tree.nodes.active = colour
    return material, colour


def from_attribute(name: str, attribute: str, mean: Sequence[float]) -> bpy.types.Material:
    material, colour = _surface(name, "VertexColor")
    colour.layer_name = attribute
    material.diffuse_color = mean
    return material


def from_image(name: str, image: bpy.types.Image) -> bpy.types.Material:
    material, colour = _surface(name, "TexImage")
    colour.image = image
    return material


def from_cutout(name: str, image: bpy.types.Image) -> bpy.types.Material:
    """As `from_image`, and clear where the image is."""
    material = from_image(name, image)
    tree = material.node_tree
    texture, emission, output = (
        node_of_type(tree.nodes, kind) for kind in ("TEX_IMAGE", "EMISSION", "OUTPUT_MATERIAL")
    )
    texture.extension = "EXTEND"
    clear = add_node(material, "BsdfTransparent", 1, -1)
    mix = add_node(material, "MixShader", 2)
    output.location.x += 220
    for source, socket in zip(
        (texture.outputs["Alpha"], clear.outputs[0], emission.outputs[0]), mix.inputs, strict=True
    ):
        tree.links.new(source, socket)
    tree.links.new(mix.outputs[0], output.inputs["Surface"])
    if cycles := getattr(material, "cycles", None):
        cycles.emission_sampling = "NONE"  # Else each of its faces is a lamp.
    return material


def from_grids(name: str) -> bpy.types.Material:
    """A volume that gives off its `color` in step with the light that its `density` stops."""
    material = bare_material(name)
    colour = add_colour_grid(material)
    density = add_node(material, "Attribute", 0, 1)
    density.attribute_name = "density"
    volume = add_node(material, "VolumePrincipled", 1)
    link = material.node_tree.links.new
    volume.inputs["Color"].default_value = (0, 0, 0, 1)
    link(colour, volume.inputs["Emission Color"])
    link(density.outputs["Fac"], volume.inputs["Emission Strength"])
    link(volume.outputs[0], add_node(material, "OutputMaterial", 3).inputs["Volume"])
    return material
