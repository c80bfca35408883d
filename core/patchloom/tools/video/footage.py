"""A video job's inputs as files, checked before any work."""

from collections.abc import Sequence
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.frames.source import Frames, Timing, open_frames
from patchloom.formats.image.rgba import SUFFIXES, check_job_on, picture_size
from patchloom.progress import Progress
from patchloom.tools.video import Footage, VideoRequest
from patchloom.video.checks import check_count, check_frame_number, check_size

_PICTURES = (*SUFFIXES, ".exr", ".hdr")


class Inputs:
    """Movies are unpacked into `scratch`. `everything` lists all files that are read."""

    def __init__(
        self, request: VideoRequest, pixel_bytes: int, scratch: Path, progress: Progress
    ) -> None:
        self._scratch = scratch
        self._progress = progress
        self.everything = list[Path]()
        self.files, self.timing = self._open(request.footage)
        check_job_on(self.files[0], pixel_bytes)
        self.size = picture_size(self.files[0])
        self._check_sizes(self.files, self.timing and self.timing.movie)
        first, last = request.frames or (1, len(self.files))
        for number in (first, last):
            check_frame_number(number, len(self.files), "--frames")
        if last < first:
            raise InputError(f"The frame range ends at {last}, before its start at {first}.")
        self.wanted = range(first - 1, last)

    def open_beside(self, footage: Footage) -> list[Path]:
        """Return a file for each frame, of masks or of a guide."""
        files, timing = self._open(footage)
        check_count(
            len(files), len(self.files), footage if isinstance(footage, Path) else "The masks"
        )
        self._check_sizes(files, timing and timing.movie)
        return files * len(self.files) if len(files) == 1 else files[: len(self.files)]

    def open_numbered(self, pictures: Sequence[tuple[int, Path]]) -> dict[int, Path]:
        """Return keys or plates by their frames, counted from 0."""
        found: dict[int, Path] = {}
        for number, file in pictures:
            check_frame_number(number, len(self.files), file)
            check_size(picture_size(file), self.size, file)
            if number - 1 in found:
                raise InputError(
                    f"{found[number - 1]} and {file} are both for frame {number}. Keep one."
                )
            found[number - 1] = file.absolute()
        self.everything += found.values()
        return found

    def _open(self, footage: Footage) -> tuple[list[Path], Timing | None]:
        if isinstance(footage, Path):
            folder = self._scratch / str(len(self.everything))
            frames = open_frames(footage, _PICTURES, folder, False, self._progress)
        else:
            frames = Frames(dict(enumerate(footage)))
        files = [file.absolute() for file in frames.files.values()]
        self.everything += files
        return files, frames.timing

    def _check_sizes(self, files: Sequence[Path], movie: Path | None) -> None:
        for file in files:
            self._progress("Checking the frames", 1)
            check_size(picture_size(file), self.size, movie or file)
