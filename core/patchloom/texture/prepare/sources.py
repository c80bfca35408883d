"""The pictures that are copied from, and how each was made from an example."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError
from patchloom.imaging.image import size_of
from patchloom.limits import MAX_SIDE, require_memory
from patchloom.texture.prepare.warp import Crop, Resize, Step, orientations

_BYTES_PER_VALUE = 16
_WINDOW_SIDES = 4
_LEAST_WINDOW = 512
"""A result is copied from a window so many times as wide as itself, and at least so many pixels."""
_WINDOW_TRIES = 16


class Recipe(NamedTuple):
    example: int
    steps: tuple[Step, ...] = ()


class SourcePicture(NamedTuple):
    pixels: np.ndarray
    """`(height, width, channels)`, of the example's type."""
    allowed: np.ndarray
    recipe: Recipe

    def then(self, step: Step) -> "SourcePicture":
        recipe = self.recipe._replace(steps=(*self.recipe.steps, step))
        return SourcePicture(step.apply(self.pixels), step.apply_to_mask(self.allowed), recipe)


def with_orientations(
    sources: list[SourcePicture], mirror: bool, turn: bool
) -> list[SourcePicture]:
    """Add the mirrored and turned copies that the options allow."""
    return sources + [s.then(step) for step in orientations(mirror, turn) for s in sources]


def crop_to_need(source: SourcePicture, side: int, rng: np.random.Generator) -> SourcePicture:
    """Return a window of an example that is far larger than the result's `side`."""
    size = size_of(source.pixels)
    width, height = (min(own, max(_WINDOW_SIDES * side, _LEAST_WINDOW)) for own in size)
    if 2 * width * height > source.allowed.size:
        return source
    corners = rng.integers((size[0] - width + 1, size[1] - height + 1), size=(_WINDOW_TRIES, 2))
    crops = [Crop((width, height), size, (x, y)) for x, y in corners.tolist()]
    shares = [crop.apply_to_mask(source.allowed).mean() for crop in crops]
    return source.then(crops[np.argmax(shares)]) if max(shares) > 0.5 else source


def replay(recipes: Sequence[Recipe], maps: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Take one map for each example, and return one for each recipe."""
    done: dict[tuple[int, ...], np.ndarray] = {}
    results = []
    for example, steps in recipes:
        key: tuple[int, ...] = (example,)
        image = maps[example]
        for step in steps:
            key = (*key, id(step))
            image = done[key] = done[key] if key in done else step.apply(image)
        results.append(image)
    return results


def prepare_example(
    source: SourcePicture, corners: ArrayLike | None, scale: float, evens_light: bool
) -> SourcePicture:
    """Straighten, scale and evenly light an example, as far as that is asked for."""
    size = size_of(source.pixels)
    if corners is not None or scale != 1:
        scaled = max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)
        what = f"At a scale of {scale:g}, the example"
        if max(scaled) > MAX_SIDE:
            raise InputError(f"{what} is {max(scaled)} pixels wide. Lower the scale.")
        require_memory(source.pixels.size * scale**2 * _BYTES_PER_VALUE, what, "Lower the scale.")
        step: Step = Resize(scaled, size)
        if corners is not None:
            from patchloom.texture.prepare.perspective import check_corners, rectifying_warp

            step = rectifying_warp(check_corners(corners, size), size, scale)
        source = source.then(step)
    if evens_light and source.allowed.any():
        from patchloom.texture.prepare.even_light import even_light

        source = SourcePicture(*even_light(source.pixels, source.allowed), source.recipe)
    return source
