"""Blender properties from options dataclasses, and those that all tools have."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from patchloom.options import Spec, describe

from ..running.operator_args import LEVELS, Qualities

ONCE = {"SKIP_SAVE"}
RELATIVE = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
THREADS = IntProperty(
    name="Threads", description="Threads to work on; 0 for one per core", min=0, max=1024
)

_QUALITY = {"name": "Quality", "description": "How much time to spend"}
_LEVEL_TEXTS = ("A quick look", "Right for most work", "The finest result, and the slowest")
_CAPITALS = {"uvs": "UVs", "lods": "LODs"} | {
    word: word.upper() for word in ("xy", "png", "exr", "fps")
}
_UNITS = {"pixels": {"subtype": "PIXEL"}, "metres": {"unit": "LENGTH"}}


def with_properties(options_type: type | None = None, **more: Any) -> Callable[[Any], Any]:
    """Decorate an operator or property group with a property per option, and with `more`."""

    def decorate(owner: Any) -> Any:
        options = describe(options_type) if options_type else []
        owner.__annotations__ = more | {option[0]: _property(*option) for option in options}
        return owner

    return decorate


def some_options(options_type: type, names: Sequence[str]) -> dict[str, Any]:
    """Return the properties of a few options, for `with_properties`."""
    return {
        option[0]: _property(*option) for option in describe(options_type) if option[0] in names
    }


def make_label(name: str) -> str:
    words = re.sub(r"_|\b-", " ", name).split()
    return " ".join(_CAPITALS.get(word, word.title()) for word in words)


def _property(name: str, default: Any, spec: Spec) -> Any:
    shared = {"name": make_label(name), "description": spec.help, "default": default}
    if spec.choices:
        numbers = spec.numbers or range(len(spec.choices))
        pairs = zip(spec.choices.items(), numbers, strict=True)
        items = [(choice, make_label(choice), text, number) for (choice, text), number in pairs]
        return EnumProperty(items=items, **shared)
    if isinstance(default, bool):
        return BoolProperty(**shared)
    shared |= {"min": spec.low, "max": spec.high} | _UNITS.get(spec.unit, {})
    if isinstance(default, int):
        return IntProperty(**shared)
    return FloatProperty(subtype="FACTOR" if (spec.high or 2) <= 1 else "NONE", **shared)


def _levels(qualities: Qualities) -> list[tuple[str, str, str]]:
    items = []
    for number, (level, text) in enumerate(zip(LEVELS, _LEVEL_TEXTS, strict=True)):
        values = ", ".join(f"{make_label(name)} {row[number]}" for name, row in qualities.items())
        items.append((level, level.title(), f"{text}: {values}"))
    return items


def operator_quality(qualities: Qualities) -> Any:
    return EnumProperty(items=_levels(qualities), default="GOOD", options=ONCE, **_QUALITY)


def panel_quality(qualities: Qualities) -> Any:
    """Return a choice that stores nothing itself: it sets other properties, and reflects them."""

    def read(settings: Any) -> int:
        now = tuple(round(getattr(settings, name), 4) for name in qualities)
        return [*zip(*qualities.values(), strict=True), now].index(now)

    def write(settings: Any, number: int) -> None:
        for name, row in qualities.items() if number < len(LEVELS) else ():
            setattr(settings, name, row[number])

    items = [*_levels(qualities), ("CUSTOM", "Custom", "As set under More")]
    return EnumProperty(items=items, get=read, set=write, options=set(), **_QUALITY)


def by_name(texts: dict[str, str]) -> Any:
    """Return an operator's property for a data block that a panel holds as a pointer."""
    return StringProperty(**texts, options=ONCE)
