"""A movie's frames as files, for a job that reads them in any order."""

import os
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.png import encode_png
from patchloom.formats.movie.decode import open_movie, pixels_of
from patchloom.limits import require_disk
from patchloom.progress import Progress

_ANY_SIDE = 2**31


class UnpackedMovie:
    """The files are temporary. They have the movie's time of change, so a run can be resumed."""

    def __init__(self, path: Path, is_depth: bool, progress: Progress) -> None:
        self.path = path
        self._folder = tempfile.TemporaryDirectory(prefix="patchloom_")
        self.files = list[Path]()
        self.times = list[Fraction | None]()
        """Each frame's start in seconds, if the movie says."""
        with open_movie(path) as movie:
            self.rate = movie.rate
            changed = path.stat().st_mtime_ns
            for frame in movie.frames():
                progress("Reading the movie", min(len(self.files) / movie.length, 1))
                if is_depth and max(part.bits for part in frame.format.components) > 8:
                    pixels = np.rot90(
                        frame.to_ndarray(format="gray16le"), round(frame.rotation / 90)
                    )
                else:
                    pixels = pixels_of(frame, _ANY_SIDE)
                file = Path(self._folder.name, f"{path.stem}_{len(self.files) + 1:04d}.png")
                data = encode_png(np.ascontiguousarray(pixels))
                # Later frames may pack better than this one, so the estimate errs low.
                rest = len(data) * max((movie.length - len(self.files)) / 2, 1)
                require_disk(rest, file.parent.parent, f"{path}: unpacking the movie")
                file.write_bytes(data)
                os.utime(file, ns=(changed, changed))
                self.files.append(file)
                self.times.append(None if frame.pts is None else frame.pts * frame.time_base)
        if not self.files:
            raise InputError(f"{path}: the movie has no frames.")
