"""Data from other files: telling it from local data of the same name, and what may be changed."""

from typing import Any

import bpy

from patchloom.errors import InputError


def find_by_name(blocks: Any, name: str, what: str) -> Any:
    """Look up a data block by its `name_full`, as in `Wall [props.blend]`, or by its name.

    For a local block the two are the same, so it wins over a linked one.
    """
    namesakes = [block for block in blocks if name in (block.name_full, block.name)]
    exact = [block for block in namesakes if block.name_full == name]
    match exact or namesakes:
        case [block]:
            return block
        case []:
            raise InputError(f"There is no {what} named {name!r}.")
    choices = " or ".join(repr(block.name_full) for block in namesakes)
    raise InputError(f"More than one linked {what} is named {name!r}. Give {choices}.")


def is_local(block: bpy.types.ID) -> bool:
    """Tell whether every change is saved. An override keeps only those of some properties."""
    return not (block.library or block.override_library)


def check_overridable(block: bpy.types.ID) -> None:
    """Refuse a block whose overridable properties, such as material slots, would not be saved."""
    if block.library:
        raise InputError(
            f"{block.name_full}: it is linked from another file. "
            "Make it local, or make a library override of it."
        )
    if block.override_library and block.override_library.is_system_override:
        raise InputError(
            f"{block.name}: its library override is not editable. "
            "Select it, and choose Object > Library Override > Make."
        )


def check_local(block: bpy.types.ID, purpose: str) -> None:
    if not is_local(block):
        raise InputError(f"{block.name_full}: it comes from another file. Make it local {purpose}.")


def local_collection(collection: Any, scene: bpy.types.Scene) -> bpy.types.Collection:
    """Return a collection if new objects can go into it, and else the scene's own."""
    return collection if collection and is_local(collection) else scene.collection
