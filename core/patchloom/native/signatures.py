"""A kernel and its argument types as a line of text, and the lines that each kind of job uses.

`kernels.txt` holds those lines, and `scripts/list_kernels.py` writes it. It only serves to compile
ahead: a kernel that it leaves out is compiled when it is first called.
"""

import functools
import json
from collections.abc import Collection, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types

KERNEL_LIST = Path(__file__).with_name("kernels.txt")
_PACKAGE = "patchloom."


def _name(thing: Any) -> str:
    return f"{thing.__module__.removeprefix(_PACKAGE)}.{thing.__qualname__}"


def _resolve(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(_PACKAGE + module), attribute)


def _encode(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        flags = " readonly" * (not kind.mutable) + " unaligned" * (not kind.aligned)
        return f"{kind.dtype} {kind.ndim}{kind.layout}{flags}"
    if isinstance(kind, types.BaseTuple):
        members = [_encode(member) for member in kind]
        is_named = isinstance(kind, types.BaseNamedTuple)
        return {_name(kind.instance_class): members} if is_named else members
    return str(kind)


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        [(name, members)] = value.items()
        return types.BaseTuple.from_types([_decode(member) for member in members], _resolve(name))
    if isinstance(value, list):
        return types.BaseTuple.from_types([_decode(member) for member in value])
    name, *array = value.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    if not array:
        return scalar
    flags = {"readonly": "readonly" in array, "aligned": "unaligned" not in array}
    return types.Array(scalar, int(array[0][:-1]), array[0][-1], **flags)


def describe(function: Any, arguments: Sequence[Any]) -> str:
    return f"{_name(function)} {json.dumps([_encode(kind) for kind in arguments])}"


def parse(line: str) -> tuple[Any, tuple[Any, ...]]:
    """Undo `describe`: return the kernel, and the types to compile it for."""
    name, _, arguments = line.partition(" ")
    return _resolve(name), tuple(_decode(value) for value in json.loads(arguments))


@functools.cache
def by_job() -> dict[str, list[str]]:
    """Return each job's lines, in the order in which it first calls them."""
    blocks = (block.splitlines() for block in KERNEL_LIST.read_text("utf-8").split("# ")[1:])
    return {title: [line for line in lines if line] for title, *lines in blocks}


def predict_lines(line: str, used: Collection[str]) -> list[str]:
    """Return the lines of the likeliest job that needs `line`, and has already called `used`."""
    jobs = (lines for lines in by_job().values() if line in lines)
    return max(
        jobs,
        key=lambda candidate: (sum(x in used for x in candidate), -candidate.index(line)),
        default=[line],
    )
