"""Texturing many mesh files, and going on where an earlier run stopped."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import atomic_write
from patchloom.formats.mesh.glb_write import read_stamp
from patchloom.formats.mesh.read import read_target
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.tools.imagemap import ImageMapRequest
from patchloom.tools.imagemap.file_task import FileTask, Output, Result, SharedInputs, texture_file
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job

_VARIANTS_PER_TASK = 4
"""A kill loses all variants of a task."""


class FileBatch:
    """Makes what is missing or stale. A bad target is named, and the rest go on."""

    def __init__(
        self, request: ImageMapRequest, targets: Sequence[Path], folder: Path, job: Job
    ) -> None:
        self._request = request
        self._targets = targets
        self._folder = folder
        self._job = job
        self._seeds = dict(request.reseed)
        self._skipped = 0
        self._faults: dict[str, str] = {}
        endings = [f"_{n + 1}" for n in range(request.variants)] or [""]
        stems = distinct([path.stem for path in targets])
        self._names = [[f"{stem}{ending}.glb" for ending in endings] for stem in stems]
        files = [folder / name for names in self._names for name in names]
        job.claim(files)
        for name in self._seeds.keys() - {*stems, *(file.stem for file in files)}:
            raise InputError(
                f"--reseed: no target or result is named {name!r}. Give a file's stem."
            )

    def write(self, examples: Examples, options: ImageMapOptions, digests: Sequence[str]) -> None:
        """`digests` are the examples'."""
        rules = list(self._request.rules)
        tasks = self._list_tasks(repr([__version__, options, rules, *digests]))
        count = sum(-(-len(names) // _VARIANTS_PER_TASK) for names in self._names)
        total = sum(map(len, self._names))
        written = 0
        warned = set[str]()
        self._job.progress("Texturing", 0)
        shared = SharedInputs(examples, options, rules)
        for task, result in self._job.distribute(texture_file, shared, tasks, count):
            result = result or Result([], fault="its worker died. Is it too large for memory?")
            if result.fault:
                self._fail(task.path, f"{task.path}: {result.fault}")
            for warning in result.warnings if task.path not in warned else ():
                warnings.warn(f"{task.path} {warning}", InputWarning, stacklevel=2)
            warned.add(task.path)
            for output, data in zip(task.outputs, result.files, strict=False):
                with atomic_write(self._folder / output.name) as file:
                    file.write(data)
                written += 1
            self._job.progress("Texturing", (written + self._skipped) / total)
        if written or self._skipped:
            self._job.say(f"Wrote {written} in {self._folder}; {self._skipped} were finished")
        if self._faults and len(self._targets) == 1:
            raise InputError(*self._faults.values())
        if self._faults:
            raise InputError(
                f"{len(self._faults)} of {len(self._targets)} targets failed, as told above."
            )

    def _fail(self, path: str, message: str) -> None:
        if path not in self._faults and len(self._targets) > 1:
            warnings.warn(message, InputWarning, stacklevel=2)
        self._faults.setdefault(path, message)

    def _list_tasks(self, recipe: str) -> Iterator[FileTask]:
        copies = Counter[str]()
        has_locks = any(rule.lock for rule in self._request.rules)
        for path, names in zip(self._targets, self._names, strict=True):
            try:
                file = read_target(path, painted=has_locks)
            except InputError as error:
                self._fail(str(path), str(error))
                continue
            # Copies of one shape are further variants of it, so that they differ.
            shape = file.mesh.digest()
            document = file.digest()
            outputs = []
            for number, name in enumerate(names, copies[shape] * len(names)):
                seed = self._seeds.get(
                    Path(name).stem, self._seeds.get(path.stem, self._request.seed)
                )
                made_of = ascii([recipe, document, path.stem, number, seed])
                inputs = hashlib.sha256(made_of.encode()).hexdigest()
                if read_stamp(self._folder / name) == inputs:
                    self._skipped += 1
                else:
                    outputs.append(Output(name, number, seed, inputs))
            copies[shape] += 1
            for start in range(0, len(outputs), _VARIANTS_PER_TASK):
                some = outputs[start : start + _VARIANTS_PER_TASK]
                yield FileTask(str(path), path.stem, file, document, some)
