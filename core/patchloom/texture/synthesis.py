"""Search and vote, coarse to fine (Wexler, Shechtman and Irani; Kwatra and others)."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.geometry.pictures import window
from patchloom.patches.features import NOWHERE, Source, usable_centres, within
from patchloom.patches.pyramid import doubled, halved
from patchloom.patches.search import Effort, Search
from patchloom.patches.voting import vote
from patchloom.progress import Progress, part, preview
from patchloom.texture.quilting import quilt

_STAGE = "Synthesising"

_QUILT_AREA = 200**2
_FILL_QUILT_AREA = 256**2
"""Blocks are laid on the finest level at which the examples have no more pixels than this."""
_HALVED_FROM = 128**2
_BLOCK_SHARE = 0.3
_FILL_BLOCK_SHARE = 0.2
"""A block's width, as a share of the examples'."""
_LEAST_CHOICE = 0.1
"""Blocks and levels shrink until this share of the usable pixels can be a patch's centre."""
_MENDING_RADIUS = 6
_LEAST_BLOCK_RADIUS, _MOST_BLOCKS_ACROSS = 5, 24


@dataclasses.dataclass(frozen=True)
class Level:
    """A problem at one scale. Pictures are uint8 features whose first channels are the style."""

    examples: Sequence[np.ndarray]
    allowed: Sequence[np.ndarray]
    target: np.ndarray
    hole: np.ndarray | None = None
    """The target's pixels whose style is unknown; all, if `None`."""

    def halved(self) -> "Level":
        return Level(
            [halved(example) for example in self.examples],
            [~halved(~mask) for mask in self.allowed],
            halved(self.target),
            None if self.hole is None else halved(self.hole),
        )

    def offers(self, radius: int) -> bool:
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
    price: float
    """What a fair share of use costs, per pixel of a patch, in the features' squared units."""
    wrap: bool
    seed: int
    effort: float


class _Stage(NamedTuple):
    level: int
    radius: int
    rounds: int
    sweeps: int
    effort: Effort
    uniform: bool


def synthesise(finest: Level, settings: Settings, progress: Progress) -> Search:
    """Return the search whose field lays the examples out over the target."""
    guided = finest.target.shape[2] > settings.style_channels
    chance, start, levels = np.random.default_rng(settings.seed), None, [finest]
    if not guided:
        levels = _down_to_blocks(finest, settings)
        start = _quilted(levels[-1], settings, chance, part(progress, 0, 0.2))
    if start is None:
        levels = _down_to_coarsest(levels, settings.radius)
    stages = (_random_stages if start is None else _mending_stages)(levels, settings.radius)
    stages = [s._replace(rounds=max(round(s.rounds * settings.effort), 1)) for s in stages]
    work = [s.rounds * s.sweeps * s.radius / 4**s.level for s in stages]

    search, above = None, len(levels) - 1
    for number, stage in enumerate(stages):
        level, side = levels[stage.level], 2 * stage.radius + 1
        source = Source(level.examples, stage.radius, level.allowed)
        if search and stage.level < above:
            start = doubled(search.field, search.source, source, level.target.shape, settings.wrap)
        elif search:
            start = search.field
        search, above = None, stage.level  # Frees the last stage before this one is allocated.
        search = Search(
            source,
            level.target.shape,
            int(chance.integers(2**31)),
            active=None if level.hole is None else within(level.hole, stage.radius, settings.wrap),
            start=start,
            wrap=settings.wrap,
            uniformity=settings.uniformity * settings.price * side**2 * stage.uniform,
        )
        target = level.target.copy()
        for round_ in range(stage.rounds):
            done = sum(work[:number]) + work[number] * round_ / stage.rounds
            progress(_STAGE, 0.2 + 0.8 * done / sum(work))
            _vote_into(target, level.hole, search, settings)
            for _ in range(stage.sweeps):
                search.sweep(target, stage.effort)
        preview(target[..., : settings.style_channels][..., :3].view)
    assert search is not None
    return search


def _vote_into(
    target: np.ndarray, hole: np.ndarray | None, search: Search, settings: Settings
) -> None:
    style, source = slice(settings.style_channels), search.source
    atlas, radius = source.pixels[..., style], source.radius
    if hole is None:
        target[..., style] = vote(atlas, search.field, radius, wrap=settings.wrap, dtype=np.uint8)
        return
    near = np.s_[:, :] if settings.wrap else window(hole, radius)
    field, hole = search.field[near], hole[near]
    # The patches centred outside know most of the truth, so they speak again, and lead the inside.
    everyone, outside = (
        vote(atlas, voters, radius, wrap=settings.wrap, dtype=np.uint8)
        for voters in (field, np.where(hole, NOWHERE, field))
    )
    lead = sum(within(~hole, reach, settings.wrap) / radius for reach in range(1, radius + 1))
    voted = everyone + (outside - everyone.astype(np.float32)) * np.atleast_3d(lead) + 0.5
    np.copyto(target[near][..., style], voted, where=hole[..., None], casting="unsafe")


def _down_to_coarsest(levels: list[Level], radius: int) -> list[Level]:
    """Continue a pyramid for as long as patches have room, for a start at random."""
    coarser = levels[-1].halved()
    if coarser.offers(radius) and min(coarser.target.shape[:2]) > 4 * radius:
        return _down_to_coarsest([*levels, coarser], radius)
    return levels


def _down_to_blocks(finest: Level, settings: Settings) -> list[Level]:
    """Return a pyramid whose coarsest level is the one to lay blocks on."""
    levels, area = [finest], np.mean([mask.size for mask in finest.allowed])
    largest = _QUILT_AREA if finest.hole is None else _FILL_QUILT_AREA
    # Whole shapes are made up here, which the wide patches only span at half size.
    radius, inventing = settings.radius, finest.hole is None or settings.wrap
    while area > largest or (inventing and len(levels) == 1 and area >= _HALVED_FROM):
        area /= 4
        coarser = levels[-1].halved()
        if not coarser.offers(radius):
            break
        levels.append(coarser)
    return levels


def _random_stages(levels: Sequence[Level], radius: int) -> list[_Stage]:
    """The coarse levels decide what goes where and are cheap, so they get most of the effort."""
    wide, near = Effort(window=64, shrink=0.4), Effort(window=8, shrink=0.35)
    plans = [(3, 2, near), (4, 2, wide), (6, 2, wide)]
    return [
        _Stage(level, radius, *plans[min(level if len(levels) > 2 else 2, 2)], uniform=True)
        for level in reversed(range(len(levels)))
    ]


def _mending_stages(levels: Sequence[Level], radius: int) -> list[_Stage]:
    """Wide patches first melt the blocks' seams; then each level sharpens what is left of them."""
    top, wide, near = len(levels) - 1, Effort(window=32), Effort(window=4, leaps=0)
    stages = []
    if radius < _MENDING_RADIUS and levels[top].offers(_MENDING_RADIUS):
        stages.append(_Stage(top, _MENDING_RADIUS, 4, 2, wide, uniform=True))
    stages.append(_Stage(top, radius, 4, 2, wide, uniform=True))
    return stages + [
        _Stage(level, radius, 3 if level else 2, 2, near, False) for level in reversed(range(top))
    ]


def _quilted(
    level: Level, settings: Settings, chance: np.random.Generator, progress: Progress
) -> np.ndarray | None:
    """Return a start made of blocks, unless only small ones fit: the patches do as well, sooner."""
    share = _BLOCK_SHARE if level.hole is None else _FILL_BLOCK_SHARE
    radius = int(share / 2 * min(mask.size for mask in level.allowed) ** 0.5)
    while radius > settings.radius and not level.offers(radius):
        radius = int(0.8 * radius)
    atlas = sum(mask.size for mask in level.allowed)
    if radius < _LEAST_BLOCK_RADIUS or atlas > _MOST_BLOCKS_ACROSS**2 * (2 * radius + 1) ** 2:
        return None
    blocks = Source(level.examples, radius, level.allowed)
    hole = np.ones(level.target.shape[:2], bool) if level.hole is None else level.hole
    needed = within(hole, max(_MENDING_RADIUS, settings.radius), settings.wrap)
    return quilt(
        blocks, level.target, hole, needed, settings.wrap, settings.uniformity, chance, progress
    )
