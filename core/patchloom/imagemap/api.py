"""Textures for a whole mesh."""

import dataclasses
import warnings
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.geometry.meshes.mesh import Mesh, Part, select_faces
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.examples import Example, Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.painting.bake import (
    TextureBaker,
    choose_uv_layout,
    part_cards_from_the_rest,
)
from patchloom.imagemap.painting.painter import Painter
from patchloom.imagemap.painting.whole_body import WholeBodyPainter
from patchloom.imagemap.people.transfer.painter import PersonPainter
from patchloom.imagemap.region_names import BROADER, OTHER, PERSON, REGIONS, SLEEVES, TOP
from patchloom.imagemap.regions import Regions
from patchloom.imagemap.steering import Steer, corrections, find_locked_parts
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_map, thread_pool
from patchloom.progress import Progress, silent, subrange

_NEAREST_PEOPLE = 6
"""The default for `nearest`. A crowd needs more examples to choose from than one fish does."""
_BYTES_PER_TEXEL = 44
"""Measured between the sizes 2048 and 4096, for a fish with one map."""
_BYTES_PER_FACE = 300


@thread_pool()
def texture_mesh(
    target: Mesh,
    examples: Examples | Sequence[Mesh],
    options: ImageMapOptions | None = None,
    *,
    variant: int = 0,
    steer: Sequence[Steer] = (),
    cast: Cast | None = None,
    progress: Progress = silent,
) -> Mesh:
    """Texture a mesh from textured meshes of its kind.

    Parameters
    ----------
    target : Mesh
        It needs no UVs.
    examples : Examples or sequence of Mesh
        For more than one call, prepare them once as `Examples`.
    options : ImageMapOptions, optional
        The texture's size in pixels, the variety and the method.
    variant : int, optional
        With the seed and the target's name, it picks one individual. Variant 0 from a single
        example is always that example's look, unchanged.
    steer : sequence of Steer, optional
        Corrections of regions, choices of examples, and locks.
    cast : Cast, optional
        For people: the colours of skin, hair and clothes.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Mesh
        The target's parts, vertices and faces, with `uv` and `maps`. Parts that lie in one texture
        share their `maps`. Where only some of a part's faces are locked, they become a part of
        their own, after the others.

    Examples
    --------
    >>> examples = [read_mesh("examples/perch.glb")]
    >>> made = texture_mesh(read_mesh("bare/carp.glb"), examples, ImageMapOptions(size=64))
    >>> made.parts[0].maps["colour"].shape[:2]
    (64, 64)
    """
    options = options or ImageMapOptions()
    if variant < 0:
        raise InputError(f"variant is {variant}; give a whole number from 0 up.")
    progress("Fitting the examples", 0)
    if not isinstance(examples, Examples):
        examples = Examples(examples, options)
    fitted = Target(target, examples, options, steer, cast)
    for warning in fitted.warnings:
        warnings.warn(f"{target.name} {warning}", InputWarning, stacklevel=2)
    return fitted.as_mesh(fitted.variant(variant, progress=subrange(progress, 0.5, 1)))


def find_regions(mesh: Mesh, steer: Sequence[Steer] = (), *, kinds: bool = False) -> np.ndarray:
    """Segment a mesh into the regions that a `Steer` can name.

    Parameters
    ----------
    mesh : Mesh
        Its shape counts, and for a person the names of its parts, materials and bones.
    steer : sequence of Steer, optional
        Corrections to apply.
    kinds : bool, optional
        Use the narrower names where they apply: `dress`, `coat`, `hood`, `skirt`, `shorts`,
        `boots`, `feet`, `brows` and `beard`.

    Returns
    -------
    numpy.ndarray
        `(faces,)` names, through all parts in order. A person has `face`, `hair`, `eyes`, `teeth`,
        `hands`, `arms`, `legs`, `top`, `sleeves`, `trousers`, `shoes`, `gloves`, `hat`, `glasses`,
        `bag` and `prop`. Anything else has `body`, `head`, `tail`, `legs`, `fins` and `horns`.

    Examples
    --------
    >>> "shoes" in find_regions(read_mesh("crowd/Stout.glb"))
    True
    """
    regions = Regions(
        mesh.at_rest(), corrections(mesh, steer), locked=find_locked_parts(mesh, steer)
    )
    return np.array(REGIONS)[regions.kinds if kinds else regions.labels]


class Target:
    """A mesh with its regions, its fits and its UV layout, which all its variants share.

    Attributes
    ----------
    parts
        The mesh's, with the UVs that the variants are painted in.
    painted
        Per face: false where it is locked.
    warnings
        Each follows the mesh's name.
    doubt
        From 0 to 1: how likely its variants are to have a fault. It is 1 for a misfit.
    """

    def __init__(
        self,
        mesh: Mesh,
        examples: Examples,
        options: ImageMapOptions,
        steer: Sequence[Steer] = (),
        cast: Cast | None = None,
    ) -> None:
        faces = sum(len(part.faces) for part in mesh.parts)
        need = options.size**2 * _BYTES_PER_TEXEL + faces * _BYTES_PER_FACE
        require_memory(
            need, f"{mesh.name}: at size {options.size}, it", "Lower that, or its faces."
        )
        self._mesh = mesh
        self._options = options
        self._sole = len(examples) == 1
        self.warnings: list[str] = []
        rest = mesh.at_rest()
        prepared = examples._prepared
        regions = Regions(
            rest, corrections(mesh, steer), options.method == "best", find_locked_parts(mesh, steer)
        )
        parallel_map(lambda step: step(), [lambda: regions.figure, *(e.prepare for e in prepared)])
        people = [e for e in prepared if options.method == "best" and e.person]
        if not people:
            regions.figure = None
        elif not regions.figure and len(people) == len(prepared) and people[0].person:
            regions.take_for_bust(people[0].person.figure)
        self._apply(steer, regions, prepared)

        laid, groups = choose_uv_layout(rest, self.painted, regions.texel_scales(), options)
        self.is_person = regions.figure is not None
        if regions.figure:
            count = options.nearest or _NEAREST_PEOPLE
            painter = PersonPainter(regions.figure, people, count, cast or Cast({}))
            groups = part_cards_from_the_rest(groups, laid, painter.is_card)
            self._painter: Painter = painter
        else:
            self._painter = WholeBodyPainter(rest, regions.limbs, regions.labels, prepared, options)
        self.parts = [
            dataclasses.replace(p, uv=q.uv) for p, q in zip(mesh.parts, laid, strict=True)
        ]
        self._sheets = parallel_map(
            lambda group: TextureBaker(laid, group, self.painted, options.size), groups
        )
        self.doubt = 1.0
        if self._painter.warning:
            self.warnings.append(self._painter.warning)
        elif len(people) == len(prepared) and not self.is_person:
            self.warnings.append(
                "was not recognised as a person, unlike every example, so its face and hems may be "
                "out of place. Lock what it carries, or pose its hands and feet clear of the body."
            )
        else:
            self.doubt = self._painter.doubt

    def _apply(self, steer: Sequence[Steer], regions: Regions, examples: Sequence[Example]) -> None:
        self.painted = np.ones(len(regions.labels), bool)
        self._choices: dict[int, Example] = {}
        self._patches: list[tuple[np.ndarray, Example]] = []
        usual = PERSON if regions.figure else OTHER  # Not all of a crowd need have each of these.
        for rule in steer:
            faces = rule.faces(self._mesh, (regions.labels, regions.kinds))
            label = rule.label((regions.labels, regions.kinds))
            if isinstance(rule.where, str) and rule.where not in usual and not faces.any():
                self.warnings.append(f"has no region, part or material named {rule.where!r}.")
            if rule.lock or rule.example is not None:
                self.painted[faces] = not rule.lock
            if rule.example is not None:
                example = examples[rule.example_index([e.name for e in examples])]
                if faces.any() and label is not None and BROADER[label] == label:
                    self._choices[label] = example
                    if label == TOP:
                        self._choices.pop(SLEEVES, None)
                elif faces.any():
                    self._patches.append((faces, example))

    def variant(
        self,
        number: int,
        name: str | None = None,
        seed: int | None = None,
        progress: Progress = silent,
    ) -> list[Mapping[str, np.ndarray] | None]:
        """Return each part's maps, or `None` if it is locked. Parts in one texture share them.

        `name` and `seed` stand in for the mesh's and the options'.
        """
        progress("Painting", 0)
        spelled = (self._mesh.name if name is None else name).encode(errors="replace")
        key = self._options.seed if seed is None else seed, zlib.crc32(spelled)
        is_first = not number and key[0] == self._options.seed
        variety = 0 if self._sole and is_first else self._options.variety
        painter = self._painter
        look = painter.look(key, number, variety, self._choices, self._patches, progress)
        maps: list[Mapping[str, np.ndarray] | None] = [None] * len(self.parts)
        for sheet in self._sheets:
            baked = sheet.bake(look, painter.corners, painter.is_threaded)
            for index in sheet.group:
                maps[index] = baked
        return maps

    def masks(self) -> list[np.ndarray]:
        """Return `painted`, part by part."""
        return np.split(self.painted, np.cumsum([len(part.faces) for part in self.parts])[:-1])

    def as_mesh(self, maps: Sequence[Mapping[str, np.ndarray] | None]) -> Mesh:
        """Put a variant's maps on the parts."""
        parts: list[Part] = []
        remainders: list[Part] = []
        for original, laid, mask, made in zip(
            self._mesh.parts, self.parts, self.masks(), maps, strict=True
        ):
            if made is None:
                parts.append(original)
                continue
            painted = select_faces(laid, mask)
            parts.append(dataclasses.replace(painted, maps=made, tints=None, samplers={}))
            remainders.append(select_faces(original, ~mask))
        return dataclasses.replace(self._mesh, parts=parts + remainders)
