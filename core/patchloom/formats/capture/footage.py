"""Footage with depth, read one frame at a time."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from patchloom.errors import InputError
from patchloom.extrapolate.camera_rig import plain_camera
from patchloom.extrapolate.depth.encoding import detect_encoding, kind_of_file
from patchloom.extrapolate.frames import DepthFrame
from patchloom.formats.camera.detect import read_frames
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.files import PathLike
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.rgba import SUFFIXES, picture_size
from patchloom.formats.sequences import numbered_files
from patchloom.geometry.camera import Camera

_PICTURES = (*SUFFIXES, ".exr", ".hdr")


class _FrameFiles(NamedTuple):
    picture: Path
    depth: Path
    frame: Frame | None


class ShotFiles(Sequence[DepthFrame]):
    def __init__(self, entries: list[_FrameFiles], kind: str) -> None:
        self.entries = entries
        picture, depth, frame = entries[0]
        if kind == "auto" and frame is not None:
            kind = "distance"  # A camera file's depth is in its cameras' unit.
        self.encoding = detect_encoding(read_depth(depth), kind_of_file(kind, depth))
        self.size = picture_size(picture)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        picture, depth, frame = self.entries[index]
        pixels = read_map(picture, colour=True)
        stored = read_depth(depth)
        coding = self.encoding
        if frame and frame.depth_unit:
            coding = dataclasses.replace(coding, unit=frame.depth_unit)
        name = str(picture) if depth == picture else f"{picture} with {depth}"
        return DepthFrame(
            dataclasses.replace(self.camera(index), name=name), pixels, coding.depth(stored)
        )

    def camera(self, index: int) -> Camera:
        """Return a frame's camera without reading the frame."""
        picture, _, frame = self.entries[index]
        width, height = self.size
        return frame.camera(width, height) if frame else plain_camera(width, height, picture.stem)


def read_shot(
    path: PathLike, depth: PathLike | None = None, kind: str = "auto"
) -> Sequence[DepthFrame]:
    """Open footage with depth.

    Parameters
    ----------
    path : path-like
        A transforms.json with `depth_file_path`, or its folder. With `depth`: a picture, a folder
        of numbered pictures, or a name with `####`, from a camera at rest at the origin.
    depth : path-like, optional
        The depth maps, named in one of those three ways.
    kind : str, optional
        `distance`, `inverse` for the relative inverse depth of estimators, or `auto`.

    Returns
    -------
    sequence of DepthFrame
        Each frame is read when it is asked for.

    Examples
    --------
    >>> len(read_shot("shot/source.json"))
    3
    """
    return open_shot(Path(path), None if depth is None else Path(depth), kind)


def open_shot(path: Path, depth: Path | None, kind: str) -> ShotFiles:
    if depth is None and path.suffix.lower() in _PICTURES:
        raise InputError(f"{path}: a picture needs a depth map. Give one, with --depth.")
    if depth is None:
        entries = [
            _FrameFiles(
                f.required_file("file_path", "picture"),
                f.required_file("depth_file_path", "depth map"),
                f,
            )
            for f in read_frames(path)
        ]
        return ShotFiles(entries, kind)
    pictures = numbered_files(path, _PICTURES)
    depths = numbered_files(depth, (*_PICTURES, ".npy"))
    if pictures.keys() <= depths.keys() and len(pictures) > 1:
        depths = {number: depths[number] for number in pictures}
    if len(pictures) != len(depths):
        lacking = next((file for n, file in pictures.items() if n not in depths), path)
        raise InputError(
            f"{lacking}: there are {len(pictures)} pictures, and {len(depths)} depth maps in "
            f"{depth}. Give each picture one."
        )
    return ShotFiles(
        [_FrameFiles(*pair, None) for pair in zip(pictures.values(), depths.values(), strict=True)],
        kind,
    )
