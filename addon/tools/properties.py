"""Blender properties from options dataclasses."""

from collections.abc import Callable, Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from patchloom.options import Spec, describe


def with_properties(options_type: type | None = None, **more: Any) -> Callable[[Any], Any]:
    """Decorate an operator or property group with a property per option, and with `more`."""

    def decorate(owner: Any) -> Any:
        options = describe(options_type) if options_type else []
        owner.__annotations__ = more | {option[0]: _property(*option) for option in options}
        return owner

    return decorate


def _label(name: str) -> str:
    return name.replace("_", " ").replace("-", " ").title().replace("Uv", "UV")


def _property(name: str, default: Any, spec: Spec) -> Any:
    shared = {"name": _label(name), "description": spec.help, "default": default}
    if spec.choices:
        items = [(choice, _label(choice), text) for choice, text in spec.choices.items()]
        return EnumProperty(items=items, **shared)
    if isinstance(default, bool):
        return BoolProperty(**shared)
    number = IntProperty if isinstance(default, int) else FloatProperty
    return number(min=spec.low, max=spec.high, **shared)


def draw_options(layout: bpy.types.UILayout, settings: Any, options_type: type) -> None:
    """Draw the options that the chosen method reads."""
    for name, _, spec in describe(options_type):
        if not spec.methods or settings.method in spec.methods:
            layout.prop(settings, name)


def draw_more(
    layout: bpy.types.UILayout, settings: Any, options_type: type, shown: Sequence[str]
) -> None:
    """Draw, folded away, the settings that are not `shown` and that the chosen method reads."""
    header, body = layout.panel(f"patchloom.{options_type.__name__}", default_closed=True)
    header.label(text="More")
    methods = {name: spec.methods for name, _, spec in describe(options_type)}
    for name in type(settings).__annotations__ if body else ():
        if name not in shown and (not methods.get(name) or settings.method in methods[name]):
            body.prop(settings, name)


def take_settings(operator: bpy.types.Operator, settings: Any) -> None:
    """Give an operator the panel's value for each property that its caller left out."""
    for name in type(settings).__annotations__:
        if name in type(operator).__annotations__ and not operator.properties.is_property_set(name):
            _assign(operator, name, getattr(settings, name))


def _assign(owner: Any, name: str, value: Any) -> None:
    if isinstance(value, bpy.types.bpy_prop_collection):
        for entry in value:
            copy = getattr(owner, name).add()
            for key in ("name", *type(entry).__annotations__):
                setattr(copy, key, getattr(entry, key))
    else:
        setattr(owner, name, "" if value is None else getattr(value, "name", value))
