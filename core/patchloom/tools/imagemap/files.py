"""Texturing many mesh files, and going on where an earlier run stopped."""

import hashlib
import itertools
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import atomic_write
from patchloom.formats.mesh.glb_write import read_stamp_fields
from patchloom.formats.mesh.through_blender import require_converter
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.people.analysis.hints import read_gender
from patchloom.tools.imagemap import ImageMapRequest
from patchloom.tools.imagemap.check_sheet import CheckSheet
from patchloom.tools.imagemap.file_task import (
    Delivery,
    FileTask,
    Look,
    Output,
    Result,
    SharedInputs,
    texture_file,
)
from patchloom.tools.imagemap.mesh_files import convert_result, read_target_file
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job

_CONVERTED = {"glb": "", "fbx": ".fbx", "usd": ".usdz"}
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
        self._finished: list[Path] = []
        self._faults: dict[str, str] = {}
        endings = [f"_{n + 1}" for n in range(request.variants)] or [""]
        stems = distinct([path.stem for path in targets])
        self._plans = [
            {stem: [stem + ending for ending in endings]}
            if request.is_packed
            else {stem + ending: [stem + ending] for ending in endings}
            for stem in stems
        ]
        """For each target: the stems of its files, each with the names of its looks."""
        self._looks = {
            folder / f"{s}.glb": looks for plan in self._plans for s, looks in plan.items()
        }
        job.claim(self._looks)
        self._converted = _CONVERTED[request.mesh_format]
        if self._converted:
            require_converter(f"--mesh-format {request.mesh_format}")
            for glb in self._looks:
                file = glb.with_suffix(self._converted)
                job.claim([file], is_resumed=file.name in read_stamp_fields(glb).get("beside", ()))
        count = sum(map(len, self._looks.values()))
        self._sheet = request.sheet and CheckSheet(request.sheet, count, job)
        for name in self._seeds.keys() - {*stems, *(n for ns in self._looks.values() for n in ns)}:
            raise InputError(
                f"--reseed: no target or result is named {name!r}. Give a file's stem."
            )

    def write(
        self,
        examples: Examples,
        options: ImageMapOptions,
        cast: Cast | None,
        digests: Sequence[str],
    ) -> None:
        """`digests` are the examples'."""
        rules = list(self._request.rules)
        delivery = self._choose_delivery()
        tasks = self._list_tasks(repr([__version__, options, rules, cast, delivery, *digests]))
        count = sum(-(-len(plan) // _VARIANTS_PER_TASK) for plan in self._plans)
        total = len(self._looks)
        written = 0
        warned = set[str]()
        self._job.progress("Texturing", 0)
        shared = SharedInputs(examples, options, rules, cast, delivery)
        for task, result in self._job.distribute(texture_file, shared, tasks, count):
            result = result or Result([], fault="its worker died. Is it too large for memory?")
            if result.fault:
                self._fail(task.path, f"{task.path}: {result.fault}")
            for warning in result.warnings if task.path not in warned else ():
                warnings.warn(f"{task.path} {warning}", InputWarning, stacklevel=2)
            warned.add(task.path)
            for files in result.files:
                written += self._store(task.path, files)
            self._job.progress("Texturing", (written + self._skipped) / total)
        if written or self._skipped:
            self._job.say(f"Wrote {written} in {self._folder}; {self._skipped} were finished")
        if self._sheet and self._finished:
            self._sheet.write({glb: self._looks[glb] for glb in sorted(self._finished)})
        if self._faults and len(self._targets) == 1:
            raise InputError(*self._faults.values())
        if self._faults:
            raise InputError(
                f"{len(self._faults)} of {len(self._targets)} targets failed, as told above."
            )

    def _choose_delivery(self) -> Delivery:
        request = self._request
        usual = "jpeg" if request.pack else "png"
        texture_format = usual if request.texture_format == "auto" else request.texture_format
        return Delivery(texture_format, request.texture_sets, self._converted)

    def _store(self, target: str, files: Mapping[str, bytes]) -> bool:
        """Write a GLB and what lies beside it, and tell whether all went well."""
        *pictures, glb = (self._folder / name for name in files)
        self._job.claim(pictures)
        for path, data in zip((*pictures, glb), files.values(), strict=True):
            with atomic_write(path) as file:
                file.write(data)
        if self._converted:
            # An earlier one must not pass for this GLB's, if the conversion fails.
            glb.with_suffix(self._converted).unlink(missing_ok=True)
            try:
                convert_result(glb, glb.with_suffix(self._converted))
            except InputError as error:
                self._fail(target, str(error))
                return False
        self._finished.append(glb)
        return True

    def _is_finished(self, glb: Path, inputs: str) -> bool:
        stamp = read_stamp_fields(glb)
        beside = (self._folder / name for name in stamp.get("beside", ()))
        return stamp.get("inputs") == inputs and all(file.exists() for file in beside)

    def _fail(self, path: str, message: str) -> None:
        if path not in self._faults and len(self._targets) > 1:
            warnings.warn(message, InputWarning, stacklevel=2)
        self._faults.setdefault(path, message)

    def _list_tasks(self, recipe: str) -> Iterator[FileTask]:
        copies = Counter[str]()
        has_locks = any(rule.lock for rule in self._request.rules)
        for path, plan in zip(self._targets, self._plans, strict=True):
            try:
                file = read_target_file(path, painted=has_locks)
            except InputError as error:
                self._fail(str(path), str(error))
                continue
            # Copies of one shape are further variants of it, so that they differ.
            shape = file.mesh.digest()
            document = f"{file.digest()} {read_gender([path.stem])}"  # All that a fit depends on.
            outputs = []
            numbers = itertools.count(copies[shape] * sum(map(len, plan.values())))
            seed = self._seeds.get(path.stem, self._request.seed)
            for stem, names in plan.items():
                looks = [Look(name, next(numbers), self._seeds.get(name, seed)) for name in names]
                inputs = hashlib.sha256(
                    ascii([recipe, document, path.stem, looks]).encode()
                ).hexdigest()
                glb = self._folder / f"{stem}.glb"
                if self._is_finished(glb, inputs):
                    self._skipped += 1
                    self._finished.append(glb)
                else:
                    outputs.append(Output(glb.name, looks, inputs))
            copies[shape] += 1
            for start in range(0, len(outputs), _VARIANTS_PER_TASK):
                some = outputs[start : start + _VARIANTS_PER_TASK]
                yield FileTask(str(path), path.stem, file, document, some)
