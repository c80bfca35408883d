"""The extension's preferences, as far as jobs read them."""

from typing import Any

import bpy

ADDON = __package__.rpartition(".")[0]


def preference(name: str, default: Any) -> Any:
    """A checkout that is imported as a package has no preferences, and gets `default`."""
    entry = bpy.context.preferences.addons.get(ADDON)
    return getattr(entry and entry.preferences, name, default)
