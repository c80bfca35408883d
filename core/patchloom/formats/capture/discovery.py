"""Where a capture's pictures, masks and clean plates lie, when its camera file does not say."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from patchloom.errors import InputWarning, list_some
from patchloom.formats.files import find_entries, find_file
from patchloom.formats.frames import is_movie
from patchloom.formats.image.rgba import SUFFIXES

PICTURES = (*SUFFIXES, ".exr")
MASK_FOLDERS = ("masks", "mask", "silhouettes", "mattes", "alpha")
PLATE_FOLDERS = ("plates", "plate")
_PHOTO_FOLDERS = ("images", "input", "photos", "visualize", "image", "imgs", "img", "rgb")
_NOTES = ("", ".txt", ".md", ".json", ".xmp", ".db", ".ini")
_NEAR_LEVELS = 3
"""The folder of a rig's camera, that of all photos, and the capture's."""
_OTHER_WORDS = ("mask", "silhouette", "matte", "alpha", "plate", "depth", "normal")
"""A folder with one of these in its name holds no photos."""


def list_folder(folder: Path) -> list[Path]:
    """Return what a folder holds, but for hidden files; nothing, if it cannot be read."""
    try:
        return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except (OSError, ValueError):
        return []


def pictures_in(folder: Path) -> list[Path]:
    return [
        file for file in list_folder(folder) if file.suffix.lower() in PICTURES and file.is_file()
    ]


def find_image(path: Path) -> Path | None:
    """Find a picture whose path may lack its suffix, or be spelt in another case."""
    return find_file(path, ("", *PICTURES, ".npy"))


def _photo_folders(start: Path, levels: int) -> Iterator[Path]:
    start = start.resolve()
    homes = [start, *start.parents][:levels]
    for home in homes:
        inside = {entry.name.lower(): entry for entry in list_folder(home)}
        yield from (inside[name] for name in _PHOTO_FOLDERS if name in inside)
        yield home
        yield from (entry for name, entry in inside.items() if name.startswith("images"))
    for home in homes[:-1] if levels > 2 else homes:
        for entry in list_folder(home):
            if not any(word in entry.name.lower() for word in _OTHER_WORDS) and entry.is_dir():
                yield entry


def picture_folder(start: Path, names: Sequence[str], levels: int) -> Path:
    """Return the nearest folder that holds some of `names`, up to `levels` above `start`.

    Failing that, return the nearest folder of photos that goes by a usual name.
    """
    folders = list(_photo_folders(start, levels))
    some = names[:: 1 + len(names) // 8]
    holding = (f for f in folders if any(find_image(f / name) for name in some))
    usual = (f for f in folders if f.name.lower() in _PHOTO_FOLDERS or f == folders[0])
    return next(holding, None) or next((f for f in usual if pictures_in(f)), start)


def photos_alone(folder: Path) -> tuple[Path, list[Path]]:
    """Return the folder of a capture's photos, and those photos, in subfolders too."""
    for home in (*(e for e in list_folder(folder) if e.name.lower() in _PHOTO_FOLDERS), folder):
        inner = [e for e in list_folder(home) if not any(w in e.name.lower() for w in _OTHER_WORDS)]
        if found := pictures_in(home) or [file for e in inner for file in pictures_in(e)]:
            return home, found
    return folder, []


def movie_of(path: Path) -> Path | None:
    """Return a movie itself, or the only one in a folder without photos."""
    files = list_folder(path) if path.is_dir() and not photos_alone(path)[1] else [path]
    movies = [file for file in files if is_movie(file) and file.is_file()]
    return movies[0] if len(movies) == 1 else None


def find_sidecar(photo: Path, folder: Path, least_depth: int = 0) -> Path | None:
    """Find a photo's mask or plate: `a.png`, `a.jpg.png` or `a_mask.png` for `a.jpg`.

    It may lie in subfolders that are named as the photo's last `least_depth` or more are.
    """
    names = (
        photo.name,
        photo.stem,
        f"{photo.stem}_mask",
        f"{photo.stem}.mask",
        f"mask_{photo.stem}",
    )
    above = photo.absolute().parent.parts[1:]
    homes = (folder.joinpath(*above[start:]) for start in range(len(above) - least_depth + 1))
    places = (home / name for home in homes if _is_folder(home) for name in names)
    return next((file for place in places if (file := find_image(place)) and file != photo), None)


def _is_folder(path: Path) -> bool:
    return bool(find_entries(path.parent, [path.name])) or path.is_dir()


def find_sidecar_nearby(photo: Path, folder_names: Sequence[str]) -> Path | None:
    """As `find_sidecar`, in a folder with one of these names beside the photo or above it.

    One that is far above must repeat all the subfolders between the photos' folder and the photo.
    """
    for level, home in enumerate(photo.absolute().parents):
        for folder in find_entries(home, folder_names):
            if file := find_sidecar(photo, folder, level - 1 if level >= _NEAR_LEVELS else 0):
                return file
    return None


def warn_of_passed_over(folder: Path, is_read: Callable[[Path], bool], what: str) -> None:
    """Name what else a batch's folder holds, but for notes and the like."""
    names = [
        entry.name + "/" * entry.is_dir()
        for entry in list_folder(folder)
        if not is_read(entry) and (entry.is_dir() or entry.suffix.lower() not in _NOTES)
    ]
    if names:
        message = f"{folder}: only {what} are read, and not {list_some(names)}."
        warnings.warn(message, InputWarning, stacklevel=2)
