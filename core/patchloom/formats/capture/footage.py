"""Footage with depth, read one frame at a time."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.camera_rig import plain_camera
from patchloom.extrapolate.depth.encoding import detect_encoding
from patchloom.extrapolate.depth.steadying import SteadyDepth, needs_steadying
from patchloom.extrapolate.frames import DepthFrame, Extent, check_same_footage
from patchloom.extrapolate.options import STEADYING
from patchloom.formats import movie
from patchloom.formats.camera.detect import read_frames
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.files import PathLike
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.rgba import SUFFIXES, picture_size
from patchloom.formats.movie.unpack import UnpackedMovie
from patchloom.formats.sequences import numbered_files
from patchloom.geometry.camera import Camera
from patchloom.imaging.image import size_of
from patchloom.progress import Progress, silent, subrange

_PICTURES = (*SUFFIXES, ".exr", ".hdr")
_DEPTH_MAPS = (*_PICTURES, ".npy")


class _FrameFiles(NamedTuple):
    picture: Path
    depth: Path
    frame: Frame | None


class DepthReading(NamedTuple):
    """One of `DEPTH_KINDS`, whether near and far change places, and one of `STEADYING`."""

    kind: str = "auto"
    is_flipped: bool = False
    steadying: str = "auto"


class ShotFiles(Sequence[DepthFrame]):
    def __init__(
        self,
        entries: list[_FrameFiles],
        reading: DepthReading,
        progress: Progress,
        movies: Sequence[UnpackedMovie | None] = (None, None),
    ) -> None:
        self.entries = entries
        self.movies = movies
        """The footage's and the depth's, where they are movies."""
        self.reading = reading
        kind = reading.kind
        picture, depth, frame = entries[0]
        if kind == "auto" and frame is not None:
            kind = "distance"  # A camera file's depth is in its cameras' unit.
        self.encoding = detect_encoding(
            read_depth(depth), kind, suffix=depth.suffix, is_flipped=reading.is_flipped
        )
        self.size = picture_size(picture)
        self._steady = None
        kind, count = self.encoding.kind, len(entries)
        is_at_rest = np.allclose(
            self.camera(0).projection, self.camera(min(1, count - 1)).projection
        )
        if needs_steadying(reading.steadying, kind, self._read, count, is_at_rest):
            self._steady = SteadyDepth(self._read, count, kind == "distance", progress)

    def _read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        picture, depth, _ = self.entries[index]
        stored = read_depth(depth) if self._steady is None else self._steady[index % len(self)]
        return read_map(picture, colour=True), stored

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        picture, depth, frame = self.entries[index]
        pixels, stored = self._read(index)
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
    path: PathLike,
    depth: PathLike | None = None,
    kind: str = "auto",
    *,
    flip: bool = False,
    steady: str = "auto",
) -> Sequence[DepthFrame]:
    """Open footage with depth.

    Parameters
    ----------
    path : path-like
        A transforms.json with `depth_file_path`, or its folder. With `depth`: a picture, a movie,
        a folder of numbered pictures, or a name with `####`, from a camera at rest at the origin.
    depth : path-like, optional
        The depth maps, named in one of those four ways.
    kind : str, optional
        `distance`, `inverse` for the relative inverse depth of estimators, `relative` for depth
        from 0 (nearest) to 1, or `auto`.
    flip : bool, optional
        Whether near and far change places.
    steady : str, optional
        `on` aligns each frame's depth to its neighbours' and filters it over time. `auto` does so
        for depth that was estimated, and `off` never.

    Returns
    -------
    sequence of DepthFrame
        Each frame is read when it is asked for. Movies and steadied depth go to temporary files
        first.

    Examples
    --------
    >>> len(read_shot("shot/source.json"))
    3
    """
    if steady not in STEADYING:
        raise InputError(f"steady is {steady!r}; choose one of {', '.join(STEADYING)}.")
    reading = DepthReading(kind, flip, steady)
    return open_shot(Path(path), None if depth is None else Path(depth), reading)


def open_shot(
    path: Path, depth: Path | None, reading: DepthReading, progress: Progress = silent
) -> ShotFiles:
    if depth is None and _is_movie(path):
        raise InputError(f"{path}: a movie needs its depth. Give that, with --depth.")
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
        return ShotFiles(entries, reading, progress)
    if _is_movie(path) or _is_movie(depth):
        return _with_movies(path, depth, reading, progress)
    pictures = numbered_files(path, _PICTURES)
    depths = numbered_files(depth, _DEPTH_MAPS)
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
        reading,
        progress,
    )


def _is_movie(path: Path) -> bool:
    return path.suffix.lower() in movie.SUFFIXES and not path.is_dir()


def _with_movies(path: Path, depth: Path, reading: DepthReading, progress: Progress) -> ShotFiles:
    footage = UnpackedMovie(path, False, subrange(progress, 0, 0.4)) if _is_movie(path) else None
    maps = UnpackedMovie(depth, True, subrange(progress, 0.4, 0.7)) if _is_movie(depth) else None
    pictures = footage.files if footage else list(numbered_files(path, _PICTURES).values())
    depths = maps.files if maps else list(numbered_files(depth, _DEPTH_MAPS).values())
    check_same_footage(
        Extent(path, len(pictures), picture_size(pictures[0])),
        Extent(depth, len(depths), size_of(read_depth(depths[0]))),
    )
    entries = [_FrameFiles(*pair, None) for pair in zip(pictures, depths, strict=True)]
    return ShotFiles(entries, reading, subrange(progress, 0.7, 1), (footage, maps))
