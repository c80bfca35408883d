"""Where objects are, once their rigs, modifiers and instances are evaluated."""

from collections.abc import Iterable

import bpy
import numpy as np

_WITHOUT_SURFACE = {"EMPTY", "CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER", "ARMATURE", "LATTICE"}


def evaluated_corners(
    context: bpy.types.Context, objects: Iterable[bpy.types.Object]
) -> dict[bpy.types.Object, np.ndarray]:
    """Return, for each object that shows anything, the corners of its boxes in world space."""
    wanted = set(objects)
    found: dict[bpy.types.Object, list[np.ndarray]] = {}
    for instance in context.evaluated_depsgraph_get().object_instances:
        shown = instance.object
        owner = (instance.parent if instance.is_instance else shown).original
        if owner in wanted and shown.type not in _WITHOUT_SURFACE:
            box = np.array(shown.bound_box)
            matrix = np.array(instance.matrix_world)
            if np.ptp(box, axis=0).any():
                found.setdefault(owner, []).append(box @ matrix[:3, :3].T + matrix[:3, 3])
    return {obj: np.concatenate(boxes) for obj, boxes in found.items()}


def find_instanced(
    context: bpy.types.Context, instancers: Iterable[bpy.types.Object]
) -> set[bpy.types.Object]:
    """Return the objects that some others show as instances."""
    wanted = set(instancers)
    instances = context.evaluated_depsgraph_get().object_instances
    return {i.object.original for i in instances if i.is_instance and i.parent.original in wanted}
