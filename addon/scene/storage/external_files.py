"""Volumes, sequences, clips and UDIM tiles, whose files Blender keeps outside the .blend.

They go into a folder beside it. Until it is saved they wait in a temporary one, and move on saving.
"""

import glob
import itertools
import os
import shutil
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy

from patchloom.formats.atomic import atomic_path, atomic_write, check_writable

TREES = "//patchloom_trees"
_TEXTURES = "patchloom_textures"
_WAITING = "patchloom_waiting"
"""On a volume or an image, until it is saved: the temporary path of its file."""
_BOUND_FOR = "patchloom_folder"
"""Beside that: the relative folder that it is meant for, if not `TREES`."""

_moved: list[tuple[Any, str, str]] = []
"""During a save: each block that was waiting, with those two values."""


def absolute(path: str) -> Path:
    return Path(bpy.path.abspath(path)).absolute()


def set_path(block: Any, path: str) -> None:
    """Blender saves a path's whole buffer, so the end of a longer, earlier one is erased first."""
    name = "filepath_raw" if block.id_type == "IMAGE" and block.packed_files else "filepath"
    setattr(block, name, "_" * len(os.fsencode(block.filepath)))
    setattr(block, name, path)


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
        set_path(block, bpy.path.relpath(str(path)) if directory.startswith("//") else str(path))


def copy_tiles_out(image: bpy.types.Image, name: str, suffix: str, blend: str = "") -> None:
    """Give a packed UDIM set files as well, since exporters read tiles only from those.

    They go beside the .blend, which is about to be saved as `blend`, or else wait for that.
    """
    home = Path(blend or bpy.data.filepath).absolute().parent / _TEXTURES
    waits = not (blend or bpy.data.filepath) or not os.access(home.parent, os.W_OK)
    folder = Path(bpy.app.tempdir, _TEXTURES) if waits else home
    tiles = {f".{each.tile_number}{suffix}": each.packed_file.data for each in image.packed_files}
    stem = _free_stem(folder, name, f".*{suffix}")
    for ending, data in tiles.items():
        with atomic_write(folder / f"{stem}{ending}") as file:
            file.write(data)
    path = str(folder / f"{stem}.<UDIM>{suffix}")
    start = str(Path(bpy.data.filepath or blend).absolute().parent)
    set_path(image, path if waits else bpy.path.relpath(path, start=start))
    if waits:
        image[_WAITING] = path


def _free_stem(folder: Path, name: str, taken: str) -> str:
    """Return a stem that no file has, with what matches the pattern `taken` after it."""
    clean = bpy.path.clean_name(name)[:60]
    stems = (f"{clean}-{n}" if n > 1 else clean for n in itertools.count(1))
    return next(stem for stem in stems if not any(folder.glob(glob.escape(stem) + taken)))


def _free(folder: Path, name: str, endings: list[str]) -> list[Path]:
    taken = f"_*{Path(endings[0]).suffix}" if endings[0].startswith("_") else endings[0]
    stem = _free_stem(folder, name, taken)
    return [folder / f"{stem}{ending}" for ending in endings]


def _is_tiled(block: Any) -> bool:
    return getattr(block, "source", "") == "TILED" and bool(block.packed_files)


def _waiting() -> list[Any]:
    blocks = (*bpy.data.volumes, *bpy.data.images, *bpy.data.movieclips)
    return [block for block in blocks if _WAITING in block and not block.library]


@bpy.app.handlers.persistent
def _before_saving(blend: str, *_: object) -> None:
    """Copy the waiting files. The originals stay, because an undo may point to them again."""
    for block in _waiting() if blend else ():
        first = Path(block.filepath)
        waiting = block.pop(_WAITING)
        directory = block.pop(_BOUND_FOR, TREES)
        if block.filepath != waiting:
            continue
        _moved.append((block, waiting, directory))
        if _is_tiled(block):
            copy_tiles_out(block, first.name.partition(".")[0], first.suffix, blend)
        elif first.is_file():
            is_frame = getattr(block, "source", "") == "SEQUENCE"
            stem = first.stem.rpartition("_")[0] if is_frame else first.stem
            files = (
                sorted(first.parent.glob(f"{glob.escape(stem)}_*{first.suffix}"))
                if is_frame
                else [first]
            )
            folder = Path(blend).absolute().parent / directory[2:]
            paths = _free(folder, stem, [file.name.removeprefix(stem) for file in files])
            for file, path in zip(files, paths, strict=True):
                with atomic_path(path) as temporary:
                    shutil.copyfile(file, temporary)
            # Blender takes a relative path to be from where the file was, and then remaps it.
            start = Path(bpy.data.filepath or blend).absolute().parent
            set_path(block, bpy.path.relpath(str(paths[0]), start=str(start)))


@bpy.app.handlers.persistent
def _after_saving(*_: object) -> None:
    """If only a copy was saved, or saving failed, the open file still has no folder."""
    for block, waiting, directory in () if bpy.data.filepath else _moved:
        set_path(block, waiting)
        block[_WAITING] = waiting
        block[_BOUND_FOR] = directory
    _moved.clear()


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
