"""From objects to the core's orders, and from its textures back onto the objects."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imagemap.options import ImageMapOptions
from patchloom.runner.worker.client import Task
from patchloom.tools.imagemap import scene as tasks

from ...running.operator_args import Steps
from ...scene.material.build_pbr import assign_material, new_udim_material
from ...scene.mesh.arrays import as_part, at_rest, evaluating, render_layer
from ...scene.mesh.export_uv import explain_unexportable, make_first
from ...scene.mesh.object_groups import FreePlaces, ObjectGroup, copy_beside
from ...scene.mesh.uv import add_layer, smart_unwrap
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_local, check_overridable
from .doubt import DOUBT
from .targets import TargetData, TargetReader

_MOST_SEED = 2**31


class TargetBatch:
    """The targets of one run. Those that cannot be textured go to `faults`, and the rest go on.

    `instanced` gives the number of variants for the objects that instances show, by `session_uid`.
    """

    def __init__(
        self,
        context: bpy.types.Context,
        targets: list[ObjectGroup],
        instanced: Mapping[int, int],
        options: ImageMapOptions,
    ) -> None:
        self._context = context
        self._options = options
        self.faults = list[str]()
        self._targets = [[IDRef(obj) for obj in group] for group in targets]
        self._instanced = instanced
        self._layers: dict[int, str | np.ndarray | None] = {}
        """For each mesh: the name of its UV map, or a fresh one that it has yet to get."""
        self._scales: dict[int, np.ndarray] = {}
        """For each mesh that needs fresh UVs: how large each polygon is laid out."""
        self._targets_read: list[TargetData] = []

    def choose_layers(self) -> Steps:
        """UV maps are judged without modifiers, which repeat whatever they are."""
        meshes = {ref.need().data for group in self._targets for ref in group}
        choices = {}
        for number, mesh in enumerate(meshes if self._options.uvs != "fresh" else ()):
            yield "Reading UV maps", number / len(meshes)
            names = sorted(mesh.uv_layers.keys(), key=lambda name: name != render_layer(mesh))
            if names and self._options.uvs == "keep":
                self._layers[mesh.session_uid] = names[0]
            elif names and mesh.polygons:
                choices[mesh.session_uid] = {name: as_part(mesh, np.eye(4), name) for name in names}
        if choices:
            sound = yield Task(tasks.first_valid_uv_map, (list(choices.values()),), 0.03)
            self._layers |= zip(choices, sound, strict=True)

    def choose_scales(self) -> Steps:
        """Have the core say which polygons of meshes that need fresh UVs deserve more texels."""
        if self._options.uvs == "keep":
            return
        reader = TargetReader(self._context, None)
        waiting = list[TargetData]()
        seen = set[int]()
        with self._evaluating():
            for number, ref in enumerate(self._targets):
                yield "Reading the targets", number / len(self._targets)
                with contextlib.suppress(InputError):  # `read` will tell of it.
                    group = [one.need() for one in ref]
                    shapes = {obj.data.session_uid for obj in group} - seen
                    if not all(self._layers.get(shape) for shape in shapes):
                        waiting.append(reader.read(group))
                        seen |= shapes
        requests = [target.request._replace(steer=()) for target in waiting]
        found = (yield Task(tasks.label_regions, (requests,), 0.25)) if waiting else []
        for target, (_, scales) in zip(waiting, found, strict=True):
            for number, (shape, count) in enumerate(target.shapes):
                if count:
                    self._scales[shape] = target.per_polygon(number, target.per_piece(scales), 1)

    def read(self, examples: Mapping[int, int]) -> Steps:
        reader = TargetReader(self._context, examples)
        with self._evaluating():
            for number, ref in enumerate(self._targets):
                yield "Reading the targets", number / len(self._targets)
                with self._noting_faults(), contextlib.ExitStack() as stack:
                    group = [one.need() for one in ref]
                    members = [one.need() for one in reader.read(group).members]
                    layers = {obj: stack.enter_context(self._layer(obj)) for obj in members}
                    self._targets_read.append(reader.read(members, layers))
        if not self._targets_read:
            raise InputError(self.faults[0])

    def requests(self, variants: int, reseed: bool) -> list[tasks.SceneTarget]:
        """Linked duplicates are further variants of one shape, so that they differ."""
        requests = []
        copies = Counter[frozenset[tuple[int, int]]]()
        for target in self._targets_read:
            group = [ref.need() for ref in target.members]
            count = self._instanced.get(group[0].session_uid, variants)
            first = copies[shape := frozenset(target.shapes)]
            copies[shape] += count
            if offset := _own_seed(group) + reseed:
                first = 0  # Then its look does not depend on which duplicates are selected with it.
            seed = (self._options.seed + offset) % _MOST_SEED
            requests.append(
                target.request._replace(seed=seed, variants=range(first, first + count))
            )
        return requests

    def assign_materials(self, results: list[tasks.TargetResult | str], reseed: bool) -> int:
        """Dress the targets that are still there, and return how many those are."""
        done = 0
        has_copies = any(not isinstance(result, str) and result.variants[1:] for result in results)
        places = FreePlaces(self._context.scene) if has_copies else None
        for target, result in zip(self._targets_read, results, strict=True):
            with self._noting_faults():
                if isinstance(result, str):
                    raise InputError(result)
                group = target.unchanged_members()
                for obj in group:
                    self._check_layer(obj)
                if reseed:
                    check_local(group[0], "so that it can keep a seed of its own")
                    group[0].patchloom_steering.seed = (_own_seed(group) + 1) % _MOST_SEED
                self._assign_variants(target, group, result, places)
                done += 1
        if not done:
            raise InputError(self.faults[-1])
        for mesh in bpy.data.meshes:
            layer = self._layers.get(mesh.session_uid)
            if isinstance(layer, str) and not make_first(mesh, layer):
                self.faults.append(explain_unexportable(mesh.name))
        return done

    def _assign_variants(
        self,
        target: TargetData,
        group: ObjectGroup,
        result: tasks.TargetResult,
        places: FreePlaces | None,
    ) -> None:
        """Each variant goes on a duplicate; or all go into one material, for instances to pick."""
        layers = [self._real_layer(obj.data) for obj in group]
        locks = [~target.per_polygon(number, result.masks, True) for number in range(len(group))]
        is_instanced = group[0].session_uid in self._instanced
        batches = [result.variants] if is_instanced else [[one] for one in result.variants]
        shifts = places.claim(group, len(batches) - 1) if places else []
        for step, batch in enumerate(batches):
            made: dict[object, bpy.types.Material] = {}
            wearers = copy_beside(group, shifts[step - 1]) if step else group
            for number, (wearer, layer) in enumerate(zip(wearers, layers, strict=True)):
                variants = [
                    {
                        p.tile: texture_set
                        for p, texture_set in zip(target.pieces, texture_sets, strict=True)
                        if texture_set and p.member == number
                    }
                    for texture_sets in batch
                ]
                key = layer, *((tile, id(texture_set)) for tile, texture_set in variants[0].items())
                if variants[0] and key not in made:
                    made[key] = new_udim_material(group[number].name, variants, layer)
                assign_material(wearer, made.get(key), locks[number])
                if not wearer.library:
                    wearer[DOUBT] = result.doubt

    @contextlib.contextmanager
    def _evaluating(self) -> Iterator[None]:
        members = [obj for group in self._targets for ref in group if (obj := ref.get())]
        with at_rest(members), evaluating(self._context, members):
            yield

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))

    def _check_layer(self, obj: bpy.types.Object) -> None:
        mesh = obj.data
        layer = self._layers[obj.data.session_uid]
        is_fresh = isinstance(layer, np.ndarray)
        if not (len(mesh.loops) == len(layer) if is_fresh else layer in mesh.uv_layers):  # type: ignore[arg-type]
            raise InputError(f"{obj.name}: its mesh was changed while the job ran.")

    def _real_layer(self, mesh: bpy.types.Mesh) -> str:
        layer = self._layers[mesh.session_uid]
        if isinstance(layer, np.ndarray):
            layer = self._layers[mesh.session_uid] = add_layer(mesh, layer)
        return str(layer)

    @contextlib.contextmanager
    def _layer(self, obj: bpy.types.Object) -> Iterator[str]:
        """Give the name of a member's UV map. A fresh one is on the mesh only for that long."""
        mesh = obj.data
        check_overridable(obj)
        if not obj.material_slots:
            check_local(mesh, "so that it can have a material slot")
        if not mesh.polygons:
            raise InputError(f"{obj.name}: only modifiers give it faces. Apply them.")
        layer = self._layers.get(mesh.session_uid)
        if isinstance(layer, str):
            yield layer
            return
        if self._options.uvs == "keep":
            raise InputError(f"{obj.name}: it has no UVs to keep. Let it have fresh ones.")
        if layer is None:
            scales = self._scales.get(mesh.session_uid)
            layer = self._layers[mesh.session_uid] = smart_unwrap(mesh, self._options.size, scales)
        try:
            name = add_layer(mesh, layer)
        except InputError as error:
            raise InputError(f"{obj.name}: {error}") from error
        try:
            yield name
        finally:
            mesh.uv_layers.remove(mesh.uv_layers[name])


def _own_seed(group: ObjectGroup) -> int:
    return max(obj.patchloom_steering.seed for obj in group)
