"""Reading a capture, with structure from motion where it has no cameras."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from patchloom.errors import InputError, InputWarning, list_some
from patchloom.formats.camera.detect import NoCameras, read_frames
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.capture.discovery import PICTURES, movie_of, photos_alone
from patchloom.formats.capture.photos import Extras, read_photos
from patchloom.formats.files import PathLike
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.georeference import find_offset, recentre
from patchloom.geometry.upright import stand_upright
from patchloom.limits import check_photos
from patchloom.progress import Progress, silent, subrange
from patchloom.scratch import Scratch

_HEADER_BYTES = 64


class Capture(NamedTuple):
    frames: list[Frame]
    photos: list[Photo]
    """One for each frame."""
    is_movie: bool = False
    offset: tuple[float, ...] = (0, 0, 0)
    """What was taken out of the cameras' positions."""
    is_solved: bool = False
    """Whether the cameras were found from the photos."""


def read_capture(
    path: PathLike,
    *,
    masks: PathLike | None = None,
    plate: PathLike | None = None,
    strokes: PathLike | None = None,
    upright: bool = False,
    megapixels: float = 500,
    progress: Progress = silent,
) -> list[Photo]:
    """Read the photos, masks and cameras of a capture.

    Photos that are listed but absent give an `InputWarning`, and the rest are read.

    Parameters
    ----------
    path : path-like
        A camera file, or a folder that holds one. A folder of photos alone needs the `colmap`
        extra, for structure from motion, and a movie the `movies` extra too.
    masks : path-like, optional
        A folder of masks named after the photos, in place of those that the capture has.
    plate : path-like, optional
        A picture of the scene without the object, or a folder of one for each photo.
    strokes : path-like, optional
        A copy of a photo, or a clear layer, that is named after it and painted green on what
        `masks="subject"` is to keep and red on what not; or a folder of such.
    upright : bool, optional
        Stand the cameras upright about the origin, at a usual size, unless they are so already.
    megapixels : float, optional
        Photos that together have more than this are scaled down, and their cameras with them.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    list of Photo
        For `carve`.

    Examples
    --------
    >>> read_capture("capture/transforms_train.json")[0].pixels.shape[2]
    4
    """
    with open_capture(
        Path(path), extras_of(masks, plate, strokes), upright, megapixels, progress
    ) as capture:
        return capture.photos


def extras_of(*given: PathLike | None) -> Extras:
    extras = Extras(*(None if each is None else Path(each) for each in given))
    for each in extras:
        if each is not None and not each.exists():
            raise InputError(f"{each}: there is no such file or folder. Check the path.")
    return extras


@contextlib.contextmanager
def open_capture(
    path: Path,
    extras: Extras,
    upright: bool,
    megapixels: float,
    progress: Progress,
    share_with_cameras: float = 1,
) -> Iterator[Capture]:
    """The files of a movie's frames last until the block ends.

    If the cameras need not be found, the progress ends at `share_with_cameras`.
    """
    if clip := movie_of(path):
        from patchloom.formats.capture.unposed import extract_keyframes

        with Scratch() as temporary:
            files = extract_keyframes(
                clip, Path(temporary, "a", "frames"), subrange(progress, 0, 0.2)
            )
            yield _solve_capture(clip, files, extras, megapixels, subrange(progress, 0.2, 1), True)
        return
    if path.suffix.lower() in PICTURES and path.is_file():
        path = path.parent
    try:
        frames = read_frames(path, whole=True)
    except NoCameras:
        folder, files = photos_alone(path)
        if not files:
            raise
        capture = _solve_capture(folder, _drop_empty_photos(files), extras, megapixels, progress)
    else:
        check_photos(len(frames), path)
        frames = _drop_missing_photos(frames)
        photos = read_photos(frames, extras, megapixels, subrange(progress, 0, share_with_cameras))
        capture = (
            Capture(frames, _stand_upright(photos))
            if upright
            else _take_out_offset(frames, photos, path)
        )
    yield capture


def _solve_capture(
    source: Path,
    files: Sequence[Path],
    extras: Extras,
    megapixels: float,
    progress: Progress,
    is_movie: bool = False,
) -> Capture:
    from patchloom.formats.capture.unposed import solve_frames

    frames = solve_frames(source, files, subrange(progress, 0, 0.9), is_movie)
    photos = read_photos(frames, extras, megapixels, subrange(progress, 0.9, 1))
    return Capture(frames, photos, is_movie, is_solved=True)


def _stand_upright(photos: list[Photo]) -> list[Photo]:
    return _with_cameras(photos, stand_upright([photo.camera for photo in photos]))


def _with_cameras(photos: list[Photo], cameras: list[Camera]) -> list[Photo]:
    return [dataclasses.replace(p, camera=c) for p, c in zip(photos, cameras, strict=True)]


def _take_out_offset(frames: list[Frame], photos: list[Photo], source: Path) -> Capture:
    cameras = [photo.camera for photo in photos]
    if not (offset := find_offset(cameras)).any():
        return Capture(frames, photos)
    place = ", ".join(f"{value:.15g}" for value in offset)
    message = f"{source}: the cameras are far from the origin, so ({place}) becomes the origin."
    warnings.warn(message, InputWarning, stacklevel=2)
    photos = _with_cameras(photos, [recentre(camera, offset) for camera in cameras])
    return Capture(frames, photos, offset=tuple(offset.tolist()))


def _drop_missing_photos(frames: list[Frame]) -> list[Frame]:
    files = [frame.file("file_path") for frame in frames]
    absent = [frame for frame, file in zip(frames, files, strict=True) if not file]
    if len(absent) == len(frames):
        absent[0].required_file("file_path", "photo")
    if absent:
        names = list_some([frame.path("file_path") or frame.place for frame in absent])
        message = f"{frames[0].source}: missing photos are left out: {names}."
        warnings.warn(message, InputWarning, stacklevel=3)
    kept = set(_drop_empty_photos([file for file in files if file]))
    return [frame for frame, file in zip(frames, files, strict=True) if file in kept]


def _drop_empty_photos(files: list[Path]) -> list[Path]:
    """A copy that failed leaves a file without bytes, or with only zeros."""

    def is_empty(path: Path) -> bool:
        with contextlib.suppress(OSError), path.open("rb") as file:
            return not any(file.read(_HEADER_BYTES))
        return False

    empty = dict.fromkeys(filter(is_empty, files))
    if not empty or empty.keys() == set(files):
        return files
    warnings.warn(f"Empty photos are left out: {list_some([*empty])}.", InputWarning, stacklevel=3)
    return [file for file in files if file not in empty]
