"""Footage with depth, read one frame at a time."""

import contextlib
import dataclasses
import warnings
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.extrapolate.camera_rig import plain_camera
from patchloom.extrapolate.depth.encoding import detect_encoding, is_blank
from patchloom.extrapolate.depth.steadying import SteadyDepth, needs_steadying
from patchloom.extrapolate.depth.stereo import estimate_disparity
from patchloom.extrapolate.frames import DepthFrame, Extent, check_same_footage
from patchloom.extrapolate.options import STEADYING
from patchloom.extrapolate.shot import BYTES_PER_PIXEL
from patchloom.formats.camera.detect import read_frames
from patchloom.formats.capture.frame_files import FrameFiles
from patchloom.formats.files import PathLike
from patchloom.formats.frames import is_movie
from patchloom.formats.frames.source import Frames, Timing, open_frames
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.embedded_depth import read_other_eye, read_portrait_depth
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.oiio import oiio_format
from patchloom.formats.image.reference import ImageRef
from patchloom.formats.image.rgba import SUFFIXES, check_job_on, picture_size
from patchloom.imaging.image import size_of
from patchloom.progress import Progress, silent, subrange
from patchloom.scratch import Scratch

_PICTURES = (*SUFFIXES, ".exr", ".hdr")
_DEPTH_MAPS = (*_PICTURES, ".npy")
_HOW_TO_GET_DEPTH = (
    "Give one with --depth, from a render's Z pass or an estimator such as Depth Anything. "
    "A phone's portrait or spatial HEIC has its own, and a stereo pair takes --other-eye."
)
_MOST_SAMPLES = 24
"""Enough to meet twice whatever is there for a tenth of the shot."""


class DepthReading(NamedTuple):
    """One of `DEPTH_KINDS`, one of `STEADYING`, and the rest as for `detect_encoding`."""

    kind: str = "auto"
    is_flipped: bool = False
    steadying: str = "auto"
    unit: float | None = None
    distances: tuple[float, float] | None = None
    suffix: str = ""


class ShotFiles(Sequence[DepthFrame]):
    """Frames that are read when they are asked for. `timing` is the footage's, if it is a movie."""

    def __init__(
        self,
        entries: Sequence[FrameFiles],
        reading: DepthReading,
        progress: Progress,
        timing: Timing | None = None,
    ) -> None:
        self.entries = entries
        self.timing = timing
        maps = (read_depth(entry.depth) for entry in entries)
        first = next((each for each in maps if not is_blank(each)), np.zeros((1, 1)))
        self.first_encoding = self.encoding = detect_encoding(
            first,
            reading.kind,
            reading.unit,
            reading.distances,
            suffix=reading.suffix or entries[0].depth.suffix,
            is_flipped=reading.is_flipped,
        )
        self._steady = None
        kind = self.encoding.kind
        self._borrows_depth = not is_blank(first) and (kind != "distance" or timing is not None)
        self._lenders: dict[int, int] = {}
        is_at_rest = np.allclose(entries[0].camera.projection, entries[:2][-1].camera.projection)
        if needs_steadying(reading.steadying, kind, self._read, len(entries), is_at_rest):
            self._steady = SteadyDepth(self._read, len(entries), kind == "distance", progress)
        if kind != "distance":
            self.encoding = self.encoding.span(map(self._read_depth, self.sample_numbers()))

    def sample_numbers(self) -> list[int]:
        """Return the frames that stand for the whole shot."""
        count = min(len(self), _MOST_SAMPLES)
        return [int(number) for number in np.linspace(0, len(self) - 1, count).round()]

    def _read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        pixels = _read_picture(self.entries[index].picture)
        stored = self._read_depth(index)
        if self.timing and self.timing.pixel_aspect != 1:  # The depth may have square pixels.
            width = round(len(stored) * pixels.shape[1] / len(pixels))
            stored = stored[:, ((np.arange(width) + 0.5) * stored.shape[1] / width).astype(int)]
        return pixels, stored

    def _read_depth(self, index: int) -> np.ndarray:
        """A blank map, as estimators give for a black frame, is replaced by the nearest other."""
        index %= len(self)
        if self._steady is not None:
            return self._steady[index]
        stored = read_depth(self.entries[self._lenders.get(index, index)].depth)
        if not (self._borrows_depth and is_blank(stored)):
            return stored
        for other in sorted(range(len(self)), key=lambda number: abs(number - index)):
            lender = self._lenders.get(other, other)
            if not is_blank(stored := read_depth(self.entries[lender].depth)):
                break
        if not self._lenders:
            message = f"{self.entries[index].name}: blank depth is taken from the nearest frame."
            warnings.warn(message, InputWarning, stacklevel=2)
        self._lenders[index] = lender
        return stored

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        entry = self.entries[index]
        pixels, stored = self._read(index)
        encoding = dataclasses.replace(self.encoding, unit=entry.depth_unit or self.encoding.unit)
        return DepthFrame(
            dataclasses.replace(entry.camera, name=entry.name), pixels, encoding.depth(stored)
        )


def _read_picture(picture: Path | ImageRef) -> np.ndarray:
    if isinstance(picture, ImageRef):
        return picture.pixels(picture.size)
    return np.load(picture) if picture.suffix == ".npy" else read_map(picture, colour=True)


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
        A portrait or spatial HEIC needs no `depth`.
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
    path: Path,
    depth: Path | None,
    reading: DepthReading,
    progress: Progress = silent,
    is_other_eye: bool = False,
) -> ShotFiles:
    """With `is_other_eye`, `depth` is the second picture of a stereo pair."""
    if depth is None and path.suffix.lower() not in _PICTURES:
        if reading.kind == "auto":  # A camera file's depth is in its cameras' unit.
            reading = reading._replace(kind="distance")
        return ShotFiles(_list_frames(path), reading, progress)
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(Scratch())
        if depth is None or is_other_eye:
            depth = _find_own_depth(path, depth, scratch / "depth.npy")
            reading = reading._replace(kind="inverse")
        footage = open_frames(
            path, _PICTURES, scratch / "footage", False, subrange(progress, 0, 0.4)
        )
        maps = open_frames(
            depth, _DEPTH_MAPS, scratch / "depth", True, subrange(progress, 0.4, 0.7)
        )
        pairs = _pair_frames(path, footage, depth, maps)
        check_job_on(pairs[0][0], BYTES_PER_PIXEL)
        size = picture_size(pairs[0][0])
        entries = []
        for number, (picture, stored) in enumerate(pairs, 1):
            name = _name(
                f"{path}, frame {number}" if footage.timing else picture,
                f"{depth}, frame {number}" if maps.timing else stored,
            )
            entries.append(FrameFiles(picture, stored, plain_camera(*size, picture.stem), name))
        shot = ShotFiles(entries, reading, subrange(progress, 0.7, 1), footage.timing)
        weakref.finalize(shot, stack.pop_all().close)
    return shot


def _find_own_depth(photo: Path, other_eye: Path | None, file: Path) -> Path:
    """Write a portrait's or a stereo pair's inverse depth into `file`."""
    depth = None
    if other_eye:
        if picture_size(other_eye) != picture_size(photo):
            raise InputError(f"{other_eye}: it has another size than {photo}. Give both eyes one.")
        other = read_map(other_eye, colour=True)
    elif oiio_format(photo) or (depth := read_portrait_depth(photo)) is not None:
        other = None
    else:
        other = read_other_eye(photo)
    if other is not None:
        depth = estimate_disparity(read_map(photo, colour=True), other)
    if depth is None:
        raise InputError(f"{photo}: a picture needs a depth map. {_HOW_TO_GET_DEPTH}")
    np.save(file, depth)
    return file


def _name(picture: object, depth: object) -> str:
    return str(picture) if depth == picture else f"{picture} with {depth}"


def _list_frames(path: Path) -> list[FrameFiles]:
    if is_movie(path):
        raise InputError(f"{path}: a movie needs its depth. {_HOW_TO_GET_DEPTH}")
    frames = read_frames(path)
    check_job_on(first := frames[0].required_file("file_path", "picture"), BYTES_PER_PIXEL)
    size = picture_size(first)
    entries = []
    for frame in frames:
        picture = frame.required_file("file_path", "picture")
        depth = frame.required_file("depth_file_path", "depth map")
        entries.append(
            FrameFiles(picture, depth, frame.camera(*size), _name(picture, depth), frame.depth_unit)
        )
    return entries


def _pair_frames(path: Path, footage: Frames, depth: Path, maps: Frames) -> list[tuple[Path, Path]]:
    """Sequences go by their numbers where they can, and else in order, as movies do."""
    pictures = list(footage.files.values())
    depths = list(maps.files.values())
    if footage.timing or maps.timing:
        check_same_footage(
            Extent(path, len(pictures), picture_size(pictures[0])),
            Extent(depth, len(depths), size_of(read_depth(depths[0]))),
            footage.timing.pixel_aspect if footage.timing else 1,
        )
    elif footage.files.keys() <= maps.files.keys() and len(pictures) > 1:
        depths = [maps.files[number] for number in footage.files]
    if len(pictures) != len(depths):
        lacking = next((file for n, file in footage.files.items() if n not in maps.files), path)
        raise InputError(
            f"{lacking}: there are {len(pictures)} pictures, and {len(depths)} depth maps in "
            f"{depth}. Give each picture one."
        )
    return list(zip(pictures, depths, strict=True))
