"""The options of `grow_texture`, `fill_hole` and `make_material`."""

import dataclasses
from typing import Any

from patchloom.options import check, document_options, option, seed_option

MOST_VARIANTS = 16


def _effort() -> Any:
    return option(
        1.0, "How long matches are improved, as a multiple of the usual", low=0.1, high=8.0
    )


def _mirror() -> Any:
    return option(False, "Patches may be mirrored from left to right, so landmarks repeat less")


def _turn() -> Any:
    return option(False, "Patches may be given quarter turns, so landmarks repeat less")


def _ignore_lattice() -> Any:
    return option(False, "Never straighten a regular pattern, or stretch it to fit the tile")


@document_options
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
    tile_axis: str = option(
        "xy",
        "The edges that join. One axis makes a tile by itself, for trims and borders",
        choices={"xy": "All four", "x": "Left and right", "y": "Top and bottom"},
    )
    even_light: bool = option(False, "Take uneven light, such as a flash's, out of the example")
    scale: float = option(
        1.0, "Size of the pattern in the result, over that in the example", low=0.01, high=16.0
    )
    mirror: bool = _mirror()
    turn: bool = _turn()
    ignore_lattice: bool = _ignore_lattice()
    patch: int = option(
        5, "Width of a patch in pixels, an odd number", unit="pixels", low=3, high=31, odd=True
    )
    uniformity: float = option(
        1.0, "How strongly all parts of the example are used alike", low=0.0, high=100.0
    )
    effort: float = _effort()
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)

    @property
    def orientation_count(self) -> int:
        """In how many ways a patch may be mirrored and turned."""
        return (2 if self.mirror else 1) * (4 if self.turn else 1)


@document_options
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
    panorama: bool = option(False, "The picture is equirectangular: fill it on the sphere")
    mirror: bool = _mirror()
    turn: bool = _turn()
    patch: int = option(
        7,
        "Twice the width of the border that pieces must match, an odd number",
        unit="pixels",
        low=3,
        high=31,
        odd=True,
    )
    effort: float = _effort()
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class MaterialOptions:
    """How `make_material` works.

    Examples
    --------
    >>> MaterialOptions(relief=0.02).size
    2048
    """

    size: int = option(2048, "Side of the maps in pixels", unit="pixels", low=16, high=8192)
    scale: float = option(
        0.0,
        "Size of the pattern in the maps, over that in the photo; 0 shrinks a large photo to fit",
        low=0.0,
        high=16.0,
    )
    keep_light: bool = option(False, "Leave the photo's uneven light as it is")
    relief: float = option(
        0.01, "Height from the lowest to the highest, as a share of the side", low=0.0, high=0.2
    )
    deep: str = option(
        "auto",
        "What lies deep in the surface",
        choices={
            "auto": "Joints of any colour, or else what is dark",
            "dark": "What is dark",
            "light": "What is light, such as white mortar",
        },
    )
    roughness: float = option(0.7, "Mean of the roughness map", low=0.0, high=1.0)
    joining: str = option(
        "auto",
        "How the tile is put together",
        choices={
            "auto": "Strips for long grain and fine weave, and else blocks",
            "strips": "Whole strips of the photo, bent and faded into one another",
            "blocks": "Blocks that are cut along the pattern's edges",
        },
    )
    normal_format: str = option(
        "opengl",
        "Where the normal map's green points",
        choices={"opengl": "Up, for Blender, glTF, Godot and Unity", "directx": "Down, for Unreal"},
    )
    orm: bool = option(False, "Also pack occlusion, roughness and metalness into one map")
    mirror: bool = _mirror()
    turn: bool = _turn()
    ignore_lattice: bool = _ignore_lattice()
    effort: float = _effort()
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
