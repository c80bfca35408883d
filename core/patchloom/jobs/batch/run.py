"""Texturing many mesh files, and going on where an earlier run stopped."""

import contextlib
import dataclasses
import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.formats.files import atomic_write, check_writable
from patchloom.formats.mesh.glb_write import read_stamp
from patchloom.formats.mesh.read import read_mesh, read_target
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.steering import Steer
from patchloom.jobs.batch.dask_cluster import Cluster
from patchloom.jobs.batch.process_pool import run_in_processes
from patchloom.jobs.batch.texture_files import FileTask, Output, Result, SharedInputs, texture_file
from patchloom.jobs.naming import distinct
from patchloom.native.threads import parallel_map, thread_count
from patchloom.progress import Progress

_VARIANTS_PER_TASK = 4
"""A kill loses all variants of a task."""


@dataclasses.dataclass
class BatchSummary:
    """The files written and found finished, and the message for each target that failed."""

    written: int = 0
    skipped: int = 0
    faults: dict[str, str] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class BatchRun:
    """A run. With `variants`, files are numbered from 1; without, there is one for each target.

    `seeds` gives some files, by their stems or their targets', another seed than the options'.
    """

    targets: Sequence[Path]
    examples: Sequence[Path]
    folder: Path
    options: ImageMapOptions
    variants: int | None = None
    steer: Sequence[Steer] = ()
    seeds: Mapping[str, int] = dataclasses.field(default_factory=dict)

    def run(
        self, workers: int, scheduler: str | None, progress: Progress, fail: Callable[[str], None]
    ) -> BatchSummary:
        """Make what is missing or stale. `fail` is told of each bad target, and the rest go on."""
        names = self._names()
        summary = BatchSummary()
        warned = set[str]()
        total = sum(map(len, names))

        def failed(file: str, message: str) -> None:
            if file not in summary.faults:
                summary.faults[file] = message
                fail(message)

        with Cluster(scheduler) if scheduler else contextlib.nullcontext() as cluster:
            progress("Preparing the examples", 0)
            meshes = parallel_map(read_mesh, self.examples)
            for rule in self.steer:
                if rule.example is not None:
                    rule.example_index([mesh.name for mesh in meshes])
            digest = repr(
                [__version__, self.options, self.steer, *parallel_map(Mesh.digest, meshes)]
            )
            shared = SharedInputs(Examples(meshes, self.options), self.options, self.steer)
            del meshes
            tasks = self._tasks(names, digest, summary, failed)
            if cluster:
                results = cluster.run(texture_file, shared, tasks)
            else:
                most = sum(-(-len(group) // _VARIANTS_PER_TASK) for group in names)
                results = run_in_processes(
                    texture_file, shared, tasks, min(workers or thread_count(), most)
                )
            progress("Texturing", 0)
            for task, result in results:
                result = result or Result([], fault="its worker died. Is it too large for memory?")
                if result.fault:
                    failed(task.path, f"{task.path}: {result.fault}")
                for warning in result.warnings if task.path not in warned else ():
                    warnings.warn(f"{task.path} {warning}", InputWarning, stacklevel=2)
                warned.add(task.path)
                for output, data in zip(task.outputs, result.files, strict=False):
                    with atomic_write(self.folder / output.name) as file:
                        file.write(data)
                    summary.written += 1
                progress("Texturing", (summary.written + summary.skipped) / total)
        return summary

    def _names(self) -> list[list[str]]:
        suffixes = [f"_{n + 1}" for n in range(self.variants)] if self.variants else [""]
        stems = distinct([path.stem for path in self.targets])
        names = [[f"{stem}{suffix}.glb" for suffix in suffixes] for stem in stems]
        check_writable(self.folder / names[0][0])
        for name in self.seeds.keys() - {*stems, *(Path(n).stem for group in names for n in group)}:
            raise InputError(
                f"--reseed: no target or result is named {name!r}. Give a file's stem."
            )
        inputs = {p.resolve() for p in (*self.targets, *self.examples)}
        folder = self.folder.resolve()
        for name in (name for group in names for name in group if folder / name in inputs):
            raise InputError(f"{self.folder / name}: it is an input. Choose another output folder.")
        return names

    def _tasks(
        self,
        names: list[list[str]],
        recipe: str,
        summary: BatchSummary,
        failed: Callable[[str, str], None],
    ) -> Iterator[FileTask]:
        copies = Counter[str]()
        has_locks = any(rule.lock for rule in self.steer)
        for path, group in zip(self.targets, names, strict=True):
            try:
                file = read_target(path, painted=has_locks)
            except InputError as error:
                failed(str(path), str(error))
                continue
            # Copies of one shape are further variants of it, so that they differ.
            shape = file.mesh.digest()
            document = file.digest()
            outputs = []
            for number, name in enumerate(group, copies[shape] * len(group)):
                seed = self.seeds.get(Path(name).stem, self.seeds.get(path.stem, self.options.seed))
                made_of = ascii([recipe, document, path.stem, number, seed])
                inputs = hashlib.sha256(made_of.encode()).hexdigest()
                if read_stamp(self.folder / name) == inputs:
                    summary.skipped += 1
                else:
                    outputs.append(Output(name, number, seed, inputs))
            copies[shape] += 1
            for start in range(0, len(outputs), _VARIANTS_PER_TASK):
                some = outputs[start : start + _VARIANTS_PER_TASK]
                yield FileTask(str(path), path.stem, file, document, some)
