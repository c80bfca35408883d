"""The materials of a tree's volume and of its mesh."""

from functools import partial

import bpy

from .nodes import add_colour_grid, add_node, bare_material

_ALBEDO = 4.0
"""By default light scatters in a volume only once, and most of it is lost on the way out."""
_BAKED_ALBEDO = 2.5
_GLOW = 0.3
_TRANSLUCENCY = 0.6
"""Of a leaf's colour: what it lets through."""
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


def new_surface(name: str, image: bpy.types.Image, is_leaf: bool) -> bpy.types.Material:
    """A leaf is cut out by the image's alpha, and lit from behind as well."""
    material = bare_material(name)
    add = partial(add_node, material)
    link = material.node_tree.links.new
    texture = add("TexImage", 0)
    diffuse = add("BsdfDiffuse", 1.5)
    output = add("OutputMaterial", 5)
    texture.image = image
    material.node_tree.nodes.active = texture
    link(texture.outputs["Color"], diffuse.inputs["Color"])
    shader = diffuse.outputs[0]
    if is_leaf:
        dimmed = add("VectorMath", 1.5, 1)
        back = add("BsdfTranslucent", 2.3, 1)
        both = add("AddShader", 3.1)
        clear = add("BsdfTransparent", 3.1, 1)
        mix = add("MixShader", 4)
        dimmed.operation = "SCALE"
        dimmed.label = "Translucency"
        dimmed.inputs["Scale"].default_value = _TRANSLUCENCY
        link(texture.outputs["Color"], dimmed.inputs[0])
        link(dimmed.outputs[0], back.inputs["Color"])
        link(shader, both.inputs[0])
        link(back.outputs[0], both.inputs[1])
        for source, socket in zip(
            (texture.outputs["Alpha"], clear.outputs[0], both.outputs[0]), mix.inputs, strict=True
        ):
            link(source, socket)
        shader = mix.outputs[0]
    link(shader, output.inputs["Surface"])
    return material


def allow_leaf_cards(scene: bpy.types.Scene) -> None:
    """A ray in Cycles that meets more clear cards than its limit turns black."""
    if cycles := getattr(scene, "cycles", None):
        cycles.transparent_max_bounces = max(cycles.transparent_max_bounces, 96)


def tune_eevee(scene: bpy.types.Scene) -> None:
    """Make EEVEE's volume cells fine enough for leaves, unless they are finer already."""
    scene.eevee.volumetric_tile_size = min(scene.eevee.volumetric_tile_size, "2", key=int)
    scene.eevee.volumetric_samples = max(scene.eevee.volumetric_samples, 128)
