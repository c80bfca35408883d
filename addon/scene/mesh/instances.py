"""Crowds of instances: finding the objects behind them, and numbering them for a material."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import bpy

VARIANT = "patchloom_variant"
"""A collection instance's custom property, or an instance attribute in Geometry Nodes."""
_MODIFIER = "Patchloom Variants"
_NO_ID = 2**31 - 1


class Sources(NamedTuple):
    """The mesh objects that some instancers show.

    Attributes
    ----------
    groups
        Those that appear together in one instance.
    counts
        How often each appears.
    instancers
        Those of the given objects that show any.
    as_meshes
        Those whose mesh alone is instanced, without the materials that are linked to the object.
    """

    groups: list[list[bpy.types.Object]]
    counts: Counter[bpy.types.Object]
    instancers: list[bpy.types.Object]
    as_meshes: set[bpy.types.Object]


def may_instance(obj: bpy.types.Object) -> bool:
    is_collection = obj.instance_type == "COLLECTION" and obj.instance_collection
    return bool(is_collection) or any(m.type == "NODES" for m in obj.modifiers)


def find_sources(graph: bpy.types.Depsgraph, chosen: Iterable[bpy.types.Object]) -> Sources:
    candidates = set(filter(may_instance, chosen))
    instances: dict[tuple[bpy.types.Object, int], set[bpy.types.Object]] = {}
    counts = Counter[bpy.types.Object]()
    as_meshes = set[bpy.types.Object]()
    for instance in graph.object_instances if candidates else ():
        if not instance.is_instance or (instancer := instance.parent.original) not in candidates:
            continue
        source = instance.object.original
        if source == instancer and instance.object.type == "MESH":
            source = _copied_object(instancer, instance.object.data)
            as_meshes.add(source)
        if source is None or source == instancer or source.type != "MESH":
            continue
        outermost = [number for number in instance.persistent_id if number != _NO_ID][-1]
        is_collection = instancer.instance_type == "COLLECTION"
        instances.setdefault((instancer, 0 if is_collection else outermost), set()).add(source)
        counts[source] += 1
    groups = {frozenset(group) for group in instances.values()}
    instancers = sorted({instancer for instancer, _ in instances}, key=lambda one: one.name)
    ordered = [sorted(group, key=lambda obj: obj.name) for group in groups]
    return Sources(
        sorted(ordered, key=lambda group: [m.name for m in group]),
        counts,
        instancers,
        as_meshes - {None},
    )


def _copied_object(instancer: bpy.types.Object, mesh: bpy.types.Mesh) -> bpy.types.Object | None:
    """Without As Instance, an Object Info node hands on the mesh alone. Find whose it is."""
    owners = [m for m in bpy.data.objects if m.type == "MESH" and m.data.name == mesh.name]
    # The copy keeps only the mesh's name, which a linked mesh may share with a local one.
    owners.sort(key=lambda owner: len(owner.data.vertices) != len(mesh.vertices))
    users = bpy.data.user_map(subset=owners) if owners else {}
    return next(
        (m for m in owners if any(u == instancer or u.id_type == "NODETREE" for u in users[m])),
        None,
    )


def number_instances(instancers: Sequence[bpy.types.Object]) -> None:
    """Give each instance a number, which all of its parts share."""
    counts = Counter[bpy.types.Collection]()
    for instancer in instancers:
        if instancer.instance_type == "COLLECTION":
            instancer[VARIANT] = float(counts[instancer.instance_collection])
            counts[instancer.instance_collection] += 1
            instancer.update_tag()
        elif _MODIFIER not in instancer.modifiers:
            instancer.modifiers.new(_MODIFIER, "NODES").node_group = _numbering_tree()


def _numbering_tree() -> bpy.types.NodeTree:
    if known := next((tree for tree in bpy.data.node_groups if VARIANT in tree), None):
        return known
    tree = bpy.data.node_groups.new(_MODIFIER, "GeometryNodeTree")
    tree[VARIANT] = 1
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = (
        "NodeGroupInput",
        "GeometryNodeInputIndex",
        "GeometryNodeStoreNamedAttribute",
        "NodeGroupOutput",
    )
    start, index, store, end = (tree.nodes.new(kind) for kind in kinds)
    store.domain = "INSTANCE"
    store.data_type = "FLOAT"
    store.inputs["Name"].default_value = VARIANT
    tree.links.new(start.outputs[0], store.inputs[0])
    tree.links.new(index.outputs[0], store.inputs["Value"])
    tree.links.new(store.outputs[0], end.inputs[0])
    start.location = (-250, 0)
    index.location = (-250, -150)
    end.location = (250, 0)
    return tree
