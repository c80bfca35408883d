"""Where a capture's pictures, masks and clean plates lie, when its camera file does not say."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from patchloom.formats.files import find_file
from patchloom.formats.images import SUFFIXES

PICTURES = (*SUFFIXES, ".exr")
MASK_FOLDERS = ("masks", "mask", "silhouettes", "mattes", "alpha")
PLATE_FOLDERS = ("plates", "plate")
_PHOTO_FOLDERS = ("images", "input", "photos", "visualize", "image", "imgs", "img", "rgb")
_OTHER_WORDS = ("mask", "silhouette", "matte", "alpha", "plate", "depth", "normal")
"""A folder with one of these in its name holds no photos."""


def listed(folder: Path) -> list[Path]:
    """Return what a folder holds, but for hidden files; nothing, if it cannot be read."""
    try:
        return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except (OSError, ValueError):
        return []


def pictures_in(folder: Path) -> list[Path]:
    return [file for file in listed(folder) if file.suffix.lower() in PICTURES and file.is_file()]


def existing(path: Path) -> Path | None:
    """Find a picture whose path may lack its suffix, or be spelt in another case."""
    return find_file(path, ("", *PICTURES, ".npy"))


def _photo_folders(start: Path, levels: int) -> Iterator[Path]:
    start = start.resolve()
    homes = [start, *start.parents][:levels]
    for home in homes:
        inside = {entry.name.lower(): entry for entry in listed(home)}
        yield from (inside[name] for name in _PHOTO_FOLDERS if name in inside)
        yield home
        yield from (entry for name, entry in inside.items() if name.startswith("images"))
    for home in homes[:-1] if levels > 2 else homes:
        for entry in listed(home):
            if not any(word in entry.name.lower() for word in _OTHER_WORDS) and entry.is_dir():
                yield entry


def picture_folder(start: Path, names: Sequence[str], levels: int) -> Path:
    """Return the nearest folder that holds some of `names`, up to `levels` above `start`.

    Failing that, return the nearest folder of photos that goes by a usual name.
    """
    folders, some = list(_photo_folders(start, levels)), names[:: 1 + len(names) // 8]
    holding = (f for f in folders if any(existing(f / name) for name in some))
    usual = (f for f in folders if f.name.lower() in _PHOTO_FOLDERS or f == folders[0])
    return next(holding, None) or next((f for f in usual if pictures_in(f)), start)


def photos_alone(folder: Path) -> tuple[Path, list[Path]]:
    """Return the folder of a capture's photos, and those photos, in subfolders too."""
    for home in (*(e for e in listed(folder) if e.name.lower() in _PHOTO_FOLDERS), folder):
        inner = [e for e in listed(home) if not any(w in e.name.lower() for w in _OTHER_WORDS)]
        if found := pictures_in(home) or [file for e in inner for file in pictures_in(e)]:
            return home, found
    return folder, []


def companion(photo: Path, folder: Path) -> Path | None:
    """Find a photo's mask or plate: `a.png`, `a.jpg.png` or `a_mask.png` for `a.jpg`."""
    names = (
        photo.name,
        photo.stem,
        f"{photo.stem}_mask",
        f"{photo.stem}.mask",
        f"mask_{photo.stem}",
    )
    places = (home / name for home in (folder / photo.parent.name, folder) for name in names)
    return next((file for place in places if (file := existing(place)) and file != photo), None)


def companion_nearby(photo: Path, folder_names: Sequence[str]) -> Path | None:
    """As `companion`, in a folder of one of these names beside the photo or beside its folders."""
    homes = photo.absolute().parents[:3]
    folders = (e for home in homes for e in listed(home) if e.name.lower() in folder_names)
    return next((file for folder in folders if (file := companion(photo, folder))), None)
