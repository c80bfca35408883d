"""Using Blender's window from inside, through the X server's own mouse and keyboard."""

import itertools
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Generator
from typing import Any

import bpy

Pauses = Generator[float, None, Any]
"""Each is the time for which Blender is left to itself."""

_BUTTON = 20
_ROW = 12
"""Pixels: a button's least height, and the step between two looks."""

window = bpy.context.window_manager.windows[0]
_shots = itertools.count(1)


def editor() -> bpy.types.Area:
    return max(window.screen.areas, key=lambda area: area.width * area.height)


def region(kind: str = "UI") -> bpy.types.Region:
    return next(own for own in editor().regions if own.type == kind)


def inside(kind: str = "UI") -> Any:
    return bpy.context.temp_override(window=window, area=editor(), region=region(kind))


def xdotool(*words: object) -> Pauses:
    subprocess.run(["xdotool", *map(str, words)], check=True)
    yield 0.01
    yield 0.01


def move(x: int, y: int) -> Pauses:
    """Blender counts from the bottom."""
    yield from xdotool("mousemove", x, window.height - 1 - y)


def click(x: int, y: int) -> Pauses:
    yield from move(x - 2, y)
    yield from move(x, y)
    yield from xdotool("click", 1)
    yield 0.1


def point_at_editor() -> Pauses:
    area = editor()
    for step in (0, 3):
        yield from move(area.x + area.width // 3 + step, area.y + area.height // 2)


def key(*names: str) -> Pauses:
    yield from xdotool("key", *names)
    yield 0.5


def until(is_done: Callable[[], object], seconds: float = 200) -> Pauses:
    deadline = time.monotonic() + seconds
    while not is_done():
        assert time.monotonic() < deadline
        yield 0.05


def hovered() -> str:
    """Return the call or the data path of the sidebar's button under the mouse."""
    with inside():
        for copy in (bpy.ops.ui.copy_python_command_button, bpy.ops.ui.copy_data_path_button):
            if copy.poll():
                copy()
                return str(bpy.context.window_manager.clipboard)
    return ""


def find(pattern: str, across: float = 0.3, skip: int = 0) -> Pauses:
    """Move down the sidebar to a button whose `hovered` text matches, and return its place."""
    sidebar = region()
    x = sidebar.x + round(across * sidebar.width)
    seen = []
    last = sidebar.y + sidebar.height + _BUTTON
    for y in range(sidebar.y + sidebar.height - _ROW, sidebar.y, -_ROW):
        yield from move(x, y)
        seen.append(hovered())
        if last - y > _BUTTON and re.search(pattern, seen[-1]):
            if (skip := skip - 1) < 0:
                return x, y
            last = y
    yield from shoot("not-found")
    raise LookupError(f"The sidebar has no button for {pattern}, only {sorted(set(seen))}")


def open_tab() -> Pauses:
    if not editor().spaces.active.show_region_ui:
        yield from point_at_editor()
        yield from key("n")
    sidebar = region()
    for y in range(sidebar.y + sidebar.height - 20, sidebar.y, -30):
        if sidebar.active_panel_category == "Patchloom":
            return
        yield from click(sidebar.x + sidebar.width - 10, y)
    raise LookupError("The sidebar has no Patchloom tab")


def shoot(name: str, after: float = 0.6) -> Pauses:
    yield after
    # Blender's own screenshot is black here.
    shutil.copy("Xvfb_screen0", f"shot-{next(_shots):02}-{name}.xwd")
