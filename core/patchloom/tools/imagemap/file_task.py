"""What a worker of a crowd does: paint some variants of one target, and return their files."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import NamedTuple

from patchloom.errors import InputError
from patchloom.formats.mesh.glb_write import write_stamp
from patchloom.formats.mesh.gltf_edit import TargetFile, Template, detach_pictures
from patchloom.imagemap.api import Target
from patchloom.imagemap.cast import Cast
from patchloom.imagemap.examples import Examples
from patchloom.imagemap.options import ImageMapOptions
from patchloom.imagemap.steering import Steer

_FAULTS = ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError
"""How a damaged document or a degenerate shape can fail."""


class Delivery(NamedTuple):
    texture_format: str
    is_detached: bool
    """Whether the textures are files beside the GLB."""
    converted: str
    """The suffix of the file that the GLB is converted to, or nothing."""


@dataclasses.dataclass
class SharedInputs:
    """What all tasks share. Each thread keeps its last target here, for its next task."""

    examples: Examples
    options: ImageMapOptions
    steer: Sequence[Steer]
    cast: Cast | None
    delivery: Delivery
    last: dict[int, tuple[str, Target, Template]] = dataclasses.field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple]:
        """Dask copies this from worker to worker, and `last` stays behind."""
        return SharedInputs, (self.examples, self.options, self.steer, self.cast, self.delivery)


class Look(NamedTuple):
    name: str
    variant: int
    seed: int


class Output(NamedTuple):
    """One GLB."""

    name: str
    looks: list[Look]
    inputs: str


class FileTask(NamedTuple):
    path: str
    stem: str
    file: TargetFile
    digest: str
    outputs: list[Output]


class Result(NamedTuple):
    files: list[dict[str, bytes]]
    """For each output, by name. The GLB comes last."""
    warnings: Sequence[str] = ()
    fault: str | None = None


def texture_file(shared: SharedInputs, task: FileTask) -> Result:
    try:
        target, template = _prepare_target(shared, task)
        files = [_encode(target, template, task.stem, o, shared.delivery) for o in task.outputs]
    except InputError as error:
        return Result([], fault=str(error).removeprefix(f"{task.file.mesh.name}: "))
    except MemoryError:
        return Result([], fault="out of memory. Lower the size or the number of workers.")
    except _FAULTS as error:
        return Result([], fault=f"it could not be textured ({type(error).__name__}: {error}).")
    return Result(files, [*target.warnings, *template.warnings])


def _encode(
    target: Target, template: Template, stem: str, output: Output, delivery: Delivery
) -> dict[str, bytes]:
    names = [look.name for look in output.looks]
    looks = (target.variant(look.variant, stem, look.seed) for look in output.looks)
    gltf = template.wear(names, looks, delivery.texture_format, not delivery.is_detached)
    pictures = detach_pictures(gltf, template.picture_count) if delivery.is_detached else {}
    beside = [
        *pictures,
        *[output.name.removesuffix(".glb") + delivery.converted] * bool(delivery.converted),
    ]
    write_stamp(gltf, output.inputs, doubt=round(target.doubt, 3), beside=beside)
    return pictures | {output.name: gltf.to_glb()}


def _prepare_target(shared: SharedInputs, task: FileTask) -> tuple[Target, Template]:
    thread = threading.get_ident()
    file = task.file
    if thread not in shared.last or shared.last[thread][0] != task.digest:
        shared.last.pop(thread, None)
        steer = [*shared.steer, Steer(file.repeats(), lock=True)]
        target = Target(file.mesh, shared.examples, shared.options, steer, shared.cast)
        uvs = [
            None if new.uv is old.uv else new.uv
            for new, old in zip(target.parts, file.mesh.parts, strict=True)
        ]
        shared.last[thread] = task.digest, target, Template(file, target.masks(), uvs)
    return shared.last[thread][1:]
