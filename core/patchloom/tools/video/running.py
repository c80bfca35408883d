"""Running a video job's parts, here or on workers, and going on where an earlier run stopped.

A finished frame carries its run's digest in its mark. What a part has worked out so far waits in a
hidden folder among the frames, under that digest.
"""

import contextlib
import hashlib
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom import __version__
from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.formats.frames.sink import FrameSink
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.writing import write_picture
from patchloom.formats.provenance import has_mark
from patchloom.formats.state.array_store import ArrayStore
from patchloom.options import describe
from patchloom.progress import Progress, preview, silent, subrange
from patchloom.scratch import Scratch
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job
from patchloom.tools.video import VideoRequest
from patchloom.tools.video.footage import Inputs

WORK = ".patchloom-work"
_VERSION = 1
"""Of what that folder holds. It is part of the digest, so a run of another starts afresh."""
_NOT_IN_RESULT = ("workers", "overwrite", "fps")

Make = Callable[[set[int], ArrayStore, Progress], Iterator[tuple[int, np.ndarray, ColourTags]]]
"""Yields the wanted frames. It is pickled for a worker."""


class Part(NamedTuple):
    """Frames that depend on no others' results."""

    frames: range
    make: Make


class _Task(NamedTuple):
    make: Make
    files: Mapping[int, Path]
    """Of the frames that are still wanted."""
    folder: Path
    mark: str


@contextlib.contextmanager
def open_inputs(request: VideoRequest, pixel_bytes: int, job: Job) -> Iterator[Inputs]:
    parent = next(p for p in request.output.absolute().parents if p.is_dir())
    with Scratch(parent if request.scheduler else None) as scratch:
        yield Inputs(request, pixel_bytes, scratch, subrange(job.progress, 0, 0.03))


class Run:
    """Claims the outputs at once. `facts` are what decides the result, beside options and files."""

    def __init__(
        self, request: VideoRequest, inputs: Inputs, suffix: str, facts: object, job: Job
    ) -> None:
        self._request = request
        self._job = job
        stems = distinct([inputs.files[number].stem for number in inputs.wanted])
        timing = inputs.timing and inputs.timing._replace(
            times=inputs.timing.times[inputs.wanted.start : inputs.wanted.stop]
        )
        suffix = ".png" if is_movie(request.output) else suffix
        self.sink = FrameSink(
            request.output, [[stem + suffix] for stem in stems], request.fps, timing
        )
        job.claim(self.sink.outputs, inputs.everything)
        self._files = dict(
            zip(inputs.wanted, (step[0].absolute() for step in self.sink.files), strict=True)
        )
        options = [
            getattr(request, n) for n, *_ in describe(type(request)) if n not in _NOT_IN_RESULT
        ]
        # A host writes its keys and masks anew for each run, so those go by their content.
        stamps: list[object] = [
            (f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in inputs.files
        ]
        others = inputs.everything[len(inputs.files) :]
        stamps += [hashlib.sha256(file.read_bytes()).hexdigest() for file in others]
        recipe = ascii(
            [_VERSION, __version__, request.command, options, request.frames, facts, stamps]
        )
        digest = hashlib.sha256(recipe.encode()).hexdigest()[:16]
        self._mark = f"{self.sink.mark}, run {digest}"
        self._work = self.sink.folder.absolute() / WORK / digest

    def make(self, parts: Sequence[Part]) -> dict[str, np.ndarray]:
        """Write all frames, and return what the parts have stored under `error N`."""
        for stale in set(self._work.parent.glob("*")) - {self._work}:
            shutil.rmtree(stale, ignore_errors=True)
        tasks = []
        for number, part in enumerate(parts):
            files = {n: self._files[n] for n in part.frames if n in self._files}
            if files := {n: file for n, file in files.items() if not has_mark(file, self._mark)}:
                tasks.append(_Task(part.make, files, self._work / str(number), self._mark))
        total = sum(len(task.files) for task in tasks)
        progress = subrange(self._job.progress, 0.08, 0.95)
        done = 0
        if self._request.workers or self._request.scheduler:
            for task in tasks:
                task.folder.mkdir(parents=True, exist_ok=True)
            for task, fault in self._job.distribute(_run_on_worker, None, tasks, len(tasks)):
                if fault != "":
                    cause = fault or "its worker died. Is it too large for memory?"
                    raise InputError(f"The part from frame {min(task.files) + 1}: {cause}")
                done += len(task.files)
                progress("Working on the shots", done / total)
        else:
            for task in tasks:
                _run(task, subrange(progress, done / total, (done + len(task.files)) / total))
                done += len(task.files)
        stores = map(ArrayStore, self._work.glob("*"))
        errors = {name: s[name] for s in stores for name in s if name.startswith("error ")}
        self._job.say(self.sink.finish(total, subrange(self._job.progress, 0.95, 1)))
        shutil.rmtree(self._work.parent, ignore_errors=True)
        return errors


def _run(task: _Task, progress: Progress) -> None:
    for number, picture, tags in task.make(set(task.files), ArrayStore(task.folder), progress):
        file = task.files[number]
        write_picture(file, picture, task.mark, tags if tags.fit(file.suffix) else NO_TAGS)
        preview(picture.view)


def _run_on_worker(_: None, task: _Task) -> str:
    """Return what went wrong, or nothing."""
    if not task.folder.is_dir():
        return f"a worker does not see {task.folder.parents[2]}. Put all files on a shared disk."
    try:
        _run(task, silent)
    except InputError as error:
        return str(error)
    return ""
