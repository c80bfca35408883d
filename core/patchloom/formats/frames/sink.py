"""Writing frames to a folder or a movie, and going on where an earlier run stopped."""

import hashlib
import json
import re
import shutil
import time
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.frames import encode
from patchloom.formats.frames.decode import require_av
from patchloom.formats.frames.source import Timing
from patchloom.formats.image.writing import write_picture
from patchloom.formats.provenance import has_mark, sequence_mark
from patchloom.formats.state.checkpoint import load_checkpoint, save_checkpoint
from patchloom.progress import Progress, preview, subrange

CHECKPOINT = ".patchloom-shot.npz"
_NUMBER = re.compile(r"[0-9]+")
_WORK_PER_SAVE = 20
"""The run works this many times as long as saving its state took, before it saves again."""
_ENCODING_SHARE = 0.05
"""Of the progress bar."""
_LARGEST_DENOMINATOR = 1001
"""That of NTSC's rates."""


class Resumable(Protocol):
    """A method whose steps depend on the earlier ones."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, np.ndarray]) -> None: ...


class FrameSink:
    """A movie's frames wait in a hidden folder beside it until it is whole.

    Parameters
    ----------
    names
        For each step, its files in the folder. A movie takes one PNG for each step.
    fps, source
        A movie's rate; or 0 for the timing and the sound of its `source`.
    """

    def __init__(
        self,
        output: Path,
        names: Sequence[Sequence[str]],
        fps: float = 0,
        source: Timing | None = None,
    ) -> None:
        self._output = output
        self._is_movie = output.suffix.lower() in encode.CONTAINERS and not output.is_dir()
        self.folder = output.with_name(f".{output.name}.frames") if self._is_movie else output
        self._rate = Fraction(fps).limit_denominator(_LARGEST_DENOMINATOR) if fps else None
        self._source = source
        self.files = [[self.folder / name for name in step] for step in names]
        self.mark = sequence_mark(names[0][0])
        self._start = 0
        self._recipe = ""
        self._method: Resumable | None = None
        if self._is_movie:
            require_av(output)
            if [file.suffix for file in self.files[0]] != [".png"]:
                raise InputError(
                    f"{output}: a movie holds one view, without EXR, depth or holes. "
                    "Write to a folder."
                )

    @property
    def outputs(self) -> list[Path]:
        """All files that are left at the end."""
        return [self._output] if self._is_movie else [f for step in self.files for f in step]

    @property
    def main_outputs(self) -> list[Path]:
        """The movie, or each step's first file."""
        return [self._output] if self._is_movie else [step[0] for step in self.files]

    @property
    def is_unfinished(self) -> bool:
        return (self.folder / CHECKPOINT).is_file()

    def has_begun(self, facts: object) -> bool:
        return load_checkpoint(self.folder / CHECKPOINT, _hash_facts(facts)) is not None

    def resume(self, facts: object, method: Resumable | None = None) -> int:
        """Return how many steps an earlier run with the same `facts`, as JSON, has finished."""
        self._recipe = _hash_facts(facts)
        self._method = method
        start, state = load_checkpoint(self.folder / CHECKPOINT, self._recipe) or (0, {})
        if start and all(file.is_file() for step in self.files[:start] for file in step):
            self._start = start
            if method:
                method.restore(state)
        else:
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
        return self._start

    def write(
        self, render: Callable[[int, Progress], Sequence[np.ndarray]], progress: Progress
    ) -> str:
        """Write each remaining step's pictures. Return a sentence about what was written."""
        count = len(self.files)
        share = 1 - _ENCODING_SHARE if self._is_movie else 1
        due = 0.0
        for step in range(self._start, count):
            pictures = render(
                step, subrange(progress, share * step / count, share * (step + 1) / count)
            )
            with warnings.catch_warnings():
                if step:  # The first frame has said what its format loses.
                    warnings.simplefilter("ignore", InputWarning)
                for file, picture in zip(self.files[step], pictures, strict=True):
                    write_picture(file, picture, self.mark)
            preview(pictures[0].view, is_final=step + 1 == count)
            if step + 1 < count and (began := time.monotonic()) >= due:
                self._save(step + 1)
                due = began + _WORK_PER_SAVE * (time.monotonic() - began)
        if self._is_movie:
            self._save(count)
        return self.finish(count - self._start, subrange(progress, share, 1))

    def finish(self, made: int, progress: Progress) -> str:
        """Close a run whose `files` are all there, of which it has `made` so many steps itself."""
        if self._is_movie:
            frames = [files[0] for files in self.files]
            encode.write_movie(self._output, frames, self._rate, self._source, progress)
            shutil.rmtree(self.folder, ignore_errors=True)
        else:
            self._delete_leftovers()
            if self._source and self._source.pixel_aspect != 1:
                message = (
                    f"{self._output}: a pixel of the movie is {self._source.pixel_aspect} times "
                    "as wide as high. Pictures do not say so: set that where you import them."
                )
                warnings.warn(message, InputWarning, stacklevel=2)
        (self.folder / CHECKPOINT).unlink(missing_ok=True)
        found = len(self.files) - made
        earlier = f", after {found} of an earlier run" if found else ""
        frames_made = f"{made} frame{'' if made == 1 else 's'} to " if made else ""
        return f"Wrote {frames_made}{self._output}{earlier}"

    def _delete_leftovers(self) -> None:
        """Delete the further frames of a longer run that began with the same frame."""
        ours = set(self.outputs)
        patterns = {_NUMBER.sub("#", file.name) for file in ours}
        for folder in {file.parent for file in ours}:
            for file in set(folder.iterdir()) - ours:
                if _NUMBER.sub("#", file.name) in patterns and has_mark(file, self.mark):
                    try:
                        file.unlink()
                    except OSError as error:
                        message = f"{file}: this is left of an earlier run ({error.strerror})."
                        warnings.warn(message, InputWarning, stacklevel=2)

    def _save(self, step: int) -> None:
        state = self._method.state() if self._method else {}
        save_checkpoint(self.folder / CHECKPOINT, self._recipe, step, state)


def _hash_facts(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
