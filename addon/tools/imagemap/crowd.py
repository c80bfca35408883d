"""From objects to the core's meshes, and from its textures back onto the objects."""

import dataclasses
import warnings
from collections import Counter
from typing import NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.geometry.atlases import is_sound
from patchloom.geometry.mesh import Mesh, Part
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.texturing import Target
from patchloom.native.threads import each, thread_count
from patchloom.progress import Progress

from ...scene.cameras import world_matrix
from ...scene.looks import Looks
from ...scene.materials import shader_images
from ...scene.meshes import SURFACES, as_part, evaluated, evaluating, render_layer
from ...scene.skins import new_skin, wear
from ...scene.things import Thing, copy_beside, things
from ...scene.uvs import add_fresh_layer


def _as_mesh(context: bpy.types.Context, parts: list[tuple[bpy.types.Object, Part]]) -> Mesh:
    """Name a thing after its largest member, and take that one's axes."""
    main, _ = max(parts, key=lambda pair: len(pair[1].faces))
    return Mesh([part for _, part in parts], main.name, world_matrix(context, main)[:3, :3])


def read_examples(
    context: bpy.types.Context,
    collection: bpy.types.Collection,
    options: ImageMapOptions,
    join: bool,
) -> Examples:
    bones = (b for m in collection.all_objects if m.pose for b in m.pose.bones)
    widgets = {bone.custom_shape for bone in bones}
    members = [m for m in collection.all_objects if m.type in SURFACES and m not in widgets]
    meshes = []
    with evaluating(context, members) as graph:
        looks = Looks(graph, options.size)
        for thing in things(members, join, collection.children):
            parts = [(member, part) for member in thing for part in looks.parts(member)]
            if any(member.type == "MESH" or len(part.faces) for member, part in parts):
                meshes.append(_as_mesh(context, parts))
    if not meshes:
        raise InputError(f"{collection.name}: it holds no examples. Put textured meshes in it.")
    return Examples(meshes, options)


class _Bare(NamedTuple):
    """A target's members that have faces, each with the name of its UV map."""

    thing: Thing
    layers: list[str]
    mesh: Mesh


class Crowd:
    """One run. Until all is painted, the scene gains only UV maps and unused materials."""

    def __init__(
        self,
        context: bpy.types.Context,
        examples: Examples,
        options: ImageMapOptions,
        variants: int,
    ) -> None:
        self._context, self._examples, self._variants = context, examples, variants
        self._options, self._faults = options, list[str]()
        self._layers: dict[bpy.types.Mesh, str] = {}
        self._added: list[bpy.types.Mesh] = []
        self._skins: list[bpy.types.Material] = []

    def dress(self, targets: list[Thing], progress: Progress) -> int:
        """Texture all that can be, warn of the rest, and return how many were done."""
        try:
            outfits = self._outfits(targets, progress)
            if not outfits:
                raise InputError(self._faults[0])
        except BaseException:
            images = [image for skin in self._skins for image in shader_images(skin)]
            bpy.data.batch_remove([*self._skins, *images])
            for mesh in self._added:
                mesh.uv_layers.remove(mesh.uv_layers[self._layers[mesh]])
            raise
        for thing, variants in outfits:
            for step, skins in enumerate(variants):
                for member, skin in zip(
                    copy_beside(thing, step) if step else thing, skins, strict=True
                ):
                    wear(member, skin)
        for fault in self._faults:
            warnings.warn(fault, InputWarning, stacklevel=2)
        return len(outfits)

    def _outfits(
        self, targets: list[Thing], progress: Progress
    ) -> list[tuple[Thing, list[list[bpy.types.Material]]]]:
        options, threads = dataclasses.replace(self._options, uvs="keep"), thread_count()
        outfits, copies = [], Counter[frozenset[bpy.types.Mesh]]()
        for start in range(0, len(targets), threads):
            progress("Texturing", start / len(targets))
            batch = list(filter(None, map(self._read, targets[start : start + threads])))
            fitted = each(lambda bare: Target(bare.mesh, self._examples, options), batch)
            jobs = []
            for bare, target in zip(batch, fitted, strict=True):
                if target.doubt:
                    warnings.warn(f"{bare.mesh.name} {target.doubt}", InputWarning, stacklevel=2)
                # Linked duplicates are further variants of one shape, so that they differ.
                shape = frozenset(member.data for member in bare.thing)
                outfit: list[list[bpy.types.Material]] = []
                jobs += [(bare, target, copies[shape] + n, outfit) for n in range(self._variants)]
                copies[shape] += self._variants
                outfits.append((bare.thing, outfit))
            for first in range(0, len(jobs), threads):
                some = jobs[first : first + threads]
                made = each(lambda job: job[1].variant(job[2]), some)
                for (bare, _, _, outfit), mesh in zip(some, made, strict=True):
                    outfit.append(self._materials(bare, mesh))
        return outfits

    def _materials(self, bare: _Bare, painted: Mesh) -> list[bpy.types.Material]:
        made: dict[tuple[int, str], bpy.types.Material] = {}
        keys = [(id(p.maps), layer) for p, layer in zip(painted.parts, bare.layers, strict=True)]
        for key, part in zip(keys, painted.parts, strict=True):
            if key not in made:
                made[key] = new_skin(part.name, part.maps, key[1])
                self._skins.append(made[key])
        return [made[key] for key in keys]

    def _read(self, thing: Thing) -> _Bare | None:
        try:
            _as_mesh(self._context, [(member, self._part(member, None)) for member in thing])
            members = [member for member in thing if len(self._part(member, None).faces)]
            layers = [self._layer(member) for member in members]
            parts = [(m, self._part(m, layer)) for m, layer in zip(members, layers, strict=True)]
            return _Bare(members, layers, _as_mesh(self._context, parts))
        except InputError as error:
            self._faults.append(str(error))
            return None

    def _part(self, member: bpy.types.Object, layer: str | None) -> Part:
        with evaluated(member, self._context.evaluated_depsgraph_get()) as mesh:
            part = as_part(mesh, world_matrix(self._context, member), layer, member.name)
        if layer and (part.uv is None or not np.ptp(part.uv, axis=1).any()):
            raise InputError(f"{member.name}: a modifier discards its UVs. Apply that modifier.")
        return part

    def _layer(self, member: bpy.types.Object) -> str:
        """Choose or add a UV map. It is judged without modifiers, which repeat whatever it is."""
        mesh, wish = member.data, self._options.uvs
        if member.library or (mesh.library and not member.material_slots):
            raise InputError(f"{member.name}: it is linked from another file. Make it local.")
        if not mesh.polygons:
            raise InputError(f"{member.name}: only modifiers give it faces. Apply them.")
        if mesh not in self._layers:
            names = sorted(mesh.uv_layers.keys(), key=lambda name: name != render_layer(mesh))
            sound = (n for n in names if wish == "keep" or is_sound([as_part(mesh, np.eye(4), n)]))
            layer = None if wish == "fresh" else next(sound, None)
            if layer is None and wish == "keep":
                raise InputError(f"{member.name}: it has no UVs to keep. Let it have fresh ones.")
            if layer is None:
                try:
                    layer = add_fresh_layer(mesh, self._options.size)
                except InputError as error:
                    raise InputError(f"{member.name}: {error}") from error
                self._added.append(mesh)
            self._layers[mesh] = layer
        return self._layers[mesh]
