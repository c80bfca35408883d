"""The options of `image_map` and `texture_mesh`."""

import dataclasses
from typing import Any, NamedTuple

from patchloom.options import check, document_options, option, seed_option


class Preset(NamedTuple):
    """A row of the paper's table 1."""

    examples: int
    patches: tuple[int, int, int]
    """Widths, from fine to coarse."""
    weights: tuple[float, ...]
    """Of depth, its high frequencies, Y, Cb, Cr and position."""


PRESETS = {
    "humans": Preset(1, (7, 9, 9), (0.08, 0.06, 8, 1.1, 1.1, 10)),
    "busts": Preset(2, (7, 11, 9), (0.08, 0.06, 8, 1.1, 1.1, 10)),
    "fish": Preset(2, (7, 11, 9), (0.08, 0.06, 8, 1.1, 1.1, 0.1)),
}


def _preset(**spec: Any) -> Any:
    choices = {
        "humans": "One example, and patches stay in place",
        "busts": "Two examples, and patches stay in place",
        "fish": "Two examples, and patches come from anywhere",
    }
    return option("busts", "The paper's settings for a class of shapes", choices=choices, **spec)


def _nearest(default: str) -> Any:
    return option(
        0, f"How many of the most alike examples are used; 0 for {default}", low=0, high=64
    )


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class DepthMapOptions:
    """How `image_map` works.

    Examples
    --------
    >>> DepthMapOptions(preset="fish").seed
    0
    """

    preset: str = _preset()
    nearest: int = _nearest("the preset's")
    keep_colours: bool = option(
        False, "Leave each example its own colours, as the paper does, at the risk of a patchwork"
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class ImageMapOptions:
    """How `texture_mesh` works.

    Examples
    --------
    >>> ImageMapOptions(size=512, variety=0).method
    'best'
    """

    size: int = option(
        1024, "Width and height of each texture, in pixels", unit="pixels", low=16, high=8192
    )
    variety: float = option(
        1.0, "How far colours and markings stray from the examples'", low=0.0, high=3.0
    )
    align: bool = option(False, "Turn the examples to fit: they need not face the targets' way")
    method: str = option(
        "best",
        "How colour gets from the examples to the target",
        choices={
            "best": "Cut the target into regions, and fit each to the example that suits it",
            "hassner": "The paper's hard-EM on depth maps from 14 sides",
            "warp": "Bend the whole target onto one example, and read its maps there",
        },
    )
    preset: str = _preset(methods=("hassner",))
    nearest: int = _nearest("three, six for people, or the preset's")
    uvs: str = option(
        "auto",
        "Which UVs the textures are made for",
        choices={
            "auto": "The target's own, unless they overlap or are missing",
            "keep": "The target's own, even where they overlap",
            "fresh": "A new UV map",
        },
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
