"""Volumes, whose files Blender keeps outside the .blend.

They go into a folder beside it. Until it is saved they wait in a temporary one, and move on saving.
"""

import itertools
import shutil
import tempfile
from pathlib import Path

import bpy

FOLDER = "patchloom_trees"
_WAITING = "patchloom_waiting"
"""On a volume: the temporary path of its file."""


def new_path(name: str) -> Path:
    """Return a free path for a volume's file."""
    if bpy.data.filepath:
        return _free(Path(bpy.data.filepath).parent / FOLDER, name)
    return _free(Path(tempfile.mkdtemp(prefix="patchloom_")), name)


def new_volume(name: str, path: Path) -> bpy.types.Volume:
    volume = bpy.data.volumes.new(name)
    if bpy.data.filepath:
        volume.filepath = f"//{FOLDER}/{path.name}"
    else:
        volume.filepath = volume[_WAITING] = str(path)
    return volume


def _free(folder: Path, name: str) -> Path:
    stem = bpy.path.clean_name(name)[:60]
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}.vdb" for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _waiting() -> list[bpy.types.Volume]:
    return [volume for volume in bpy.data.volumes if _WAITING in volume and not volume.library]


@bpy.app.handlers.persistent
def before_saving(blend: str, *_: object) -> None:
    """Copy the waiting files. The originals stay, because an undo may point to them again."""
    for volume in _waiting():
        if volume.filepath == volume[_WAITING] and blend and Path(volume.filepath).is_file():
            path = _free(Path(blend).absolute().parent / FOLDER, Path(volume.filepath).stem)
            path.parent.mkdir(exist_ok=True)
            shutil.copyfile(volume.filepath, path)
            # Blender takes a relative path to be from where the file was, and then remaps it.
            volume.filepath = bpy.path.relpath(
                str(path), start=str(Path(bpy.data.filepath or blend).absolute().parent)
            )


@bpy.app.handlers.persistent
def after_saving(*_: object) -> None:
    """If only a copy was saved, or saving failed, the open file still has no folder."""
    for volume in _waiting():
        if not bpy.data.filepath and volume.filepath.startswith(f"//{FOLDER}"):
            volume.filepath = volume[_WAITING]


def register() -> None:
    bpy.app.handlers.save_pre.append(before_saving)
    bpy.app.handlers.save_post.append(after_saving)
    bpy.app.handlers.save_post_fail.append(after_saving)


def unregister() -> None:
    bpy.app.handlers.save_pre.remove(before_saving)
    bpy.app.handlers.save_post.remove(after_saving)
    bpy.app.handlers.save_post_fail.remove(after_saving)
