"""Reading one thing, in any number of objects, as an order for the core."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh, Part, transform_vectors
from patchloom.geometry.meshes.udim import split_tiles
from patchloom.imagemap.steering import Steer
from patchloom.tools.imagemap.scene import SceneTarget

from ...scene.camera.convert import world_matrix
from ...scene.mesh.arrays import as_part, evaluated, foreach_get, numbered_polygons, source_polygons
from ...scene.mesh.names import read_bones, with_names
from ...scene.mesh.object_groups import ObjectGroup
from ...scene.storage.id_ref import IDRef

_MEMBERSHIP = 0.5
"""A face is in a vertex group from this mean weight on."""


class Piece(NamedTuple):
    """One part of an order: the triangles of one member that lie in one UDIM tile."""

    member: int
    tile: int
    polygons: np.ndarray
    """Per triangle: the polygon that it came from, before modifiers."""


class TargetData(NamedTuple):
    """A thing's members that have faces, with each mesh's `session_uid` and polygon count."""

    members: list[IDRef]
    shapes: list[tuple[int, int]]
    pieces: list[Piece]
    request: SceneTarget

    def per_polygon(self, obj: int, values: Sequence[np.ndarray], default: Any) -> np.ndarray:
        """Carry values per triangle of each piece over to one member's polygons."""
        result = np.full(self.shapes[obj][1], default, values[0].dtype)
        for piece, piece_values in zip(self.pieces, values, strict=True):
            if piece.member == obj:
                result[piece.polygons] = piece_values
        return result

    def per_piece(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum([len(piece.polygons) for piece in self.pieces])[:-1])

    def unchanged_members(self) -> ObjectGroup:
        group = [ref.need() for ref in self.members]
        for obj, shape in zip(group, self.shapes, strict=True):
            if (obj.data.session_uid, len(obj.data.polygons)) != shape:
                raise InputError(f"{obj.name}: its mesh was changed while the job ran.")
        return group


def as_mesh(context: bpy.types.Context, parts: list[tuple[bpy.types.Object, Part]]) -> Mesh:
    """Name a thing after its largest member, and take that one's axes."""
    main, _ = max(parts, key=lambda pair: len(pair[1].faces))
    return Mesh([part for _, part in parts], main.name, world_matrix(context, main)[:3, :3])


class TargetReader:
    """`examples` gives the index of the example that each object is part of, by `session_uid`."""

    def __init__(self, context: bpy.types.Context, examples: Mapping[int, int] | None) -> None:
        self._context = context
        self._examples = examples
        self._known: dict[bytes, tuple[list[Part], list[Piece]]] = {}
        self._bones: dict[tuple[int, int], np.ndarray | None] = {}

    def read(
        self, group: ObjectGroup, layers: Mapping[bpy.types.Object, str] | None = None
    ) -> TargetData:
        """With `layers`, each member comes with that UV map."""
        found = [(obj, *self._part(obj, (layers or {}).get(obj))) for obj in group]
        matrices = {obj: world_matrix(self._context, obj) for obj in group}
        placed = [(obj, _transform_part(part, matrices[obj])) for obj, part, _ in found]
        mesh = as_mesh(self._context, placed)  # Refuses what has no surface.
        found = [entry for entry in found if len(entry[1].faces)]
        members = [obj for obj, _, _ in found]
        main, _, _ = max(found, key=lambda entry: len(entry[1].faces))
        frame = matrices[main] if np.linalg.cond(matrices[main]) < 1e9 else np.eye(4)

        parts: list[Part] = []
        pieces: list[Piece] = []
        key = hashlib.sha256()
        for number, (obj, part, polygons) in enumerate(found):
            key.update(ascii([m and m.name for m in obj.data.materials]).encode())
            relative = np.linalg.solve(frame, matrices[obj])
            for values in (part.vertices, part.faces, part.uv, relative.round(5) + 0.0):
                key.update(b"" if values is None else np.ascontiguousarray(values).data)
            for tile, (mask, tile_part) in split_tiles(_transform_part(part, relative)).items():
                parts.append(tile_part)
                pieces.append(Piece(number, tile, polygons[mask]))
        steer = [
            self._steer(m, n, rule, pieces)
            for n, m in enumerate(members)
            for rule in self._rules(m)
        ]
        if not steer:  # Duplicates share their arrays, and so their fit.
            parts, pieces = self._known.setdefault(key.digest(), (parts, pieces))
        shapes = [(obj.data.session_uid, len(obj.data.polygons)) for obj in members]
        request = SceneTarget(mesh.name, parts, frame[:3, :3], steer)
        return TargetData([IDRef(obj) for obj in members], shapes, pieces, request)

    def _part(self, obj: bpy.types.Object, layer: str | None) -> tuple[Part, np.ndarray]:
        with (
            numbered_polygons(obj),
            evaluated(obj, self._context.evaluated_depsgraph_get()) as mesh,
        ):
            part = as_part(mesh, np.eye(4), layer, obj.name)
            shape = obj.data.session_uid, len(mesh.vertices)
            if shape not in self._bones:
                self._bones[shape] = read_bones(obj, mesh)
            part = dataclasses.replace(with_names(part, obj, mesh), bones=self._bones[shape])
            polygons = source_polygons(mesh).clip(0, max(len(obj.data.polygons) - 1, 0))
        if layer and len(part.faces) and (part.uv is None or not np.ptp(part.uv, axis=1).any()):
            raise InputError(f"{obj.name}: a modifier discards its UVs. Apply that modifier.")
        return part, polygons

    def _rules(self, obj: bpy.types.Object) -> list[Any]:
        """Without examples, only corrections matter."""
        rules = obj.patchloom_steering.rules
        return [rule for rule in rules if self._examples is not None or rule.action == "CORRECT"]

    def _steer(self, obj: bpy.types.Object, number: int, rule: Any, pieces: list[Piece]) -> Steer:
        where = rule.region
        if rule.source != "REGION":
            polygons = (
                _in_group(obj, rule.name) if rule.source == "GROUP" else _in_slots(obj, rule.name)
            )
            where = np.concatenate(
                [
                    polygons[p.polygons] if p.member == number else np.zeros(len(p.polygons), bool)
                    for p in pieces
                ]
            )
        if rule.action == "LOCK":
            return Steer(where, lock=True)
        if rule.action == "CORRECT":
            if rule.source == "REGION":
                raise InputError(f"{obj.name}: a correction needs a vertex group or a material.")
            return Steer(where, region=rule.region)
        example = (self._examples or {}).get(rule.example.session_uid if rule.example else -1)
        if example is None:
            raise InputError(f"{obj.name}: a rule names none of the examples. Choose one there.")
        return Steer(where, example=example)


def _transform_part(part: Part, matrix: np.ndarray) -> Part:
    return dataclasses.replace(
        part, vertices=transform_vectors(part.vertices, matrix[:3, :3]) + matrix[:3, 3]
    )


def _in_group(obj: bpy.types.Object, name: str) -> np.ndarray:
    group = obj.vertex_groups.get(name)
    mesh = obj.data
    if group is None:
        raise InputError(f"{obj.name}: a rule needs the vertex group {name!r}, which is missing.")
    index = group.index
    weights = np.array([sum(g.weight for g in v.groups if g.group == index) for v in mesh.vertices])
    starts, counts = (
        foreach_get(mesh.polygons, key, 1, np.int32)[:, 0] for key in ("loop_start", "loop_total")
    )
    at_corners = weights[foreach_get(mesh.loops, "vertex_index", 1, np.int32)[:, 0]]
    return np.add.reduceat(at_corners, starts) / counts > _MEMBERSHIP


def _in_slots(obj: bpy.types.Object, name: str) -> np.ndarray:
    pairs = zip(obj.material_slots, obj.data.materials, strict=True)
    slots = [
        n for n, (slot, stored) in enumerate(pairs) if name in (slot.name, stored and stored.name)
    ]
    if not (name and slots):
        raise InputError(f"{obj.name}: a rule needs the material {name!r}, which is in no slot.")
    return np.isin(foreach_get(obj.data.polygons, "material_index", 1, np.int32)[:, 0], slots)
