"""How a tool is declared: as a subclass of `Request`, in a module that imports nothing heavy.

Its fields are of three kinds:

- `option(...)`: a number, a switch or a choice. It inherits its method's options.
- `argument(...)`: what is given in words, such as paths. A host may give data in their place.
- A plain field: what only a host can give, such as Blender with its scene.

A tool writes files where its `output` is set, and else returns what it made.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Protocol, Self, TypeVar

from patchloom.errors import InputError
from patchloom.options import check, describe, option

Result = TypeVar("Result")


class Job(Protocol):
    """What the runner gives a tool's function."""

    done: float
    """The most that `progress` has been told."""

    def progress(self, stage: str, done: float) -> None: ...

    def say(self, message: str) -> None:
        """Tell the user what was found or written."""

    def claim(
        self, outputs: Iterable[Path], inputs: Iterable[Path] = (), is_resumed: bool = False
    ) -> None:
        """Refuse outputs that cannot be written, repeat, or are inputs. Call it before the work.

        It is for the files that a tool names or finds itself. The runner knows the declared ones.
        A name that the user did not give may only replace a file of ours, or of a resumed run.
        """

    def check(self, outputs: Iterable[Path]) -> None:
        """Refuse now the outputs that `claim` would refuse later."""

    def choose_mark(self, output: Path) -> str:
        """Return what a picture must carry, so that a later run may replace it."""

    def distribute(
        self, work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], count: int
    ) -> Iterator[tuple[Any, Any]]:
        """Call `work(shared, task)` for up to `count` tasks, where a `Distributed` request says.

        Each comes back with its result, or with `None` if it kills the workers that try it.
        """


@dataclasses.dataclass(frozen=True)
class Argument:
    """A field that is given in words.

    Attributes
    ----------
    metavar
        A name for each word of one value.
    parse
        Makes one value of those words. It raises `ValueError` if it cannot.
    role
        An `output` is one file. An output that may be a folder is claimed by the tool.
    kinds
        Flags that add to one list, each with its words' name and its help. A value's first word is
        then its flag.
    """

    help: str
    metavar: tuple[str, ...]
    parse: Callable[..., Any] = Path
    role: Literal["input", "output"] | None = "input"
    is_positional: bool = False
    is_required: bool = False
    is_list: bool = False
    takes_many: bool = False
    """Whether one use of a list's flag may be followed by several values."""
    kinds: Mapping[str, tuple[str, str]] | None = None

    def convert(self, name: str, words: Sequence[str]) -> Any:
        size = len(self.metavar)
        if len(words) % size or (len(words) > size and not self.is_list):
            raise InputError(f"{name} is {' '.join(words)!r}; give {' '.join(self.metavar)}.")
        values = []
        for start in range(0, len(words), size):
            try:
                values.append(self.parse(*words[start : start + size]))
            except ValueError as error:
                given = " ".join(words[start : start + size])
                raise InputError(f"{name} is {given!r}; {str(error).rstrip('.')}.") from error
        return values if self.is_list else values[0]


def argument(metavar: str, help: str, **spec: Any) -> Any:
    """Declare a dataclass field. `spec` is as for `Argument`."""
    made = Argument(help, tuple(metavar.split()), **spec)
    return dataclasses.field(default=() if made.is_list else None, metadata={"argument": made})


def output_argument(metavar: str, help: str, is_file: bool = False) -> Any:
    """Declare `output`, which a command and an operator on files must be given."""
    return argument(metavar, help, role="output" if is_file else None, is_required=True)


def fps_option() -> Any:
    return option(0.0, "Frames a second of a movie; 0 for the source's, or 24", low=0, high=1000)


def parse_numbers(*words: str) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError:
        raise ValueError("give numbers") from None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request(Generic[Result]):
    """A subclass's docstring is its help."""

    command: ClassVar[str]
    label: ClassVar[str]
    """Its name in Blender and in the manual."""
    page: ClassVar[str]
    """Of the manual."""
    typical_uses: ClassVar[Sequence[str]] = ()
    """Command lines on the manual's files. The kernels that they call are compiled ahead."""

    def __post_init__(self) -> None:
        check(self)

    def check(self) -> None:
        """Raise `InputError` if fields contradict each other."""

    def find_unused(self) -> dict[str, str]:
        """Return the options that this request does not read, each with when it would."""
        return {}

    def explain_unused(self) -> dict[str, str]:
        """Return a message for each option that is not at its default, and has no effect."""
        unused = self.find_unused()
        messages = {}
        for name, default, spec in describe(type(self)):
            if spec.methods and getattr(self, "method", None) not in spec.methods:
                unused[name] = f"with the method {' or '.join(spec.methods)}"
            if name in unused and getattr(self, name) != default:
                flag = (spec.flag or name).replace("_", "-")
                messages[name] = f"--{flag} has no effect here. It counts only {unused[name]}."
        return messages

    def run(self, job: Job) -> Result:
        """Import the tool's function, and call it."""
        raise NotImplementedError

    @classmethod
    def list_arguments(cls) -> dict[str, Argument]:
        fields = dataclasses.fields(cls)
        return {f.name: f.metadata["argument"] for f in fields if "argument" in f.metadata}

    @classmethod
    def from_words(cls, options: Mapping[str, Any], words: Mapping[str, Sequence[str]]) -> Self:
        """Build a request as a user gives it: with each argument's words in one flat list."""
        values = dict(options)
        for name, declared in cls.list_arguments().items():
            if words.get(name):
                values[name] = declared.convert(name, words[name])
            elif declared.is_required or declared.is_positional:
                raise InputError(f"{name} is missing; give {' '.join(declared.metavar)}.")
        return cls(**values)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DerivesNames:
    """A further field for a tool that names some of its outputs itself."""

    overwrite: bool = option(False, "Results may replace files that Patchloom did not make")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Distributed:
    """Further fields for a tool that calls `Job.distribute`."""

    workers: int = option(0, "Processes on this machine; 0 for one per thread", low=0, high=1024)
    scheduler: str | None = argument("ADDRESS", "Run on this Dask scheduler", parse=str, role=None)
