"""A hole's pieces: finding them region by region, and laying any map out by them."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import bounding_slices, resize, size_of, to_float
from patchloom.imaging.morphology import dilate
from patchloom.native.threads import parallel_map
from patchloom.patches.features import usable_centres
from patchloom.progress import Progress
from patchloom.texture.fill.features import Layers
from patchloom.texture.fill.paste import RINGS, Pieces, paste
from patchloom.texture.fill.regions import Region, split_hole
from patchloom.texture.fill.scene import Scene
from patchloom.texture.fill.search import find_pieces
from patchloom.texture.map_kinds import is_normal_map
from patchloom.texture.maps import check_map, resize_mask, without_nonfinite_in
from patchloom.texture.options import FillOptions
from patchloom.texture.prepare.sources import Recipe, SourcePicture, replay, with_orientations

_BATCH = 16
"""Regions that are filled between two reports of progress."""


class FillLayout(NamedTuple):
    """`recipes` and `sizes` are those of the sources that the `pieces` come from."""

    hole: np.ndarray
    pieces: Sequence[Pieces]
    recipes: Sequence[Recipe]
    sizes: Sequence[tuple[int, ...]]
    wrap: bool

    def apply(self, maps: Sequence[np.ndarray]) -> np.ndarray:
        """Fill the first of one map for each example."""
        maps = [without_nonfinite_in(maps[0], self.hole), *maps[1:]]
        checked = [check_map(image, "map") for image in maps]
        result = checked[0].copy()
        pending = resize_mask(self.hole, result.shape).copy()
        self.paste_into(result, pending, replay(self.recipes, checked))
        return result

    def to_field(self) -> np.ndarray:
        """Return each pixel's index in the picture, for a layout with no other source."""
        rows, columns = np.indices(self.hole.shape)
        for corner, labels, shifts, _ in self.pieces:
            at = tuple((np.argwhere(labels >= 0) + corner).T % np.reshape(self.hole.shape, (2, 1)))
            rows[at] += shifts[labels[labels >= 0], 1]
            columns[at] += shifts[labels[labels >= 0], 2]
        return np.ravel_multi_index((rows, columns), self.hole.shape, "wrap").astype(np.int32)

    def paste_into(
        self, image: np.ndarray, pending: np.ndarray, sources: Sequence[np.ndarray]
    ) -> None:
        scale = np.divide(image.shape[:2], self.hole.shape)
        scaled = []
        for source, size in zip(sources, self.sizes, strict=True):
            height, width = np.maximum(np.rint(size * scale), 1).astype(int).tolist()
            is_right = size_of(source) == (width, height)
            scaled.append(
                np.ascontiguousarray(source)
                if is_right
                else resize(to_float(source), width, height)
            )
        is_blended = bool((2 * scale >= 1).all() and not is_normal_map(image))
        for pieces in self.pieces:
            paste(
                image,
                pending,
                pieces.rescale(self.hole.shape, pending.shape),
                scaled,
                self.wrap,
                is_blended,
            )


def find_flat_layout(
    groups: Sequence[Sequence[np.ndarray]],
    hole: np.ndarray,
    allowed: np.ndarray,
    line: np.ndarray | None,
    options: FillOptions,
    progress: Progress,
) -> FillLayout:
    """`groups` are the picture and its other maps, each with the source's if there is one.

    `allowed` is of the source, or else of the picture.
    """
    sources = [SourcePicture(image, allowed, Recipe(n)) for n, image in enumerate(groups[0])]
    if len(sources) == 1:
        # A flaw often bleeds beyond its mask, and blending reads the rings about a piece.
        trusted = allowed & ~widen_hole(hole, RINGS, options.tile)
        sources[0] = sources[0]._replace(
            allowed=trusted if has_patch(trusted, options.patch) else allowed & ~hole
        )
    sources[-1:] = with_orientations(sources[-1:], options.mirror, options.turn)
    recipes = [one.recipe for one in sources]
    layers = zip(*(replay(recipes, group) for group in groups), strict=True)
    stacks = [Layers(np.ascontiguousarray(first), rest) for first, *rest in layers]
    masks = [
        sources[0].allowed if len(groups[0]) == 1 else None,
        *(one.allowed for one in sources[1:]),
    ]
    scene = Scene(stacks[0]._replace(line=line), hole, stacks, masks, options)
    return _fill_regions(scene, recipes, progress)


def _fill_regions(scene: Scene, recipes: Sequence[Recipe], progress: Progress) -> FillLayout:
    """Fill the regions of the `pending` pixels in turns. Each sees what the earlier have filled."""
    hole = scene.pending
    sizes = [layers.picture.shape[:2] for layers in scene.sources]
    layout = FillLayout(hole, [], recipes, sizes, scene.options.tile)
    regions = split_hole(hole, scene.options.tile)
    found: list[Pieces] = []
    canvases: list[tuple[np.ndarray, np.ndarray]] = []
    for _, turn in itertools.groupby(enumerate(regions), lambda pair: pair[1].turn):
        first = len(found)
        while batch := list(itertools.islice(turn, _BATCH)):
            progress("Filling", len(found) / len(regions))
            found += parallel_map(functools.partial(_find_region, scene), batch)
        if len(found) < len(regions):
            given = scene.target.picture, *scene.target.maps
            canvases = canvases or [(m.copy(), resize_mask(hole, m.shape).copy()) for m in given]
            stacks = zip(*((one.picture, *one.maps) for one in scene.sources), strict=True)
            for canvas, sources in zip(canvases, stacks, strict=True):
                layout._replace(pieces=found[first:]).paste_into(*canvas, sources)
            picture, *maps = (image for image, _ in canvases)
            scene = scene._replace(
                target=Layers(picture, maps, scene.target.line), pending=canvases[0][1]
            )
    return layout._replace(pieces=found)


def _find_region(scene: Scene, numbered: tuple[int, Region]) -> Pieces:
    number, region = numbered
    return find_pieces(scene, region, np.random.default_rng([scene.options.seed, number]))


def widen_hole(hole: np.ndarray, radius: int, wrap: bool) -> np.ndarray:
    box = np.s_[:, :] if wrap else bounding_slices(hole, radius)
    wider = np.zeros_like(hole)
    wider[box] = dilate(hole[box], radius, wrap)
    return wider


def has_patch(allowed: np.ndarray, patch: int) -> bool:
    return bool(allowed[:patch, :patch].all() or usable_centres(allowed, patch // 2).any())
