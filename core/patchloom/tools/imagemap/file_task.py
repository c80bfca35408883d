"""What a worker of a crowd does: paint some variants of one target, and return their files."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import NamedTuple

from patchloom.errors import InputError
from patchloom.formats.mesh.gltf_edit import TargetFile, Template
from patchloom.imagemap.api import Target
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.steering import Steer

_FAULTS = ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError
"""How a damaged document or a degenerate shape can fail."""


@dataclasses.dataclass
class SharedInputs:
    """What all tasks share. Each thread keeps its last target here, for its next task."""

    examples: Examples
    options: ImageMapOptions
    steer: Sequence[Steer]
    last: dict[int, tuple[str, Target, Template]] = dataclasses.field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple]:
        """Dask copies this from worker to worker, and `last` stays behind."""
        return SharedInputs, (self.examples, self.options, self.steer)


class Output(NamedTuple):
    name: str
    variant: int
    seed: int
    inputs: str


class FileTask(NamedTuple):
    path: str
    stem: str
    file: TargetFile
    digest: str
    outputs: list[Output]


class Result(NamedTuple):
    files: list[bytes]
    warnings: Sequence[str] = ()
    fault: str | None = None


def texture_file(shared: SharedInputs, task: FileTask) -> Result:
    try:
        target, template = _prepare_target(shared, task)
        files = [
            template.glb(target.variant(o.variant, task.stem, o.seed), task.stem, o.inputs)
            for o in task.outputs
        ]
    except InputError as error:
        return Result([], fault=str(error).removeprefix(f"{task.file.mesh.name}: "))
    except MemoryError:
        return Result([], fault="out of memory. Lower the size or the number of workers.")
    except _FAULTS as error:
        return Result([], fault=f"it could not be textured ({type(error).__name__}: {error}).")
    return Result(files, [*target.warnings, *template.warnings])


def _prepare_target(shared: SharedInputs, task: FileTask) -> tuple[Target, Template]:
    thread = threading.get_ident()
    file = task.file
    if thread not in shared.last or shared.last[thread][0] != task.digest:
        shared.last.pop(thread, None)
        steer = [*shared.steer, Steer(file.repeats(), lock=True)]
        target = Target(file.mesh, shared.examples, shared.options, steer)
        uvs = [
            None if new.uv is old.uv else new.uv
            for new, old in zip(target.parts, file.mesh.parts, strict=True)
        ]
        shared.last[thread] = task.digest, target, Template(file, target.masks(), uvs)
    return shared.last[thread][1:]
