"""Texture optimisation: the pyramid, the start and the schedule of search and vote.

Kwatra, Essa, Bobick and Kwatra, "Texture optimization for example-based synthesis", 2005,
doi:10.1145/1073204.1073263.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from patchloom.patches.features import Source, usable_centres
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import downsample
from patchloom.patches.search_and_vote import Schedule, SearchAndVote
from patchloom.patches.voting import vote
from patchloom.progress import Progress, preview

_STAGE = "Synthesising"

_LEAST_CHOICE = 0.1
"""Levels shrink until this share of the usable pixels can be a patch's centre."""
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

    def downsample_level(self) -> "Level":
        return Level(
            [downsample(example) for example in self.examples],
            [~downsample(~mask) for mask in self.allowed],
            downsample(self.target),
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


def optimize_texture(finest: Level, settings: Settings, progress: Progress) -> PatchMatch:
    """Return the search whose field lays the examples out over the target."""
    rng = np.random.default_rng(settings.seed)
    levels = _down_to_coarsest([finest], settings.radius)
    stages = _random_stages(levels, settings.radius)
    stages = [s._replace(rounds=max(round(s.rounds * settings.effort), 1)) for s in stages]
    work = [s.rounds * s.sweeps * s.radius / 4**s.level for s in stages]

    def vote_target(number: int, target: np.ndarray, search: PatchMatch, round_: int) -> np.ndarray:
        done = sum(work[:number]) + work[number] * round_ / stages[number].rounds
        progress(_STAGE, done / sum(work))
        style = slice(settings.style_channels)
        atlas = search.source.pixels[..., style]
        target[..., style] = vote(
            atlas, search.nnf, settings.radius, wrap=settings.wrap, dtype=np.uint8
        )
        return target

    loop = SearchAndVote(wrap=settings.wrap)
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
            uniformity=usage_weight,
        )
        preview(target[..., : settings.style_channels][..., :3].view)
    return loop.search


def _down_to_coarsest(levels: list[Level], radius: int) -> list[Level]:
    """Continue a pyramid for as long as patches have room."""
    coarser = levels[-1].downsample_level()
    if coarser.has_enough_patches(radius) and min(coarser.target.shape[:2]) > 4 * radius:
        return _down_to_coarsest([*levels, coarser], radius)
    return levels


def _random_stages(levels: Sequence[Level], radius: int) -> list[_Stage]:
    """The coarse levels decide what goes where and are cheap, so they get most of the effort."""
    wide = _COARSE_SEARCH
    local = _FINE_SEARCH
    plans = [(3, 2, local), (4, 2, wide), (6, 2, wide)]
    return [
        _Stage(level, radius, *plans[min(level if len(levels) > 2 else 2, 2)])
        for level in reversed(range(len(levels)))
    ]
