"""How long each level of the fit runs, and how strongly the priors hold it.

More photos need more steps and less help. Each setting is its value for eight photos, times a power
of `photo_ratio`, the photos over eight.
docs/free-view.md sets out the loss that the weights belong to.
"""

from typing import NamedTuple

import numpy as np

_FEW = 8
_MANY = 128
"""Fewer and more photos than these change nothing."""
_DOUBTFUL = 20
"""Up to so many photos the priors stay as strong as for few: real cameras and masks disagree."""
_PHOTOS_PER_DEGREE = (4, 8)
"""The fewest photos for spherical harmonics of degrees 1 and 2."""


class _PowerLaw(NamedTuple):
    value: float
    power: float

    def at(self, ratio: float) -> float:
        return self.value * ratio**self.power


_DATA_POWER = 1.25
"""Beyond `_DOUBTFUL` photos, they outweigh the priors a little faster than their number grows."""
_FEW_LEVELS_POWER = 0.6
_MOST_EXTRA_STEPS = 2
"""A model below 256 has few levels, so each gets more steps."""
_MOST_COARSE_WEIGHT = 1.6
"""Below 96 the priors count less, since large voxels smooth enough."""
_PRIOR_GROWTH = 1.3
_RATE_DECAY = 0.9
"""From the middle level to the finest, and from the coarsest to the middle one."""
_CONSISTENCY = 0.062
_SAMPLE_COLOUR = 0.12
_COLOUR_SMOOTHNESS = 2.5e-4
_LOGIT_SMOOTHNESS = 1.7e-4
"""The `Priors` on the middle level."""
_STEPS = _PowerLaw(80, 0.54)
_LEAST_STEPS = 46
"""At a resolution of 64. A finer level starts nearer to its end."""
_LEAST_RAYS = 4500
_RATE_POWER = -0.3
_COLOUR_RATE = 0.1
_LOGIT_RATE = _PowerLaw(1.2, 0.1)
_GLOSS_RATE = 0.01
_LAST_RATE = _PowerLaw(0.1, -0.35)
"""More photos take more and smaller steps, and end on finer ones."""
_GLOSS_PENALTY = _PowerLaw(2, -1.3)
_GLOSS_NODES = _PowerLaw(16, 0.55)
"""More photos can tell more view-dependent colour from error."""


class Priors(NamedTuple):
    """The weights of the terms that do not match a ray to its pixel. All are float32."""

    consistency: float
    """The cost of opacity whose colour is not the pixel's, so that wrong colours do not mix."""
    sample_colour: float
    """Each sample's colour is drawn to its pixel's."""
    colour_smoothness: float
    logit_smoothness: float


class Level(NamedTuple):
    resolution: int
    steps: int
    rays: int
    """In each step."""
    data_weight: float
    """Of all the terms along rays, against those on the grid."""
    priors: Priors
    gloss_penalty: float
    rates: tuple[float, float, float]
    """The first steps of colours, of logits and of harmonics."""
    last_rate: float
    """The rates decay to this fraction."""
    is_lazy: bool
    """Whether voxels stay as they are until a ray reaches them."""


def plan_levels(resolutions: list[int], photos: int) -> list[Level]:
    photo_ratio = _photo_ratio(photos)
    data_weight = max(photo_ratio * _FEW / _DOUBTFUL, 1) ** _DATA_POWER
    extra_steps = min(max(256 / resolutions[-1], 1) ** _FEW_LEVELS_POWER, _MOST_EXTRA_STEPS)
    coarseness = min(max(96 / resolutions[-1], 1) ** 0.5, _MOST_COARSE_WEIGHT)
    levels = []
    for number, resolution in enumerate(resolutions):
        fineness = number / (len(resolutions) - 1)
        prior_scale = _PRIOR_GROWTH ** (2 * fineness - 1)
        rate_scale = _RATE_DECAY ** (2 * fineness - 1) * photo_ratio**_RATE_POWER
        weights = (
            _CONSISTENCY * prior_scale / data_weight,
            _SAMPLE_COLOUR / data_weight,
            _COLOUR_SMOOTHNESS * prior_scale,
            _LOGIT_SMOOTHNESS * prior_scale,
        )
        steps = max(_STEPS.at(64 / resolution), _LEAST_STEPS) * photo_ratio ** (
            0.25 + 0.5 * fineness
        )
        levels.append(
            Level(
                resolution=resolution,
                steps=round(steps * extra_steps),
                rays=round(max(0.5 * resolution**2, _LEAST_RAYS) * photo_ratio**0.25),
                data_weight=data_weight * coarseness,
                priors=Priors(*(np.float32(weight) for weight in weights)),  # type: ignore[arg-type]
                gloss_penalty=_GLOSS_PENALTY.at(photo_ratio),
                rates=(
                    _COLOUR_RATE * rate_scale,
                    _LOGIT_RATE.at(photo_ratio) * rate_scale,
                    _GLOSS_RATE,
                ),
                last_rate=_LAST_RATE.at(photo_ratio),
                is_lazy=number >= 2,
            )
        )
    return levels


def gloss_degree(photos: int) -> int:
    return int(np.searchsorted(_PHOTOS_PER_DEGREE, photos, "right"))


def gloss_nodes(photos: int, resolution: int) -> int:
    """Return the nodes along the model's longest side."""
    return min(round(_GLOSS_NODES.at(_photo_ratio(photos))), max(resolution // 4, 4))


def _photo_ratio(photos: int) -> float:
    return min(max(photos, _FEW), _MANY) / _FEW
