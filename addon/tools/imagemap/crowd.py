"""From objects to the core's orders, and from its textures back onto the objects."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.imagemap.options import ImageMapOptions
from patchloom.jobs.errands import imagemap as errands
from patchloom.jobs.worker import Errand

from ...running.ask import Steps
from ...scene.holding import Held
from ...scene.linking import check_local, check_overridable
from ...scene.meshes import as_part, at_rest, evaluating, render_layer
from ...scene.skins import new_tiled_skin, wear
from ...scene.things import Thing, copy_beside
from ...scene.uvs import add_layer, unwrapped
from .targets import Bare, Reader

_MOST_SEED = 2**31


class Crowd:
    """The targets of one run. Those that cannot be textured go to `faults`, and the rest go on.

    `instanced` gives the number of variants for the objects that instances show, by `session_uid`.
    """

    def __init__(
        self,
        context: bpy.types.Context,
        targets: list[Thing],
        instanced: Mapping[int, int],
        options: ImageMapOptions,
    ) -> None:
        self._context, self._options, self.faults = context, options, list[str]()
        self._targets = [[Held(member) for member in thing] for thing in targets]
        self._instanced = instanced
        self._layers: dict[int, str | np.ndarray | None] = {}
        """For each mesh: the name of its UV map, or a fresh one that it has yet to get."""
        self._scales: dict[int, np.ndarray] = {}
        """For each mesh that needs fresh UVs: how large each polygon is laid out."""
        self._bare: list[Bare] = []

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

    def choose_scales(self) -> Steps:
        """Have the core say which polygons of meshes that need fresh UVs deserve more texels."""
        if self._options.uvs == "keep":
            return
        reader, waiting, seen = Reader(self._context, None), list[Bare](), set[int]()
        with self._evaluating():
            for number, held in enumerate(self._targets):
                yield "Reading the targets", number / len(self._targets)
                with contextlib.suppress(InputError):  # `read` will tell of it.
                    thing = [one.need() for one in held]
                    shapes = {member.data.session_uid for member in thing} - seen
                    if not all(self._layers.get(shape) for shape in shapes):
                        waiting.append(reader.read(thing))
                        seen |= shapes
        orders = [bare.order._replace(steer=()) for bare in waiting]
        found = (yield Errand(errands.regions, (orders,))) if waiting else []
        for bare, (_, scales) in zip(waiting, found, strict=True):
            for number, (shape, count) in enumerate(bare.shapes):
                if count:
                    self._scales[shape] = bare.per_polygon(number, bare.per_piece(scales), 1)

    def read(self, examples: Mapping[int, int]) -> Steps:
        reader = Reader(self._context, examples)
        with self._evaluating():
            for number, held in enumerate(self._targets):
                yield "Reading the targets", number / len(self._targets)
                with self._noting_faults(), contextlib.ExitStack() as stack:
                    thing = [one.need() for one in held]
                    members = [one.need() for one in reader.read(thing).members]
                    layers = {
                        member: stack.enter_context(self._layer(member)) for member in members
                    }
                    self._bare.append(reader.read(members, layers))
        if not self._bare:
            raise InputError(self.faults[0])

    def orders(self, variants: int, reseed: bool) -> list[errands.Order]:
        """Linked duplicates are further variants of one shape, so that they differ."""
        orders, copies = [], Counter[frozenset[tuple[int, int]]]()
        for bare in self._bare:
            thing = [held.need() for held in bare.members]
            count = self._instanced.get(thing[0].session_uid, variants)
            first = copies[shape := frozenset(bare.shapes)]
            copies[shape] += count
            if own := _own_seed(thing) + reseed:
                first = 0  # Then its look does not depend on which duplicates are selected with it.
            seed = (self._options.seed + own) % _MOST_SEED
            orders.append(bare.order._replace(seed=seed, variants=range(first, first + count)))
        return orders

    def wear(self, results: list[errands.Outfits | str], reseed: bool) -> int:
        """Dress the targets that are still there, and return how many those are."""
        done = 0
        for bare, outfits in zip(self._bare, results, strict=True):
            with self._noting_faults():
                if isinstance(outfits, str):
                    raise InputError(outfits)
                thing = bare.unchanged_members()
                for member in thing:
                    self._check_layer(member)
                if reseed:
                    check_local(thing[0], "so that it can keep a seed of its own")
                    thing[0].patchloom_steering.seed = (_own_seed(thing) + 1) % _MOST_SEED
                self._wear(bare, thing, outfits)
                done += 1
        if not done:
            raise InputError(self.faults[-1])
        return done

    def _wear(self, bare: Bare, thing: Thing, outfits: errands.Outfits) -> None:
        """Each variant goes on a duplicate; or all go into one material, for instances to pick."""
        layers = [self._real_layer(member.data) for member in thing]
        locks = [~bare.per_polygon(number, outfits.masks, True) for number in range(len(thing))]
        is_instanced = thing[0].session_uid in self._instanced
        batches = [outfits.variants] if is_instanced else [[one] for one in outfits.variants]
        for step, batch in enumerate(batches):
            made: dict[object, bpy.types.Material] = {}
            wearers = copy_beside(thing, step) if step else thing
            for number, (wearer, layer) in enumerate(zip(wearers, layers, strict=True)):
                variants = [
                    {
                        p.tile: skin
                        for p, skin in zip(bare.pieces, skins, strict=True)
                        if skin and p.member == number
                    }
                    for skins in batch
                ]
                key = layer, *((tile, id(skin)) for tile, skin in variants[0].items())
                if variants[0] and key not in made:
                    made[key] = new_tiled_skin(thing[number].name, variants, layer)
                wear(wearer, made.get(key), locks[number])

    @contextlib.contextmanager
    def _evaluating(self) -> Iterator[None]:
        members = [member for thing in self._targets for held in thing if (member := held.get())]
        with at_rest(members), evaluating(self._context, members):
            yield

    @contextlib.contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))

    def _check_layer(self, member: bpy.types.Object) -> None:
        mesh, layer = member.data, self._layers[member.data.session_uid]
        is_fresh = isinstance(layer, np.ndarray)
        if not (len(mesh.loops) == len(layer) if is_fresh else layer in mesh.uv_layers):  # type: ignore[arg-type]
            raise InputError(f"{member.name}: its mesh was changed while the job ran.")

    def _real_layer(self, mesh: bpy.types.Mesh) -> str:
        layer = self._layers[mesh.session_uid]
        if isinstance(layer, np.ndarray):
            layer = self._layers[mesh.session_uid] = add_layer(mesh, layer)
        return str(layer)

    @contextlib.contextmanager
    def _layer(self, member: bpy.types.Object) -> Iterator[str]:
        """Give the name of a member's UV map. A fresh one is on the mesh only for that long."""
        mesh = member.data
        check_overridable(member)
        if not member.material_slots:
            check_local(mesh, "so that it can have a material slot")
        if not mesh.polygons:
            raise InputError(f"{member.name}: only modifiers give it faces. Apply them.")
        layer = self._layers.get(mesh.session_uid)
        if isinstance(layer, str):
            yield layer
            return
        if self._options.uvs == "keep":
            raise InputError(f"{member.name}: it has no UVs to keep. Let it have fresh ones.")
        if layer is None:
            scales = self._scales.get(mesh.session_uid)
            layer = self._layers[mesh.session_uid] = unwrapped(mesh, self._options.size, scales)
        try:
            name = add_layer(mesh, layer)
        except InputError as error:
            raise InputError(f"{member.name}: {error}") from error
        try:
            yield name
        finally:
            mesh.uv_layers.remove(mesh.uv_layers[name])


def _own_seed(thing: Thing) -> int:
    return max(member.patchloom_steering.seed for member in thing)
