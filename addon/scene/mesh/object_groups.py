"""Grouping objects that are parts of one model, and duplicating such a group."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import bpy
import numpy as np

from ..storage.linking import local_collection
from .bounds import evaluated_corners

ObjectGroup = list[bpy.types.Object]

_TOUCH = 0.02
"""Boxes touch if their gap is below this share of the larger one."""
_SPACING = 1.2
"""In a thing's widths, which leaves a gap between two."""


def _lineage(obj: bpy.types.Object) -> ObjectGroup:
    return [obj, *_lineage(obj.parent)] if obj.parent else [obj]


def _measure_boxes(objects: Iterable[bpy.types.Object]) -> dict[bpy.types.Object, np.ndarray]:
    """Return the lowest and the highest corner of each object that shows anything."""
    found = evaluated_corners(bpy.context, objects)
    return {
        obj: np.array([corners.min(axis=0), corners.max(axis=0)]) for obj, corners in found.items()
    }


def _boxes_of(group: ObjectGroup, boxes: Mapping[bpy.types.Object, np.ndarray]) -> np.ndarray:
    """An object that shows nothing is a point."""
    return np.array([boxes.get(obj, [obj.matrix_world.translation] * 2) for obj in group])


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
    boxes = _measure_boxes(obj for family in families.values() for obj in family)
    found = []
    for family in families.values():
        low, high = _boxes_of(family, boxes).swapaxes(0, 1)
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


class FreePlaces:
    """Finds places along X for copies, where they stand in nothing that is there already."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        self._boxes = _measure_boxes(scene.objects)
        self._taken = np.reshape(list(self._boxes.values()), (-1, 2, 3))

    def claim(self, group: ObjectGroup, count: int) -> list[float]:
        """Return how far each copy moves. What the original touches, as a floor, is no obstacle."""
        boxes = _boxes_of(group, self._boxes)
        box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        low, high = self._taken.swapaxes(0, 1)
        overlaps = (low < box[1]) & (high > box[0])
        is_larger = high[:, 0] - low[:, 0] > _SPACING * (box[1, 0] - box[0, 0])
        is_in_row = overlaps[:, 1:].all(axis=1) & ~(overlaps[:, 0] & is_larger)
        starts, ends = low[is_in_row, 0], high[is_in_row, 0]
        step = _SPACING * (box[1, 0] - box[0, 0] or np.ptp(box, axis=0).max() or 1)
        shifts = [0.0]
        while len(shifts) <= count:
            shift = shifts[-1] + step
            while (is_hit := (starts < box[1, 0] + shift) & (ends > box[0, 0] + shift)).any():
                shift = step * (1 + (ends[is_hit].max() - box[0, 0]) // step)
            shifts.append(float(shift))
        moved = box + np.multiply.outer(shifts[1:], [[1, 0, 0]])
        self._taken = np.concatenate([self._taken, moved])
        return shifts[1:]


def copy_beside(group: ObjectGroup, shift: float) -> ObjectGroup:
    """Make linked duplicates of a thing, its parents and its rig, so far along X."""
    rigs = [m.object for obj in group for m in obj.modifiers if m.type == "ARMATURE"]
    everyone = dict.fromkeys(one for obj in group + rigs if obj for one in _lineage(obj))
    copies = {obj: obj.copy() for obj in everyone}
    for obj, copy in copies.items():
        for collection in {local_collection(c, bpy.context.scene) for c in obj.users_collection}:
            collection.objects.link(copy)
        if obj.parent:
            copy.parent = copies[obj.parent]
            copy.matrix_parent_inverse = obj.matrix_parent_inverse
        else:
            copy.delta_location.x += shift
        for modifier in copy.modifiers:
            if getattr(modifier, "object", None) in copies:
                modifier.object = copies[modifier.object]
    return [copies[obj] for obj in group]
