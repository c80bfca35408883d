"""Casting: which colours a crowd's people have and wear, and how many of them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from patchloom.errors import InputError

COLOURED = (
    *("skin", "hair", "top", "coat", "dress", "hood", "trousers", "shorts", "skirt"),
    *("shoes", "boots", "gloves", "hat", "glasses", "bag", "prop"),
)
"""What a cast can give colours to."""
_VERSION = 1
_ROUNDING = 1e-6

Colour = tuple[float, ...]
"""sRGB from 0 to 1."""
_Choice = TypeVar("_Choice")


class Uniform(NamedTuple):
    share: float
    colours: Mapping[str, Colour]


@dataclasses.dataclass(frozen=True, init=False)
class Cast:
    """The colours of a crowd of people.

    Parameters
    ----------
    description : mapping
        For `skin`, `hair` or a garment: a list of colours, or each colour's share of the crowd.
        Under `uniforms`: a list, each with a `share` and a colour for some garments.
        Whom the shares leave over gets colours as without a cast.

    Examples
    --------
    >>> cast = Cast({"top": {"#c01818": 0.35, "#ffffff": 0.35}, "shoes": ["#101010"]})
    >>> [share for share, _ in cast.palettes["top"]]
    [0.35, 0.35]
    """

    palettes: Mapping[str, Sequence[tuple[float, Colour]]]
    uniforms: Sequence[Uniform]

    def __init__(self, description: Mapping[str, Any]) -> None:
        if not isinstance(description, Mapping):
            raise InputError('A cast is a table, such as {"top": ["#c01818"]}.')
        rest = dict(description)
        if (version := rest.pop("version", _VERSION)) != _VERSION:
            raise InputError(f"This cast is of version {version!r}. Update Patchloom to read it.")
        uniforms = rest.pop("uniforms", [])
        if not (
            isinstance(uniforms, list | tuple) and all(isinstance(u, Mapping) for u in uniforms)
        ):
            raise InputError('uniforms is a list, such as [{"share": 0.7, "top": "#c01818"}].')
        shares = _check_shares("uniforms", [one.get("share") for one in uniforms])
        worn = [
            {_check_name(k): _parse_colour(k, v) for k, v in one.items() if k != "share"}
            for one in uniforms
        ]
        palettes = {_check_name(name): _parse_palette(name, rest[name]) for name in rest}
        object.__setattr__(self, "palettes", palettes)
        object.__setattr__(self, "uniforms", list(map(Uniform, shares, worn)))


def pick(choices: Sequence[tuple[float, _Choice]], draw: float) -> _Choice | None:
    """Choose by shares and a `draw` from 0 to 1. What the shares leave over gives `None`."""
    for share, choice in choices:
        draw -= share
        if draw < 0:
            return choice
    return None


def _check_name(name: str) -> str:
    if name not in COLOURED:
        raise InputError(f"A cast has no {name!r}; choose from {', '.join(COLOURED)}, uniforms.")
    return name


def _parse_palette(name: str, given: Any) -> list[tuple[float, Colour]]:
    colours = list(given) if isinstance(given, Mapping | list | tuple) else [given]
    if isinstance(given, Mapping):
        shares = _check_shares(name, list(given.values()))
    else:
        shares = [1 / len(colours) for _ in colours]
    return [(s, _parse_colour(name, text)) for s, text in zip(shares, colours, strict=True)]


def _parse_colour(name: str, text: Any) -> Colour:
    if not (isinstance(text, str) and re.fullmatch("#?[0-9a-fA-F]{6}", text)):
        raise InputError(f'{name} has the colour {text!r}; write it as in "#c01818".')
    return tuple(level / 255 for level in bytes.fromhex(text.removeprefix("#")))


def _check_shares(name: str, shares: list[Any]) -> list[float]:
    for share in shares:
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"{name} has the share {share!r}; give a number from 0 to 1.")
    if sum(shares) > 1 + _ROUNDING:
        raise InputError(f"The shares of {name} add up to {sum(shares):g}. Keep them within 1.")
    return shares
