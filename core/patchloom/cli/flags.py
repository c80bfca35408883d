"""A tool's command, from its declaration."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from patchloom.options import Spec, describe
from patchloom.tools.request import Argument, Request

_SHORT_FLAGS = {"output": ["-o"]}
_AXIS_FLAG = "--up"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_command(commands: Any, tool: type[Request[Any]]) -> None:
    parser = commands.add_parser(
        tool.command, help=tool.__doc__, description=tool.__doc__, allow_abbrev=False
    )
    parser.set_defaults(tool=tool)
    for name, declared in tool.list_arguments().items():
        _add_argument(parser, name, declared)
    group = parser.add_argument_group("how it is made")
    for option in describe(tool):
        _add_option(group, *option)
    group = parser.add_argument_group("how it runs")
    group.add_argument(
        "--threads", type=int, default=0, metavar="N", help="Threads (default: one per core)"
    )
    group.add_argument("--quiet", action="store_true", help="Show no progress")


def join_signed_choices(words: Sequence[str]) -> list[str]:
    """Write `--up -y` as `--up=-y`, since argparse takes `-y` for a flag. `+y` is `y`."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == [_AXIS_FLAG]:
            word = f"{joined.pop()}={word}"
        joined.append(word.replace("=+", "=") if word.startswith(f"{_AXIS_FLAG}=") else word)
    return joined


def build_request(flags: argparse.Namespace) -> Request[Any]:
    tool: type[Request[Any]] = flags.tool
    return tool.from_words({name: getattr(flags, name) for name, *_ in describe(tool)}, vars(flags))


def _add_argument(parser: argparse.ArgumentParser, name: str, declared: Argument) -> None:
    """Have the parser collect its words in one flat list."""
    if declared.kinds:
        for kind, (metavar, text) in declared.kinds.items():
            prefix = partial(lambda first, word: [first, word], kind)
            parser.add_argument(
                _flag(kind), dest=name, action="extend", type=prefix, metavar=metavar, help=text
            )
        return
    takes_many = declared.takes_many or (declared.is_list and declared.is_positional)
    shared: dict[str, Any] = {
        "nargs": "+" if takes_many else len(declared.metavar),
        "metavar": declared.metavar if declared.metavar[1:] else declared.metavar[0],
        "help": declared.help,
    }
    if declared.is_positional:
        parser.add_argument(name, **shared)
    else:
        flags = [*_SHORT_FLAGS.get(name, []), _flag(name)]
        action = "extend" if declared.is_list else "store"
        parser.add_argument(*flags, action=action, required=declared.is_required, **shared)


def _add_option(group: Any, name: str, default: Any, spec: Spec) -> None:
    choices = "".join(f". {choice}: {text}" for choice, text in (spec.choices or {}).items())
    only = f"; {' and '.join(spec.methods)} only" if spec.methods else ""
    text = f"{spec.help}{choices}".replace("%", "%%")
    flag = _flag(spec.flag or name)
    if isinstance(default, bool):
        group.add_argument(flag, dest=name, action="store_true", help=text)
    else:
        group.add_argument(
            flag,
            dest=name,
            type=type(default),
            default=default,
            choices=spec.choices,
            metavar=None if spec.choices else "N",
            help=f"{text} (default: {default}{only})",
        )
