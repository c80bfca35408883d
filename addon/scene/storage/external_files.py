"""Volumes and image sequences, whose files Blender keeps outside the .blend.

They go into a folder beside it. Until it is saved they wait in a temporary one, and move on saving.
"""

import glob
import itertools
import shutil
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy

from patchloom.formats.files import atomic_path, check_writable

TREES = "//patchloom_trees"
_WAITING = "patchloom_waiting"
"""On a volume or an image: the temporary path of its file."""
_BOUND_FOR = "patchloom_folder"
"""Beside that: the relative folder that it is meant for, if not `TREES`."""


def absolute(path: str) -> Path:
    return Path(bpy.path.abspath(path)).absolute()


def _waits(directory: str) -> bool:
    return directory.startswith("//") and not bpy.data.filepath


def check_folder(directory: str) -> None:
    if not _waits(directory):
        check_writable(absolute(directory) / "result.file")


def place(
    files: list[Path], directory: str, name: str, endings: list[str]
) -> Generator[tuple[str, float], None, list[Path]]:
    """Move files into a folder, under a name that is still free, and return their paths.

    If one fails, or the generator is closed, those already placed are removed.
    """
    folder = tempfile.mkdtemp(prefix="patchloom_") if _waits(directory) else directory
    paths = _free(absolute(folder), name, endings)
    done = 0
    try:
        for file, path in zip(files, paths, strict=True):
            yield "Saving", done / len(files)
            with atomic_path(path) as temporary:
                shutil.move(file, temporary)
            done += 1
    except BaseException:
        for path in paths[:done]:
            path.unlink()
        raise
    return paths


def point(block: Any, path: Path, directory: str) -> None:
    """Give a volume or an image a path that `place` returned."""
    if _waits(directory):
        block.filepath = block[_WAITING] = str(path)
        block[_BOUND_FOR] = directory
    else:
        block.filepath = bpy.path.relpath(str(path)) if directory.startswith("//") else str(path)


def _free(folder: Path, name: str, endings: list[str]) -> list[Path]:
    clean = bpy.path.clean_name(name)[:60]
    taken = f"_*{Path(endings[0]).suffix}" if endings[0].startswith("_") else endings[0]
    stems = (f"{clean}-{n}" if n > 1 else clean for n in itertools.count(1))
    stem = next(stem for stem in stems if not any(folder.glob(glob.escape(stem) + taken)))
    return [folder / f"{stem}{ending}" for ending in endings]


def _waiting() -> list[Any]:
    blocks = (*bpy.data.volumes, *bpy.data.images)
    return [block for block in blocks if _WAITING in block and not block.library]


@bpy.app.handlers.persistent
def _before_saving(blend: str, *_: object) -> None:
    """Copy the waiting files. The originals stay, because an undo may point to them again."""
    for block in _waiting():
        first = Path(block.filepath)
        if block.filepath == block[_WAITING] and blend and first.is_file():
            is_frame = first.suffix == ".png"
            stem = first.stem.rpartition("_")[0] if is_frame else first.stem
            files = sorted(first.parent.glob(f"{glob.escape(stem)}_*.png")) if is_frame else [first]
            folder = Path(blend).absolute().parent / block.get(_BOUND_FOR, TREES)[2:]
            paths = _free(folder, stem, [file.name.removeprefix(stem) for file in files])
            for file, path in zip(files, paths, strict=True):
                with atomic_path(path) as temporary:
                    shutil.copyfile(file, temporary)
            # Blender takes a relative path to be from where the file was, and then remaps it.
            start = Path(bpy.data.filepath or blend).absolute().parent
            block.filepath = bpy.path.relpath(str(paths[0]), start=str(start))


@bpy.app.handlers.persistent
def _after_saving(*_: object) -> None:
    """If only a copy was saved, or saving failed, the open file still has no folder."""
    for block in _waiting():
        if not bpy.data.filepath and block.filepath.startswith("//"):
            block.filepath = block[_WAITING]


_HANDLERS = {
    "save_pre": _before_saving,
    "save_post": _after_saving,
    "save_post_fail": _after_saving,
}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
