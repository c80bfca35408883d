"""Rebuilding a blurred guess from the patches of sharp examples."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.imaging.morphology import dilate
from patchloom.native.threads import parallel_map
from patchloom.patches.features import Source, stack_features, usable_centres
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import build_pyramid, downsample, upsample
from patchloom.patches.search_and_vote import Schedule, SearchAndVote
from patchloom.patches.voting import vote

_SOLID_ALPHA = 0.9
"""Patches come from where a photo is this opaque, so that none holds the outline."""
_VOTE_SIGMA = 1.2
"""A narrow vote keeps the grain of the photos, which a full one would average away."""
_RADIUS = 3
"""Of a patch, in pixels."""
_LEVELS = 3
_ROUNDS = 3
"""Of search and vote on the coarsest of `_LEVELS` levels, and one fewer on each finer one."""
_GUIDE_WEIGHT = 0.5
_GUIDE_BLUR = 3.0
"""In pixels. Patches also match on colours that are blurred so, at `_GUIDE_WEIGHT`."""


def prepare_example(image: np.ndarray) -> list[np.ndarray]:
    """Return what `fill_from_examples` needs of a premultiplied float32 RGBA picture."""
    return build_pyramid(_colour_and_guide(image), _LEVELS)


def _colour_and_guide(image: np.ndarray) -> np.ndarray:
    """Return RGB, blurred RGB and alpha, with the object's colours carried on past its edge."""
    half = ndimage.gaussian_filter(
        downsample(image), (_GUIDE_BLUR / 2, _GUIDE_BLUR / 2, 0), truncate=3
    )
    blurred = upsample(half, image.shape)
    guide = blurred[..., :3] / np.maximum(blurred[..., 3:], 1e-6)
    alpha = image[..., 3:]
    return np.dstack([image[..., :3] + guide * (1 - alpha), guide, alpha])


def fill_from_examples(
    known: np.ndarray, strength: np.ndarray, pyramids: Sequence[list[np.ndarray]], seed: int
) -> np.ndarray | None:
    """Search and vote, coarse to fine. Returns RGB, or `None` if no patch fits on the object."""
    targets = build_pyramid(np.dstack([_colour_and_guide(known.clip(0, 1)), strength]), _LEVELS)
    loop = SearchAndVote()
    result = None
    for level in reversed(range(_LEVELS)):
        images = [levels[level] for levels in pyramids]
        solid = [image[..., 6] > _SOLID_ALPHA for image in images]
        if any(usable_centres(mask, _RADIUS).any() for mask in solid):
            result = _synthesize_level(
                loop, targets[level], images, solid, min(level + 1, _ROUNDS), seed
            )
        else:
            loop = SearchAndVote()
            result = None
    return result


def _synthesize_level(
    loop: SearchAndVote,
    target: np.ndarray,
    images: Sequence[np.ndarray],
    solid: Sequence[np.ndarray],
    rounds: int,
    seed: int,
) -> np.ndarray:
    weights = (1, _GUIDE_WEIGHT)
    features = parallel_map(lambda p: stack_features([p[..., :3], p[..., 3:6]], weights), images)
    source = Source(features, _RADIUS, solid)
    colours = source.atlas([p[..., :4] for p in images])  # `vote` would pad three channels.
    strength = target[..., 7:]

    def vote_target(search: PatchMatch, number: int) -> np.ndarray:
        if number:
            voted = vote(colours, search.nnf, _RADIUS, sigma=_VOTE_SIGMA)
        else:
            voted = vote(colours, search.nnf, 1) if loop.stages_run else target[..., :3]
        mixed = target[..., :3] + (voted[..., :3] - target[..., :3]) * strength
        return stack_features([mixed, target[..., 3:6]], weights)

    schedule = Schedule(rounds, 2, SearchParams(window=64))
    search = loop.run_stage(
        source, target.shape, vote_target, schedule, seed, dilate(strength[..., 0] > 0, _RADIUS)
    )
    return vote(colours, search.nnf, _RADIUS, sigma=_VOTE_SIGMA)[..., :3]
