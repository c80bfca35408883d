"""Registering a tool."""

from collections.abc import Callable

import bpy


def registration(*classes: type, **settings: type) -> tuple[Callable[[], None], Callable[[], None]]:
    """Return a tool's `register` and `unregister`. `settings` become scene properties."""
    add, remove = bpy.utils.register_classes_factory(classes)

    def register() -> None:
        add()
        for name, group in settings.items():
            bpy.utils.register_class(group)
            setattr(bpy.types.Scene, name, bpy.props.PointerProperty(type=group))

    def unregister() -> None:
        for name, group in settings.items():
            delattr(bpy.types.Scene, name)
            bpy.utils.unregister_class(group)
        remove()

    return register, unregister
