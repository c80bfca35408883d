"""What sets one member of a crowd apart: its leading example, its markings and its colours.

This serves all but people, whose variants are drawn in `people/transfer/selection.py`.
"""

from collections.abc import Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import normalize, transform_vectors
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.examples import Fit
from patchloom.imagemap.painting.material_sampler import channel_layout
from patchloom.imagemap.painting.transfer import Transfer
from patchloom.imagemap.registration.kernels import least_squares
from patchloom.imagemap.registration.point_cloud import Shape
from patchloom.imagemap.registration.rbf import CompactRBF

_SOFTMAX_TEMPERATURE = 0.12
"""An example that is farther than the nearest by this share leads e times less often."""
_SLIDE = 0.03
"""How far markings slide along the body, as a share of its radius."""
_EXPOSURE = 0.2
_SATURATION = 0.2
_HUE = 0.14
_CAST = 0.06
"""The most that each changes: as logarithms, but hue in radians."""
_MOTTLE = 0.09
"""The standard deviation of the smooth change of colour over a body."""
_MAX_COLOUR_MIX = 0.2
"""The most that another example's broad colours change the lead's, as a logarithm."""
_STEPS = np.array([0.618034, 0.414214, 0.302776, 0.236068, 0.732051])
"""From variant to variant, each trait moves this share of its range. So no two come close."""
_BROAD = 24
_VIVID = 0.7, 0.9
_NEUTRAL = 0.18, 0.4
"""Saturations below which a colour keeps its hue, and above which it changes fully."""
_BASIS_OVERLAP = 2.5
"""In spacings: enough for the mix of colours to show no bumps."""
_BLACK_LEVEL = 0.1
"""Added to colours before dividing them, so that dark ones give no large gain."""
_VIVID_DAMPING = 0.7
"""The share of a vivid colour's brightening that is taken back."""


class Variant:
    """Variant `number` of the family whose random choices come from `key`."""

    def __init__(self, key: Sequence[int], number: int, variety: float) -> None:
        family = np.random.default_rng([*key, 0])
        self._draw = family.random()
        self._number = number
        self._variety = variety
        self._traits = variety * (2 * ((family.random(5) + number * _STEPS) % 1) - 1)
        self.chance = np.random.default_rng([*key, 1 + number])

    def order_examples(self, fits: Sequence[Fit]) -> list[Fit]:
        """Put the leading example first. Variants take turns, from one that is drawn by its fit."""
        if not self._variety:
            return list(fits)
        distances = np.array([fit.distance for fit in fits]) + 1e-6
        excess = distances / distances[0] - 1
        odds = np.cumsum(
            np.exp(-excess / _SOFTMAX_TEMPERATURE) * (excess < 2 * _SOFTMAX_TEMPERATURE)
        )
        lead = (int(np.searchsorted(odds, self._draw * odds[-1])) + self._number) % len(fits)
        return [*fits[lead:], *fits[:lead]]

    def slid(self, fit: Fit, target: Shape) -> Fit:
        """Slide the markings along the body, and leave fins and other thin parts in place."""
        if not self._variety:
            return fit
        cloud = target.cloud.turned(fit.warp.turn)
        warp = fit.warp
        basis = warp.rbf.heights(cloud.points)[:, : 3 * _BROAD]
        wish = np.einsum("nk,ki->ni", basis[:, :_BROAD], self.chance.normal(size=(_BROAD, 3)))
        wish *= _SLIDE * self._variety / max(np.sqrt(np.mean(wish**2)), 1e-9)
        free = cloud.thickness[:, None] ** 4
        across = 30 * cloud.normals[:, :, None] * cloud.normals[:, None, :]
        metrics = across + (free + 10 * (1 - free))[..., None] * np.eye(3)
        weights = warp.weights.copy()
        weights[: basis.shape[1]] += least_squares(
            basis, metrics, free * wish, np.ones(basis.shape[1])
        )
        return fit._replace(warp=warp._replace(weights=weights))

    def colouring(
        self, fits: Sequence[Fit], target: Shape, is_even: bool
    ) -> "ColourTransform | None":
        """With `is_even`, as for a coat of paint, the change is the same all over."""
        if not self._variety:
            return None
        rbf = CompactRBF.over(target.cloud.points, _BROAD, _BASIS_OVERLAP)
        if is_even:
            return ColourTransform(self._matrix(), rbf, np.zeros((_BROAD, 3)))
        basis = rbf.heights(target.cloud.points)
        shades = self.chance.normal(size=(_BROAD, 1)) + 0.25 * self.chance.normal(size=(_BROAD, 3))
        gains = np.einsum("nk,ki->ni", basis, shades)
        gains = (gains - gains.mean(axis=0)) * (_MOTTLE / max(gains.std(axis=0).mean(), 1e-9))
        if len(fits) > 1:
            ours, theirs = (
                Transfer(target, fit, channel_layout(["colour"]))(target.faces, target.weights)
                for fit in (fits[0], fits[self.chance.integers(1, len(fits))])
            )
            step = np.log((theirs + _BLACK_LEVEL) / (ours + _BLACK_LEVEL))
            step *= min(0.5, _MAX_COLOUR_MIX / max(np.sqrt(np.mean(step**2)), 1e-9))
            gains += self.chance.random() * step
        metrics = np.broadcast_to(np.eye(3), (len(basis), 3, 3))
        weights = least_squares(basis, metrics, self._variety * gains, np.full(_BROAD, 3.0))
        return ColourTransform(self._matrix(), rbf, weights)

    def _matrix(self) -> np.ndarray:
        exposure, hue, saturation, *cast = self._traits
        grey = np.full((3, 3), 1 / 3)
        spin = np.cross(np.eye(3), normalize(np.ones(3)))
        chroma = np.cos(_HUE * hue) * (np.eye(3) - grey) + np.sin(_HUE * hue) * spin
        gains = _EXPOSURE * exposure + _CAST * np.array([cast[0], cast[1] / 3, -cast[0]])
        return np.exp(gains)[:, None] * (grey + np.exp(_SATURATION * saturation) * chroma)


class ColourTransform:
    """A colour matrix, and a gain that varies smoothly in space."""

    def __init__(self, matrix: np.ndarray, rbf: CompactRBF, weights: np.ndarray) -> None:
        self._matrix = matrix.astype(np.float32)
        self._bumps = rbf
        self._weights = weights

    def __call__(self, colours: np.ndarray, points: np.ndarray) -> np.ndarray:
        changed = transform_vectors(colours, self._matrix) * np.exp(
            self._bumps.field(points, self._weights)
        )
        # White, grey and black markings change in brightness alone.
        red, green, blue = colours.T
        darkest = np.minimum(np.minimum(red, green), blue)
        saturation = 1 - darkest / (np.maximum(np.maximum(red, green), blue) + np.float32(1e-3))
        gain = np.einsum("ni->n", changed) / (red + green + blue + np.float32(1e-3))
        neutral = colours * gain[:, None]
        changed = neutral + smoothstep(*_NEUTRAL, saturation)[:, None] * (changed - neutral)
        # A colour that is vivid already would turn neon if it got much brighter.
        is_vivid = smoothstep(*_VIVID, saturation)[:, None]
        changed -= np.float32(_VIVID_DAMPING) * is_vivid * np.maximum(changed - colours, 0)
        room = np.where(changed > colours, 1 - colours, colours) + np.float32(1e-3)
        changed = colours + room * np.tanh((changed - colours) / room)  # So nothing clips flat.
        # Near white the change fades out: eyes and bellies keep their white.
        return changed + (colours - changed) * darkest[:, None] ** 3
