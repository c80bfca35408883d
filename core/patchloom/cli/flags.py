"""Commands and flags from options dataclasses."""

import argparse
from collections.abc import Callable
from typing import Any

from patchloom.cli.terminal import Terminal
from patchloom.options import describe

Run = Callable[[argparse.Namespace, Terminal], None]


def whole_number(low: int, high: int) -> Callable[[str], int]:
    """Return the type of a flag that takes `low` to `high`."""

    def convert(text: str) -> int:
        if not (text.strip().isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"give a whole number from {low} to {high}")
        return int(text)

    return convert


def add_command(commands: Any, name: str, run: Run, options_type: type) -> argparse.ArgumentParser:
    """Add a command with a flag for each option. `run`'s docstring is its help."""
    parser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    group = parser.add_argument_group("how it is made")
    for option, default, spec in describe(options_type):
        choices = "".join(f". {choice}: {text}" for choice, text in (spec.choices or {}).items())
        only = f"; {' and '.join(spec.methods)} only" if spec.methods else ""
        text = f"{spec.help}{choices}".replace("%", "%%")
        flag = "--" + option.replace("_", "-")
        if isinstance(default, bool):
            group.add_argument(flag, action="store_true", help=text)
        else:
            group.add_argument(
                flag,
                type=type(default),
                default=default,
                choices=spec.choices,
                metavar=None if spec.choices else "N",
                help=f"{text} (default: {default}{only})",
            )
    group = parser.add_argument_group("how it runs")
    group.add_argument(
        "--threads", type=int, default=0, metavar="N", help="Threads (default: one per core)"
    )
    group.add_argument("--quiet", action="store_true", help="Show no progress")
    return parser
