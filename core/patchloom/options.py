"""Options described once, on a dataclass, for the Python call, the command line and Blender."""

import dataclasses
import inspect
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

from patchloom.errors import InputError

Options = TypeVar("Options", bound=type)


@dataclasses.dataclass(frozen=True)
class Spec:
    """What a user is told about an option, and which values it takes."""

    help: str
    low: float | None = None
    high: float | None = None
    odd: bool = False
    unit: str = ""
    """`pixels` or `metres`, which Blender shows beside the number."""
    choices: Mapping[str, str] | None = None
    """Each value with its description."""
    numbers: tuple[int, ...] = ()
    """What a .blend stores for each choice, if not its position. A number is never used again."""
    methods: tuple[str, ...] = ()
    """The methods that read the option; empty for all of them."""
    flag: str = ""
    """The command's name for the option, if that is not its own."""


def option(default: Any, help: str, **spec: Any) -> Any:
    """Declare a dataclass field. Its type is that of `default`; `spec` is as for `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(help, **spec)})


def seed_option(**spec: Any) -> Any:
    """Declare the seed, within what a Blender integer holds."""
    return option(0, "Seed of the random choices", low=0, high=2**31 - 1, **spec)


def describe(options_type: type) -> list[tuple[str, Any, Spec]]:
    """List the name, default and description of each option."""
    fields = dataclasses.fields(options_type)
    return [(f.name, f.default, f.metadata["spec"]) for f in fields if "spec" in f.metadata]


def document_options(options_type: Options) -> Options:
    """Write the options into the class's docstring as its Parameters, after the first line."""
    summary, _, rest = inspect.cleandoc(options_type.__doc__ or "").partition("\n\n")
    lines = [summary, "", "Parameters", "----------"]
    for name, default, spec in describe(options_type):
        lines.append(f"{name} : {type(default).__name__}, default {default!r}")
        lines.append(f"    {spec.help}.")
        if spec.low is not None:
            lines.append(f"    From {spec.low} to {spec.high} {spec.unit}".rstrip() + ".")
        if spec.methods:
            lines.append(f"    Only for {', '.join(spec.methods)}.")
        for choice, meaning in (spec.choices or {}).items():
            lines += ["", f"    - `{choice}`: {meaning}"]
    options_type.__doc__ = "\n".join([*lines, "", rest])
    return options_type


def gather(options_type: Any, holder: object) -> Any:
    """Build options from the attributes of a request or of a Blender panel."""
    return options_type(**{name: getattr(holder, name) for name, _, _ in describe(options_type)})


def check(options: object) -> None:
    """Raise `InputError` for the first option that is outside its choices or range."""
    for name, default, spec in describe(type(options)):
        value = getattr(options, name)
        if spec.choices is not None:
            if value not in spec.choices:
                raise InputError(f"{name} is {value!r}; choose one of {', '.join(spec.choices)}.")
        elif spec.low is not None and spec.high is not None:
            whole = isinstance(default, int)
            is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
            if not (is_number and spec.low <= value <= spec.high):
                kind = "a whole number" if whole else "a number"
                raise InputError(
                    f"{name} is {value!r}; give {kind} from {spec.low} to {spec.high}."
                )
            if spec.odd and value % 2 == 0:
                raise InputError(f"{name} is {value}; give an odd number, such as {value + 1}.")
