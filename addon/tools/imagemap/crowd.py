"""From objects to the core's meshes, and from its textures back onto the objects."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.mesh import Mesh, Part
from patchloom.imagemap.options import ImageMapOptions
from patchloom.jobs.errands import imagemap as errands
from patchloom.jobs.worker import Errand

from ...running.ask import Steps
from ...scene.cameras import world_matrix
from ...scene.holding import Held
from ...scene.meshes import as_part, evaluated, render_layer
from ...scene.skins import new_skin, wear
from ...scene.things import Thing, copy_beside
from ...scene.uvs import add_layer, unwrapped


def as_mesh(context: bpy.types.Context, parts: list[tuple[bpy.types.Object, Part]]) -> Mesh:
    """Name a thing after its largest member, and take that one's axes."""
    main, _ = max(parts, key=lambda pair: len(pair[1].faces))
    return Mesh([part for _, part in parts], main.name, world_matrix(context, main)[:3, :3])


class _Bare(NamedTuple):
    """A target's members that have faces, with the `session_uid` of each one's mesh."""

    members: list[Held]
    shapes: list[int]
    mesh: Mesh


class Crowd:
    """The targets of one run. Those that cannot be textured go to `faults`, and the rest go on."""

    def __init__(
        self, context: bpy.types.Context, targets: list[Thing], options: ImageMapOptions
    ) -> None:
        self._context, self._options, self.faults = context, options, list[str]()
        self._targets = [[Held(member) for member in thing] for thing in targets]
        self._layers: dict[int, str | np.ndarray | None] = {}
        """For each mesh: the name of its UV map, or a fresh one that it has yet to get."""
        self._bare: list[_Bare] = []

    def choose_layers(self) -> Steps:
        """UV maps are judged without modifiers, which repeat whatever they are."""
        meshes = {held.need().data for thing in self._targets for held in thing}
        choices = {}
        for number, mesh in enumerate(meshes if self._options.uvs != "fresh" else ()):
            yield "Reading UV maps", number / len(meshes)
            names = sorted(mesh.uv_layers.keys(), key=lambda name: name != render_layer(mesh))
            if names and self._options.uvs == "keep":
                self._layers[mesh.session_uid] = names[0]
            elif names and mesh.polygons:
                choices[mesh.session_uid] = {name: as_part(mesh, np.eye(4), name) for name in names}
        if choices:
            sound = yield Errand(errands.first_sound, (list(choices.values()),))
            self._layers |= zip(choices, sound, strict=True)

    def read(self) -> Steps:
        for number, held in enumerate(self._targets):
            yield "Reading the targets", number / len(self._targets)
            with self._noting_faults():
                plain = [(member, self._part(member, None)) for member in map(Held.need, held)]
                as_mesh(self._context, plain)  # Refuses what has no surface.
                members = [member for member, part in plain if len(part.faces)]
                mesh = as_mesh(self._context, [(m, self._mapped_part(m)) for m in members])
                shapes = [member.data.session_uid for member in members]
                self._bare.append(_Bare([Held(member) for member in members], shapes, mesh))
        if not self._bare:
            raise InputError(self.faults[0])

    def orders(self, variants: int) -> list[tuple[Mesh, range]]:
        """Linked duplicates are further variants of one shape, so that they differ."""
        orders, copies = [], Counter[frozenset[int]]()
        for bare in self._bare:
            first = copies[shape := frozenset(bare.shapes)]
            copies[shape] += variants
            orders.append((bare.mesh, range(first, first + variants)))
        return orders

    def wear(self, outfits: list[list[list[errands.Skin]]]) -> int:
        """Dress the targets that are still there, and return how many those are."""
        done = 0
        for bare, variants in zip(self._bare, outfits, strict=True):
            with self._noting_faults():
                thing = [held.need() for held in bare.members]
                for member, shape in zip(thing, bare.shapes, strict=True):
                    self._check_unchanged(member, shape)
                layers = [self._real_layer(member.data) for member in thing]
                for step, skins in enumerate(variants):
                    made: dict[tuple[int, str], bpy.types.Material] = {}
                    wearers = copy_beside(thing, step) if step else thing
                    for own, wearer, skin, layer in zip(thing, wearers, skins, layers, strict=True):
                        if (key := (id(skin), layer)) not in made:
                            made[key] = new_skin(own.name, skin, layer)
                        wear(wearer, made[key])
                done += 1
        if not done:
            raise InputError(self.faults[-1])
        return done

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))

    def _check_unchanged(self, member: bpy.types.Object, shape: int) -> None:
        mesh, layer = member.data, self._layers[shape]
        is_fresh = isinstance(layer, np.ndarray)
        fits = len(mesh.loops) == len(layer) if is_fresh else layer in mesh.uv_layers  # type: ignore[arg-type]
        if mesh.session_uid != shape or not fits:
            raise InputError(f"{member.name}: its mesh was changed while the job ran.")

    def _real_layer(self, mesh: bpy.types.Mesh) -> str:
        layer = self._layers[mesh.session_uid]
        if isinstance(layer, np.ndarray):
            layer = self._layers[mesh.session_uid] = add_layer(mesh, layer)
        return str(layer)

    def _part(self, member: bpy.types.Object, layer: str | None) -> Part:
        with evaluated(member, self._context.evaluated_depsgraph_get()) as mesh:
            part = as_part(mesh, world_matrix(self._context, member), layer, member.name)
        if layer and (part.uv is None or not np.ptp(part.uv, axis=1).any()):
            raise InputError(f"{member.name}: a modifier discards its UVs. Apply that modifier.")
        return part

    def _mapped_part(self, member: bpy.types.Object) -> Part:
        """Read a member with its UV map. A fresh one is on the mesh only for that long."""
        mesh = member.data
        if member.library or (mesh.library and not member.material_slots):
            raise InputError(f"{member.name}: it is linked from another file. Make it local.")
        if not mesh.polygons:
            raise InputError(f"{member.name}: only modifiers give it faces. Apply them.")
        layer = self._layers.get(mesh.session_uid)
        if isinstance(layer, str):
            return self._part(member, layer)
        if self._options.uvs == "keep":
            raise InputError(f"{member.name}: it has no UVs to keep. Let it have fresh ones.")
        if layer is None:
            layer = self._layers[mesh.session_uid] = unwrapped(mesh, self._options.size)
        try:
            name = add_layer(mesh, layer)
        except InputError as error:
            raise InputError(f"{member.name}: {error}") from error
        try:
            return self._part(member, name)
        finally:
            mesh.uv_layers.remove(mesh.uv_layers[name])
