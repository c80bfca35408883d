"""Texture optimisation: the pyramid, the start and the schedule of search and vote.

Kwatra, Essa, Bobick and Kwatra, "Texture optimization for example-based synthesis", 2005,
doi:10.1145/1073204.1073263.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import bounding_slices
from patchloom.imaging.morphology import dilate
from patchloom.patches.features import NO_MATCH, Source, usable_centres
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import downsample
from patchloom.patches.search_and_vote import Schedule, SearchAndVote
from patchloom.patches.voting import vote
from patchloom.progress import Progress, preview, subrange
from patchloom.texture.quilting import quilt

_STAGE = "Synthesising"

_QUILT_AREA = 256**2
"""Blocks are laid on the finest level at which the examples have no more pixels than this."""
_HALVED_FROM = 128**2
_BLOCK_SHARE = 0.2
"""A block's width, as a share of the examples'."""
_LEAST_CHOICE = 0.1
"""Blocks and levels shrink until this share of the usable pixels can be a patch's centre."""
_SEAM_RADIUS = 6
_LEAST_BLOCK_RADIUS = 5
_MOST_BLOCKS_ACROSS = 24
_SHRINK = 0.8
"""The step by which blocks shrink until they fit."""
_COARSE_SEARCH = SearchParams(window=64, shrink=0.4)
"""A coarse level looks all over its small example."""
_FINE_SEARCH = SearchParams(window=8, shrink=0.35)
"""The finest only corrects what was doubled."""


@dataclasses.dataclass(frozen=True)
class Level:
    """A problem at one scale. Pictures are uint8 features whose first channels are the style."""

    examples: Sequence[np.ndarray]
    allowed: Sequence[np.ndarray]
    target: np.ndarray
    hole: np.ndarray | None = None
    """The target's pixels whose style is unknown; all, if `None`."""
    is_own_source: bool = False
    """Whether the first example is the target."""

    def downsample_level(self) -> "Level":
        return Level(
            [downsample(example) for example in self.examples],
            [~downsample(~mask) for mask in self.allowed],
            downsample(self.target),
            None if self.hole is None else downsample(self.hole),
            self.is_own_source,
        )

    def has_enough_patches(self, radius: int) -> bool:
        """Whether each example that is not wholly barred has a fair choice of patches."""
        masks = [mask for mask in self.allowed if mask.any()]
        return bool(masks) and all(
            usable_centres(mask, radius).sum() >= _LEAST_CHOICE * mask.sum() for mask in masks
        )


class Settings(NamedTuple):
    style_channels: int
    radius: int
    uniformity: float
    """The user's option."""
    usage_weight: float
    """What a fair share of use costs, per pixel of a patch, in the features' squared units."""
    wrap: bool
    seed: int
    effort: float


class _Stage(NamedTuple):
    level: int
    radius: int
    rounds: int
    sweeps: int
    effort: SearchParams
    uniform: bool


def optimize_texture(finest: Level, settings: Settings, progress: Progress) -> PatchMatch:
    """Return the search whose field lays the examples out over the target."""
    guided = finest.target.shape[2] > settings.style_channels
    rng = np.random.default_rng(settings.seed)
    start = None
    levels = [finest]
    if finest.hole is not None and not guided:
        levels = _down_to_blocks(finest, settings)
        start = _quilt_nnf(levels[-1], settings, rng, subrange(progress, 0, 0.2))
    if start is None:
        levels = _down_to_coarsest(levels, settings.radius)
    stages = (_random_stages if start is None else _seam_stages)(levels, settings.radius)
    stages = [s._replace(rounds=max(round(s.rounds * settings.effort), 1)) for s in stages]
    work = [s.rounds * s.sweeps * s.radius / 4**s.level for s in stages]

    def vote_target(number: int, target: np.ndarray, search: PatchMatch, round_: int) -> np.ndarray:
        done = sum(work[:number]) + work[number] * round_ / stages[number].rounds
        progress(_STAGE, 0.2 + 0.8 * done / sum(work))
        _vote_into(target, levels[stages[number].level].hole, search, settings)
        return target

    loop = SearchAndVote(start, settings.wrap)
    for number, stage in enumerate(stages):
        level = levels[stage.level]
        target = level.target.copy()
        usage_weight = settings.uniformity * settings.usage_weight * (2 * stage.radius + 1) ** 2
        loop.run_stage(
            Source(level.examples, stage.radius, level.allowed),
            target.shape,
            partial(vote_target, number, target),
            Schedule(stage.rounds, stage.sweeps, stage.effort),
            int(rng.integers(2**31)),
            None if level.hole is None else dilate(level.hole, stage.radius, settings.wrap),
            usage_weight if stage.uniform else 0,
        )
        preview(target[..., : settings.style_channels][..., :3].view)
    return loop.search


def _vote_into(
    target: np.ndarray, hole: np.ndarray | None, search: PatchMatch, settings: Settings
) -> None:
    style = slice(settings.style_channels)
    source = search.source
    atlas = source.pixels[..., style]
    radius = source.radius
    if hole is None:
        target[..., style] = vote(atlas, search.nnf, radius, wrap=settings.wrap, dtype=np.uint8)
        return
    roi = np.s_[:, :] if settings.wrap else bounding_slices(hole, radius)
    nnf = search.nnf[roi]
    hole = hole[roi]
    # The patches centred outside know most of the truth, so they speak again, and lead the inside.
    all_votes, outside_votes = (
        vote(atlas, voters, radius, wrap=settings.wrap, dtype=np.uint8)
        for voters in (nnf, np.where(hole, NO_MATCH, nnf))
    )
    outside_weight = sum(
        dilate(~hole, reach, settings.wrap) / radius for reach in range(1, radius + 1)
    )
    voted = (
        all_votes
        + (outside_votes - all_votes.astype(np.float32)) * np.atleast_3d(outside_weight)
        + 0.5
    )
    np.copyto(target[roi][..., style], voted, where=hole[..., None], casting="unsafe")


def _down_to_coarsest(levels: list[Level], radius: int) -> list[Level]:
    """Continue a pyramid for as long as patches have room, for a start at random."""
    coarser = levels[-1].downsample_level()
    if coarser.has_enough_patches(radius) and min(coarser.target.shape[:2]) > 4 * radius:
        return _down_to_coarsest([*levels, coarser], radius)
    return levels


def _down_to_blocks(finest: Level, settings: Settings) -> list[Level]:
    """Return a pyramid whose coarsest level is the one to lay blocks on."""
    levels = [finest]
    area = np.mean([mask.size for mask in finest.allowed])
    # Whole shapes are made up here, which the wide patches only span at half size.
    radius = settings.radius
    while area > _QUILT_AREA or (settings.wrap and len(levels) == 1 and area >= _HALVED_FROM):
        area /= 4
        coarser = levels[-1].downsample_level()
        if not coarser.has_enough_patches(radius):
            break
        levels.append(coarser)
    return levels


def _random_stages(levels: Sequence[Level], radius: int) -> list[_Stage]:
    """The coarse levels decide what goes where and are cheap, so they get most of the effort."""
    wide = _COARSE_SEARCH
    local = _FINE_SEARCH
    plans = [(3, 2, local), (4, 2, wide), (6, 2, wide)]
    return [
        _Stage(level, radius, *plans[min(level if len(levels) > 2 else 2, 2)], uniform=True)
        for level in reversed(range(len(levels)))
    ]


def _seam_stages(levels: Sequence[Level], radius: int) -> list[_Stage]:
    """Wide patches first melt the blocks' seams; then each level sharpens what is left of them."""
    top = len(levels) - 1
    wide = SearchParams(window=32)
    local = SearchParams(window=4, global_samples=0)
    stages = []
    if radius < _SEAM_RADIUS and levels[top].has_enough_patches(_SEAM_RADIUS):
        stages.append(_Stage(top, _SEAM_RADIUS, 4, 2, wide, uniform=True))
    stages.append(_Stage(top, radius, 4, 2, wide, uniform=True))
    return stages + [
        _Stage(level, radius, 3 if level else 2, 2, local, False) for level in reversed(range(top))
    ]


def _quilt_nnf(
    level: Level, settings: Settings, rng: np.random.Generator, progress: Progress
) -> np.ndarray | None:
    """Return a start made of blocks, unless only small ones fit: the patches do as well, sooner."""
    assert level.hole is not None
    radius = int(_BLOCK_SHARE / 2 * min(mask.size for mask in level.allowed) ** 0.5)
    while radius > settings.radius and not level.has_enough_patches(radius):
        radius = int(_SHRINK * radius)
    atlas = sum(mask.size for mask in level.allowed)
    if (
        level.hole.all()
        or radius < _LEAST_BLOCK_RADIUS
        or atlas > _MOST_BLOCKS_ACROSS**2 * (2 * radius + 1) ** 2
    ):
        return None
    blocks = Source(level.examples, radius, level.allowed)
    needed = dilate(level.hole, max(_SEAM_RADIUS, settings.radius), settings.wrap)
    own_rows = len(level.target) if level.is_own_source else 0
    return quilt(blocks, level.target, level.hole, needed, settings.wrap, own_rows, rng, progress)
