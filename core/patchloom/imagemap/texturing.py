"""Textures for a whole mesh."""

import dataclasses
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.geometry.atlases import Texels, is_sound, unwrapped
from patchloom.geometry.mesh import Mesh, Part, interpolated, tangents
from patchloom.imagemap.examples import UNLIKE, Examples, layout_of, nearest_fits
from patchloom.imagemap.individuals import Colouring, Individual
from patchloom.imagemap.options import PRESETS, ImageMapOptions
from patchloom.imagemap.paints import as_maps
from patchloom.imagemap.shapes import Shape
from patchloom.imagemap.transfer import Transfer
from patchloom.imagemap.views import Views
from patchloom.limits import need_memory
from patchloom.native.threads import in_spans
from patchloom.progress import Progress, part, silent

_Painter = Callable[[np.ndarray, np.ndarray], np.ndarray]
_DEFAULT_NEAREST = 3
_BYTES_PER_TEXEL, _BYTES_PER_FACE = 25, 300


def texture_mesh(
    target: Mesh,
    examples: Examples | Sequence[Mesh],
    options: ImageMapOptions | None = None,
    *,
    variant: int = 0,
    progress: Progress = silent,
) -> Mesh:
    """Texture a mesh from textured meshes of its kind.

    The result has the target's parts, vertices and faces, with `uv` and `maps`. Parts that lie in
    one texture share their `maps`.

    Parameters
    ----------
    examples
        For more than one call, prepare them once as `Examples`.
    variant
        With the seed and the target's name, it picks one individual. Variant 0 from a single
        example is always that example's look, unchanged.
    """
    options = options or ImageMapOptions()
    if variant < 0:
        raise InputError(f"variant is {variant}; give a whole number from 0 up.")
    progress("Fitting the examples", 0)
    if not isinstance(examples, Examples):
        examples = Examples(examples, options)
    fitted = Target(target, examples, options)
    if fitted.doubt:
        warnings.warn(f"{target.name} {fitted.doubt}", InputWarning, stacklevel=2)
    return fitted.variant(variant, part(progress, 0.5, 1))


class Target:
    """A mesh with its fits and its layout, which all its variants share.

    Attributes
    ----------
    doubt
        A warning, to follow the mesh's name; or `None`.
    """

    def __init__(self, mesh: Mesh, examples: Examples, options: ImageMapOptions) -> None:
        faces = sum(len(part.faces) for part in mesh.parts)
        need = options.size**2 * _BYTES_PER_TEXEL + faces * _BYTES_PER_FACE
        need_memory(need, f"{mesh.name}, at size {options.size},", "Lower that, or its faces.")
        self._mesh, self._options, self._sole = mesh, options, len(examples) == 1
        self._shape, self._preset = Shape(mesh), PRESETS[options.preset]
        default = _DEFAULT_NEAREST if options.method == "best" else self._preset.examples
        best, *rest = nearest_fits(examples, self._shape, options.nearest or default, options.align)
        self._fits, self.doubt = [best, *(fit for fit in rest if fit.distance <= UNLIKE)], None
        if best.distance > UNLIKE:
            hint = "" if options.align else " If it only faces another way, switch on `align`."
            self.doubt = f"is unlike every example, so its texture may make no sense.{hint}"
        self._parts, groups = _laid_out(mesh, options)
        self._sheets = [_Sheet(self._parts, group, options.size) for group in groups]

    def variant(self, number: int, progress: Progress = silent) -> Mesh:
        options, shape = self._options, self._shape
        progress("Painting", 0)
        key = options.seed, zlib.crc32(self._mesh.name.encode(errors="replace"))
        individual = Individual(key, number, 0 if self._sole and not number else options.variety)
        fits = individual.ordered(self._fits)
        used = fits[:1] if options.method == "best" else fits
        layout, constants = layout_of([fit.example for fit in used])
        if options.method == "best":
            painter: _Painter = Transfer(shape, individual.slid(fits[0], shape), layout)
        else:
            size, seed = min(max(options.size // 2, 128), 512), individual.chance.integers(2**31)
            painter = Views(shape, fits, layout, self._preset, size, int(seed), progress)
        colouring, painted = individual.colouring(fits, shape), list(self._parts)
        for sheet in self._sheets:
            maps = sheet.baked(painter, colouring, shape, layout) | constants
            for index in sheet.group:
                painted[index] = dataclasses.replace(painted[index], maps=maps, tints=None)
        return dataclasses.replace(self._mesh, parts=painted)


def _laid_out(target: Mesh, options: ImageMapOptions) -> tuple[list[Part], list[list[int]]]:
    """Return the parts, all with UVs, and the groups of them that share a texture."""
    parts, everything = list(target.parts), list(range(len(target.parts)))
    if options.uvs != "fresh" and is_sound(parts):
        return parts, [everything]
    if options.uvs == "keep":
        if any(part.uv is None for part in parts):
            raise InputError(f"{target.name}: it has no UVs to keep. Let it have fresh ones.")
        return parts, [[index] for index in everything]
    kept = [
        i for i in everything if options.uvs == "auto" and len(parts) > 1 and is_sound([parts[i]])
    ]
    fresh = [index for index in everything if index not in kept]
    if fresh:
        for index, made in zip(
            fresh, unwrapped([parts[i] for i in fresh], options.size), strict=True
        ):
            parts[index] = made
    return parts, [[index] for index in kept] + [fresh] * bool(fresh)


class _Sheet:
    """One texture, for the parts numbered in `group`."""

    def __init__(self, parts: Sequence[Part], group: list[int], size: int) -> None:
        starts = np.cumsum([0, *(len(part.faces) for part in parts)])
        self.group = group
        self._faces = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in group])
        self._uv = np.concatenate([np.asarray(parts[index].uv) for index in group])
        self._texels = Texels(self._uv, size)

    def baked(
        self,
        painter: _Painter,
        colouring: Colouring | None,
        shape: Shape,
        layout: Mapping[str, slice],
    ) -> dict[str, np.ndarray]:
        texels, corners = self._texels, shape.corners[self._faces].astype(np.float32)
        frames = np.nan_to_num(tangents(corners, self._uv)) if "normal" in layout else corners

        def some(start: int, stop: int) -> dict[str, np.ndarray]:
            faces, weights = texels.faces[start:stop], texels.weights[start:stop]
            rows = painter(self._faces[faces], weights)
            if colouring:
                rows[:, :3] = colouring(rows[:, :3], interpolated(corners, faces, weights))
            return as_maps(rows, layout, frames, faces)

        pieces = in_spans(some, len(texels.faces), 1 << 16)
        return {n: texels.picture(np.concatenate([p[n] for p in pieces])) for n in layout}
