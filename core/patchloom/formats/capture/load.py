"""Reading a capture, with structure from motion where it has no cameras."""

import contextlib
import dataclasses
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.detect import NoCameras, read_frames
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.capture.discovery import PICTURES, movie_of, photos_alone
from patchloom.formats.capture.photos import Extras, read_photos
from patchloom.formats.files import PathLike
from patchloom.freeview.model import Photo
from patchloom.geometry.upright import stand_upright
from patchloom.limits import check_photos
from patchloom.progress import Progress, silent, subrange

_MOST_NAMED = 5


class Capture(NamedTuple):
    frames: list[Frame]
    photos: list[Photo]
    """One for each frame."""
    is_movie: bool = False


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

        with tempfile.TemporaryDirectory(prefix="patchloom_") as temporary:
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
        capture = _solve_capture(folder, files, extras, megapixels, progress)
    else:
        check_photos(len(frames), path)
        frames = _drop_missing_photos(frames)
        photos = read_photos(frames, extras, megapixels, subrange(progress, 0, share_with_cameras))
        capture = Capture(frames, _stand_upright(photos) if upright else photos)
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
    return Capture(frames, photos, is_movie)


def _stand_upright(photos: list[Photo]) -> list[Photo]:
    cameras = stand_upright([photo.camera for photo in photos])
    return [dataclasses.replace(p, camera=c) for p, c in zip(photos, cameras, strict=True)]


def _drop_missing_photos(frames: list[Frame]) -> list[Frame]:
    absent = [frame for frame in frames if not frame.file("file_path")]
    if len(absent) == len(frames):
        absent[0].required_file("file_path", "photo")
    if absent:
        names = [str(frame.path("file_path") or frame.place) for frame in absent[:_MOST_NAMED]]
        more = f" and {len(absent) - len(names)} more" if len(absent) > len(names) else ""
        warnings.warn(
            f"{frames[0].source}: missing photos are left out: {', '.join(names)}{more}.",
            InputWarning,
            stacklevel=3,
        )
    left_out = {frame.number for frame in absent}
    return [frame for frame in frames if frame.number not in left_out]
