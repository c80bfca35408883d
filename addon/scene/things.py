"""Which objects make up one thing, and copies of a thing."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import bpy
import numpy as np

from .linking import local_collection

Thing = list[bpy.types.Object]

_TOUCH = 0.02
"""Boxes touch if their gap is below this share of the larger one."""


def _lineage(member: bpy.types.Object) -> Thing:
    return [member, *_lineage(member.parent)] if member.parent else [member]


def _box(member: bpy.types.Object) -> np.ndarray:
    matrix = np.array(member.matrix_world)
    corners = np.array(member.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def things(
    objects: Iterable[bpy.types.Object],
    join: bool,
    folders: Sequence[Iterable[bpy.types.Object]] = (),
) -> list[Thing]:
    """Join the objects that touch, and that share their topmost parent or one of `folders`."""
    homes = {member: number for number, folder in enumerate(folders) for member in folder}
    families: dict[Any, Thing] = {}
    for member in sorted(objects, key=lambda member: member.name):
        home = homes.get(member, _lineage(member)[-1]) if join else member
        families.setdefault(home, []).append(member)
    found = []
    for family in families.values():
        low, high = np.stack([_box(member) for member in family], axis=1)
        slack = _TOUCH * (high - low).max(axis=1)[:, None, None]
        touching = ((low[:, None] - slack <= high) & (low <= high[:, None] + slack)).all(axis=2)
        found += [[family[n] for n in group] for group in _connected(touching | touching.T)]
    return found


def relatives(objects: Iterable[bpy.types.Object]) -> set[bpy.types.Object]:
    """Return the meshes that share their topmost parent with any of these objects."""
    roots = {_lineage(member)[-1] for member in objects}
    return {m for root in roots for m in (root, *root.children_recursive) if m.type == "MESH"}


def _connected(touching: np.ndarray) -> Iterator[list[int]]:
    """Give the groups of an adjacency matrix. Importing SciPy for this would hold the window."""
    left = np.ones(len(touching), bool)
    while left.any():
        group = [int(left.argmax())]
        left[group[0]] = False
        for member in group:
            group += np.flatnonzero(touching[member] & left).tolist()
            left &= ~touching[member]
        yield sorted(group)


def copy_beside(thing: Thing, steps: int) -> Thing:
    """Make linked duplicates of a thing, its parents and its rig, so many of its widths along X."""
    rigs = [m.object for member in thing for m in member.modifiers if m.type == "ARMATURE"]
    everyone = dict.fromkeys(one for member in thing + rigs if member for one in _lineage(member))
    copies = {member: member.copy() for member in everyone}
    width = np.ptp([_box(member)[:, 0] for member in thing])
    for member, copy in copies.items():
        for collection in {local_collection(c, bpy.context.scene) for c in member.users_collection}:
            collection.objects.link(copy)
        if member.parent:
            copy.parent = copies[member.parent]
            copy.matrix_parent_inverse = member.matrix_parent_inverse
        else:
            copy.delta_location.x += 1.2 * width * steps
        for modifier in copy.modifiers:
            if getattr(modifier, "object", None) in copies:
                modifier.object = copies[modifier.object]
    return [copies[member] for member in thing]
