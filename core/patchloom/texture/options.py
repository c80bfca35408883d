"""The options of `grow_texture` and `fill_hole`."""

import dataclasses
from typing import Any

from patchloom.options import check, documented, option, seed_option


def _patch(default: int) -> Any:
    return option(
        default,
        "Width of a patch in pixels, an odd number",
        unit="pixels",
        low=3,
        high=31,
        odd=True,
    )


def _effort() -> Any:
    return option(
        1.0, "How long matches are improved, as a multiple of the usual", low=0.1, high=8.0
    )


@documented
@dataclasses.dataclass(frozen=True, kw_only=True)
class TextureOptions:
    """How `grow_texture` works.

    Examples
    --------
    >>> TextureOptions(tile=True).patch
    5
    """

    tile: bool = option(False, "Make a new texture whose opposite edges join")
    seamless: bool = option(
        False, "Make the example itself tile, by changing only a band along its borders"
    )
    band: float = option(
        0.12, "Width of that band on each side, as a share of the picture", low=0.01, high=0.4
    )
    patch: int = _patch(5)
    uniformity: float = option(
        1.0, "How strongly all parts of the example are used alike", low=0.0, high=100.0
    )
    effort: float = _effort()
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)


@documented
@dataclasses.dataclass(frozen=True, kw_only=True)
class FillOptions:
    """How `fill_hole` works.

    Examples
    --------
    >>> FillOptions(margin=2).patch
    7
    """

    margin: int = option(
        0, "Pixels by which the hole is widened first", unit="pixels", low=0, high=256
    )
    tile: bool = option(False, "The picture tiles: keep its opposite edges joined")
    patch: int = _patch(7)
    effort: float = _effort()
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
