"""The extension's page in Blender's preferences."""

import contextlib
from pathlib import Path
from typing import ClassVar

import bpy
from bpy.props import BoolProperty, StringProperty

from patchloom.native import cache

from ..running import runs, warm_up
from ..running.preferences import ADDON, preference
from .job import BUSY
from .manual import draw_manual_link
from .properties import THREADS, with_properties
from .registering import registration


def _use_cache_folder() -> None:
    cache.folder = None
    if chosen := preference("cache_folder", ""):
        cache.folder = str(Path(bpy.path.abspath(chosen)).expanduser().absolute())
    else:
        with contextlib.suppress(ValueError):  # A checkout is no extension, and has no such folder.
            cache.folder = bpy.utils.extension_path_user(ADDON, path="compiled")
    _restart()


def _restart() -> None:
    warm_up.reset()
    if runs.current() is None:
        runs.worker.close()


@with_properties(
    threads=THREADS,
    compile_ahead=BoolProperty(
        name="Compile in the Background",
        description="Get every tool ready at low priority, as soon as the Patchloom tab is shown",
        default=True,
        update=lambda _, __: _restart(),
    ),
    cache_folder=StringProperty(
        name="Cache Folder",
        description="Where compiled code is kept; if empty, in the extension's user folder",
        subtype="DIR_PATH",
        update=lambda _, __: _use_cache_folder(),
    ),
)
class PatchloomPreferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.use_property_split = True
        for name in type(self).__annotations__:
            layout.prop(self, name)
        row = layout.row()
        row.operator("patchloom.clear_cache", icon="TRASH")
        draw_manual_link(row, "installing")


class PATCHLOOM_OT_clear_cache(bpy.types.Operator):
    """Delete Patchloom's compiled code, which is made again when it is needed"""

    bl_idname = "patchloom.clear_cache"
    bl_label = "Clear Cache"
    bl_options: ClassVar[set[str]] = {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set(BUSY)
        return runs.current() is None

    def execute(self, context: bpy.types.Context) -> set[str]:
        _restart()
        self.report({"INFO"}, f"Deleted {cache.clear() / 1e6:.1f} MB")
        return {"FINISHED"}


_add, unregister = registration(PatchloomPreferences, PATCHLOOM_OT_clear_cache)


def register() -> None:
    _add()
    _use_cache_folder()
