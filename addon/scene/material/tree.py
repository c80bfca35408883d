"""The materials of a tree's volume and of its mesh."""

from functools import partial

import bpy

from ..geometry_nodes.wind import AUTUMN, AUTUMN_COLOUR
from .nodes import add_colour_grid, add_node, bare_material

TINT = "Tint"
"""The colour attribute that darkens bark."""
_ALBEDO = 4.0
"""By default light scatters in a volume only once, and most of it is lost on the way out."""
_BAKED_ALBEDO = 2.5
_GLOW = 0.3
_TRANSLUCENCY = 0.3
"""Of the light that a leaf scatters: what it lets through."""
_ANISOTROPY = -0.3
"""Leaves scatter more light back than on."""


def new_foliage(name: str, is_baked: bool = False) -> bpy.types.Material:
    """Shade the `color` grid by the scene's light. Colours with the light baked in glow as well."""
    material = bare_material(name)
    add = partial(add_node, material)
    link = material.node_tree.links.new
    colour = add_colour_grid(material)
    density = add("Attribute", 0, 1)
    density.attribute_name = "density"
    albedo = add("VectorMath", 1, 0)
    # An albedo above 1 is scaled down whole. Clipping each channel would turn bright leaves olive.
    channels = add("SeparateColor", 1.5, -1)
    excess = add("Math", 2.2, -1)
    limit = add("VectorMath", 2.2, 0)
    glow = add("Math", 2.2, 1)
    albedo.operation = "SCALE"
    albedo.label = "Brightness"
    albedo.inputs["Scale"].default_value = _BAKED_ALBEDO if is_baked else _ALBEDO
    channels.mode = "HSV"
    excess.operation = "MAXIMUM"
    excess.inputs[1].default_value = 1
    limit.operation = "DIVIDE"
    glow.operation = "MULTIPLY"
    glow.label = "Glow"
    glow.inputs[1].default_value = _GLOW if is_baked else 0
    volume = add("VolumePrincipled", 3.2, 0)
    output = add("OutputMaterial", 5, 0)
    volume.inputs["Anisotropy"].default_value = _ANISOTROPY
    link(colour, albedo.inputs[0])
    link(albedo.outputs[0], channels.inputs[0])
    link(channels.outputs[2], excess.inputs[0])
    link(albedo.outputs[0], limit.inputs[0])
    link(excess.outputs[0], limit.inputs[1])
    link(limit.outputs[0], volume.inputs["Color"])
    link(density.outputs["Fac"], glow.inputs[0])
    link(glow.outputs[0], volume.inputs["Emission Strength"])
    link(colour, volume.inputs["Emission Color"])
    link(volume.outputs[0], output.inputs["Volume"])
    return material


def new_bark(name: str, image: bpy.types.Image, normals: bpy.types.Image) -> bpy.types.Material:
    material = bare_material(name)
    add = partial(add_node, material)
    link = material.node_tree.links.new
    texture = material.node_tree.nodes.active = add("TexImage", 0)
    tint = add("VertexColor", 0, -1)
    relief = add("TexImage", 0, 1)
    tinted = add("VectorMath", 1.5)
    normal = add("NormalMap", 1.5, 1)
    diffuse = add("BsdfDiffuse", 2.5)
    texture.image = image
    relief.image = normals
    tint.layer_name = TINT
    tinted.operation = "MULTIPLY"
    link(texture.outputs["Color"], tinted.inputs[0])
    link(tint.outputs["Color"], tinted.inputs[1])
    link(relief.outputs["Color"], normal.inputs["Color"])
    link(tinted.outputs[0], diffuse.inputs["Color"])
    link(normal.outputs[0], diffuse.inputs["Normal"])
    link(diffuse.outputs[0], add("OutputMaterial", 3.5).inputs["Surface"])
    return material


def new_leaves(name: str, image: bpy.types.Image, brightness: float) -> bpy.types.Material:
    """A leaf is cut out by the image's alpha, and lit from behind as well.

    In autumn it keeps its own `brightness` against that mean, in the season's colour.
    """
    material = bare_material(name)
    add = partial(add_node, material)
    link = material.node_tree.links.new
    texture = material.node_tree.nodes.active = add("TexImage", 0)
    autumn = add("Attribute", 0, -1)
    hue = add("Attribute", 0, -2)
    relative = add("VectorMath", 1.5, -1)
    turned = add("VectorMath", 2.3, -1)
    colour = add("MixRGB", 3.1)
    texture.image = image
    autumn.attribute_name = AUTUMN
    hue.attribute_name = AUTUMN_COLOUR
    relative.operation = "DOT_PRODUCT"
    relative.inputs[1].default_value = (1 / (3 * brightness + 1e-4),) * 3
    turned.operation = "SCALE"
    colour.use_clamp = True
    link(texture.outputs["Color"], relative.inputs[0])
    link(hue.outputs["Color"], turned.inputs[0])
    link(relative.outputs["Value"], turned.inputs["Scale"])
    for source, socket in zip(
        (autumn.outputs["Fac"], texture.outputs["Color"], turned.outputs[0]),
        colour.inputs,
        strict=True,
    ):
        link(source, socket)
    both = add("MixShader", 4.7)
    both.label = "Translucency"
    both.inputs[0].default_value = _TRANSLUCENCY
    for row, kind in enumerate(("BsdfDiffuse", "BsdfTranslucent")):
        shader = add(kind, 3.9, row)
        link(colour.outputs[0], shader.inputs["Color"])
        link(shader.outputs[0], both.inputs[1 + row])
    mix = add("MixShader", 5.5)
    link(texture.outputs["Alpha"], mix.inputs[0])
    link(add("BsdfTransparent", 4.7, 1).outputs[0], mix.inputs[1])
    link(both.outputs[0], mix.inputs[2])
    link(mix.outputs[0], add("OutputMaterial", 6.3).inputs["Surface"])
    return material


def allow_leaf_cards(scene: bpy.types.Scene) -> None:
    """A ray in Cycles that meets more clear cards than its limit turns black."""
    if cycles := getattr(scene, "cycles", None):
        cycles.transparent_max_bounces = max(cycles.transparent_max_bounces, 96)


def tune_eevee(scene: bpy.types.Scene) -> None:
    """Make EEVEE's volume cells fine enough for leaves, unless they are finer already."""
    scene.eevee.volumetric_tile_size = min(scene.eevee.volumetric_tile_size, "2", key=int)
    scene.eevee.volumetric_samples = max(scene.eevee.volumetric_samples, 128)
