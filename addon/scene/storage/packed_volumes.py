"""Showing a packed volume whose file is missing. Blender packs volumes, but reads only files."""

from pathlib import Path

import bpy

from .external_files import set_path

_HEADER_BYTES = 1024
"""Our .vdb files name Patchloom as their creator within so many."""
_originals: dict[str, str] = {}
"""For each temporary file: the path that its volume is saved with."""
_swapped: list[tuple[bpy.types.Volume, str]] = []
"""During a save: the volumes that show a temporary file, each with that file."""


@bpy.app.handlers.persistent
def _extract_missing(*_: object) -> None:
    """Extract to Blender's temporary folder, since a .blend must not choose where we write."""
    for volume in bpy.data.volumes:
        home = Path(bpy.path.abspath(volume.filepath, library=volume.library))
        if not volume.packed_file or home.is_file():
            continue
        data = volume.packed_file.data
        if b"Patchloom" in data[:_HEADER_BYTES]:
            file = Path(bpy.app.tempdir, f"patchloom_volume_{len(_originals)}.vdb")
            file.write_bytes(data)
            _originals[str(file)] = volume.filepath
            set_path(volume, str(file))


@bpy.app.handlers.persistent
def _before_saving(*_: object) -> None:
    for volume in bpy.data.volumes:
        if volume.filepath in _originals:
            _swapped.append((volume, volume.filepath))
            set_path(volume, _originals[volume.filepath])


@bpy.app.handlers.persistent
def _after_saving(*_: object) -> None:
    for volume, file in _swapped:
        _originals[file] = volume.filepath  # Saving elsewhere remaps it.
        set_path(volume, file)
    _swapped.clear()


_HANDLERS = {
    "load_post": _extract_missing,
    "blend_import_post": _extract_missing,
    "save_pre": _before_saving,
    "save_post": _after_saving,
    "save_post_fail": _after_saving,
}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name, []).append(handler)  # 4.2 does not tell of appending.


def unregister() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name, [handler]).remove(handler)
