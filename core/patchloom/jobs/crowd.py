"""Texturing many mesh files, and going on where an earlier run stopped."""

import contextlib
import dataclasses
import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.formats.files import check_writable, replacing
from patchloom.formats.glb import glb_bytes, made_from
from patchloom.formats.meshes import read_mesh
from patchloom.geometry.mesh import Mesh
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.texturing import Target
from patchloom.jobs.cluster import Cluster
from patchloom.jobs.crew import in_processes
from patchloom.jobs.naming import distinct
from patchloom.native.threads import thread_count
from patchloom.progress import Progress

_VARIANTS_PER_TASK = 4
"""A task's variants share one fit, but a kill loses them all."""


class _Output(NamedTuple):
    name: str
    variant: int
    inputs: str


class _Task(NamedTuple):
    file: str
    mesh: Mesh
    outputs: list[_Output]


class _Result(NamedTuple):
    files: list[bytes]
    warning: str | None = None
    fault: str | None = None


@dataclasses.dataclass
class Tally:
    """The files written and found finished, and the message for each target that failed."""

    written: int = 0
    skipped: int = 0
    faults: dict[str, str] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Crowd:
    """A run. With `variants`, files are numbered from 1; without, there is one for each target."""

    targets: Sequence[Path]
    examples: Sequence[Path]
    folder: Path
    options: ImageMapOptions
    variants: int | None = None

    def run(
        self, workers: int, scheduler: str | None, progress: Progress, fail: Callable[[str], None]
    ) -> Tally:
        """Make what is missing or stale. `fail` is told of each bad target, and the rest go on."""
        names, tally, warned = self._names(), Tally(), set[str]()
        total = sum(map(len, names))

        def failed(file: str, message: str) -> None:
            if file not in tally.faults:
                tally.faults[file] = message
                fail(message)

        with Cluster(scheduler) if scheduler else contextlib.nullcontext() as cluster:
            progress("Preparing the examples", 0)
            meshes = [read_mesh(path) for path in self.examples]
            shared = Examples(meshes, self.options), self.options
            recipe = repr([__version__, self.options, *(mesh.digest() for mesh in meshes)])
            tasks = self._tasks(names, recipe, tally, failed)
            if cluster:
                results = cluster.run(_paint, shared, tasks)
            else:
                most = sum(-(-len(group) // _VARIANTS_PER_TASK) for group in names)
                results = in_processes(_paint, shared, tasks, min(workers or thread_count(), most))
            progress("Texturing", 0)
            for task, result in results:
                result = result or _Result([], fault="its worker died. Is it too large for memory?")
                if result.fault:
                    failed(task.file, f"{task.file}: {result.fault}")
                if result.warning and task.file not in warned:
                    warned.add(task.file)
                    warnings.warn(f"{task.file} {result.warning}", InputWarning, stacklevel=2)
                for output, data in zip(task.outputs, result.files, strict=False):
                    with replacing(self.folder / output.name) as file:
                        file.write(data)
                    tally.written += 1
                progress("Texturing", (tally.written + tally.skipped) / total)
        return tally

    def _names(self) -> list[list[str]]:
        suffixes = [f"_{n + 1}" for n in range(self.variants)] if self.variants else [""]
        stems = distinct([path.stem for path in self.targets])
        names = [[f"{stem}{suffix}.glb" for suffix in suffixes] for stem in stems]
        check_writable(self.folder / names[0][0])
        inputs, folder = (
            {p.resolve() for p in (*self.targets, *self.examples)},
            self.folder.resolve(),
        )
        for name in (name for group in names for name in group if folder / name in inputs):
            raise InputError(f"{self.folder / name}: it is an input. Choose another output folder.")
        return names

    def _tasks(
        self, names: list[list[str]], recipe: str, tally: Tally, failed: Callable[[str, str], None]
    ) -> Iterator[_Task]:
        copies = Counter[str]()
        for path, group in zip(self.targets, names, strict=True):
            try:
                mesh = dataclasses.replace(read_mesh(path, painted=False), name=path.stem)
            except InputError as error:
                failed(str(path), str(error))
                continue
            # Copies of one shape are further variants of it, so that they differ.
            shape, outputs = mesh.digest(), []
            for number, name in enumerate(group, copies[shape] * len(group)):
                made_of = ascii([recipe, shape, mesh.name, [p.name for p in mesh.parts], number])
                inputs = hashlib.sha256(made_of.encode()).hexdigest()
                if made_from(self.folder / name) == inputs:
                    tally.skipped += 1
                else:
                    outputs.append(_Output(name, number, inputs))
            copies[shape] += 1
            for start in range(0, len(outputs), _VARIANTS_PER_TASK):
                yield _Task(str(path), mesh, outputs[start : start + _VARIANTS_PER_TASK])


def _paint(shared: tuple[Examples, ImageMapOptions], task: _Task) -> _Result:
    try:
        target = Target(task.mesh, *shared)
        files = [glb_bytes(target.variant(o.variant), o.inputs) for o in task.outputs]
    except InputError as error:
        return _Result([], fault=str(error).removeprefix(f"{task.mesh.name}: "))
    except MemoryError:
        return _Result([], fault="out of memory. Lower the size or the number of workers.")
    except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
        return _Result([], fault=f"it could not be textured ({type(error).__name__}: {error}).")
    return _Result(files, target.doubt)
