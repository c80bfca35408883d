"""The cameras of a camera file, and the pictures that it lists."""

from pathlib import Path

from patchloom.formats.camera.detect import read_frames
from patchloom.formats.files import PathLike
from patchloom.formats.image.rgba import picture_size
from patchloom.geometry.camera import Camera

_FILE_KEYS = ("file_path", "mask_path", "depth_file_path")


def read_cameras(path: PathLike, size: tuple[int, int] | None = None) -> list[Camera]:
    """Read cameras without their photos.

    Parameters
    ----------
    path : path-like
        A camera file or its folder, as for `read_capture`.
    size : tuple of int, optional
        `(width, height)` in pixels, for cameras that have neither a stated size nor a picture.

    Returns
    -------
    list of Camera
        In the file's order.

    Examples
    --------
    >>> read_cameras("capture/transforms_test.json")[0].pose.shape
    (4, 4)
    """
    cameras = []
    for frame in read_frames(Path(path)):
        stated_size = frame.size
        if stated_size is None and (picture := frame.file("file_path")):
            stated_size = picture_size(picture)
        stated_size = stated_size or size
        if stated_size is None:
            raise frame.error("there is neither a size nor a picture. Give w and h.")
        cameras.append(frame.camera(*stated_size))
    return cameras


def list_pictures(path: PathLike) -> list[Path]:
    """Return the photos, masks and depth maps that a camera file names, as far as they exist."""
    files = (frame.file(key) for frame in read_frames(Path(path)) for key in _FILE_KEYS)
    return [file for file in files if file]
