"""Links to the manual, which the extension carries as web pages."""

from pathlib import Path

import bpy

_ADDON = Path(__file__).resolve().parents[1]
_BUILT = _ADDON / "manual"
_IS_BUILT = _BUILT.is_dir()


def page_path(page: str) -> Path:
    """A checkout has only the pages' source."""
    return _BUILT / f"{page}.html" if _IS_BUILT else _ADDON.parent / f"docs/{page}.md"


def draw_manual_link(layout: bpy.types.UILayout, page: str, text: str = "Open Manual") -> None:
    layout.operator("wm.url_open", text=text, icon="HELP").url = page_path(page).as_uri()
