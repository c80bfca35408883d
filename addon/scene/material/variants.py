"""Hiding a tile's repetition: each cell of the surface shows one of its variants, at random."""

from collections.abc import Iterable, Sequence

import bpy

from .nodes import add_node

_COLUMN = 300
"""The distance between the nodes of two variants."""


def scatter_variants(
    material: bpy.types.Material, maps: Iterable[Sequence[bpy.types.Image]]
) -> None:
    """Wire in each map's further variants, where the material reads its first."""
    tree = material.node_tree
    link = tree.links.new
    readers = {node.image: node for node in tree.nodes if node.type == "TEX_IMAGE"}
    places = next(iter(readers.values())).inputs["Vector"].links[0].from_socket
    cell = add_node(material, "VectorMath", -5.4, -2)
    cell.operation = "FLOOR"
    link(places, cell.inputs[0])
    noise = add_node(material, "TexWhiteNoise", -4.4, -2)
    if next(iter(readers.values())).projection == "BOX":
        # A face may lie on a whole number of its third axis, where rounding would make it flicker.
        nudge = add_node(material, "VectorMath", -6.4, -2)
        nudge.inputs[1].default_value = (1e-3,) * 3
        link(places, nudge.inputs[0])
        link(nudge.outputs[0], cell.inputs[0])
    link(cell.outputs[0], noise.inputs["Vector"])
    for first, *others in maps:
        if (reader := readers.get(first)) is None:
            continue
        chosen = reader.outputs["Color"]
        users = [each.to_socket for each in chosen.links]
        for number, image in enumerate(others, 1):
            node, test, mix = (
                add_node(material, kind, 0) for kind in ("TexImage", "Math", "MixRGB")
            )
            for step, new in enumerate((mix, test, node)):
                new.location = (
                    reader.location.x - _COLUMN * (number + 4),
                    reader.location.y - 40 * step,
                )
                new.hide = True
            node.image = image
            node.projection = reader.projection
            node.projection_blend = reader.projection_blend
            link(places, node.inputs["Vector"])
            test.operation = "GREATER_THAN"
            test.inputs[1].default_value = number / (len(others) + 1)
            link(noise.outputs["Value"], test.inputs[0])
            for given, taken in zip(
                (test.outputs[0], chosen, node.outputs["Color"]), mix.inputs, strict=True
            ):
                link(given, taken)
            chosen = mix.outputs[0]
        for user in users:
            link(chosen, user)
