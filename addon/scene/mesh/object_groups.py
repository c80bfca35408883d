"""Grouping objects that are parts of one model, and duplicating such a group."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import bpy
import numpy as np

from ..storage.linking import local_collection

ObjectGroup = list[bpy.types.Object]

_TOUCH = 0.02
"""Boxes touch if their gap is below this share of the larger one."""
_SPACING = 1.2
"""In a thing's widths, which leaves a gap between two."""


def _lineage(obj: bpy.types.Object) -> ObjectGroup:
    return [obj, *_lineage(obj.parent)] if obj.parent else [obj]


def _box(obj: bpy.types.Object) -> np.ndarray:
    matrix = np.array(obj.matrix_world)
    corners = np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def group_objects(
    objects: Iterable[bpy.types.Object],
    join: bool,
    folders: Sequence[Iterable[bpy.types.Object]] = (),
) -> list[ObjectGroup]:
    """Join the objects that touch, and that share their topmost parent or one of `folders`."""
    homes = {obj: number for number, folder in enumerate(folders) for obj in folder}
    families: dict[Any, ObjectGroup] = {}
    for obj in sorted(objects, key=lambda obj: obj.name):
        home = homes.get(obj, _lineage(obj)[-1]) if join else obj
        families.setdefault(home, []).append(obj)
    found = []
    for family in families.values():
        low, high = np.stack([_box(obj) for obj in family], axis=1)
        slack = _TOUCH * (high - low).max(axis=1)[:, None, None]
        touching = ((low[:, None] - slack <= high) & (low <= high[:, None] + slack)).all(axis=2)
        found += [[family[n] for n in group] for group in _find_components(touching | touching.T)]
    return found


def relatives(objects: Iterable[bpy.types.Object]) -> set[bpy.types.Object]:
    """Return the meshes that share their topmost parent with any of these objects."""
    roots = {_lineage(obj)[-1] for obj in objects}
    return {m for root in roots for m in (root, *root.children_recursive) if m.type == "MESH"}


def _find_components(touching: np.ndarray) -> Iterator[list[int]]:
    """Give the groups of an adjacency matrix. Importing SciPy for this would hold the window."""
    left = np.ones(len(touching), bool)
    while left.any():
        group = [int(left.argmax())]
        left[group[0]] = False
        for obj in group:
            group += np.flatnonzero(touching[obj] & left).tolist()
            left &= ~touching[obj]
        yield sorted(group)


def copy_beside(group: ObjectGroup, steps: int) -> ObjectGroup:
    """Make linked duplicates of a thing, its parents and its rig, so many of its widths along X."""
    rigs = [m.object for obj in group for m in obj.modifiers if m.type == "ARMATURE"]
    everyone = dict.fromkeys(one for obj in group + rigs if obj for one in _lineage(obj))
    copies = {obj: obj.copy() for obj in everyone}
    width = np.ptp([_box(obj)[:, 0] for obj in group])
    for obj, copy in copies.items():
        for collection in {local_collection(c, bpy.context.scene) for c in obj.users_collection}:
            collection.objects.link(copy)
        if obj.parent:
            copy.parent = copies[obj.parent]
            copy.matrix_parent_inverse = obj.matrix_parent_inverse
        else:
            copy.delta_location.x += _SPACING * width * steps
        for modifier in copy.modifiers:
            if getattr(modifier, "object", None) in copies:
                modifier.object = copies[modifier.object]
    return [copies[obj] for obj in group]
