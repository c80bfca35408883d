"""The `patchloom` command. Nothing heavy is imported until a command runs."""

import argparse
import gc
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from patchloom import __version__
from patchloom.cli import interrupts
from patchloom.cli.flags import add_command, build_request, join_signed_choices
from patchloom.cli.terminal import Terminal, write_stderr
from patchloom.errors import InputError
from patchloom.native.blas import configure_blas
from patchloom.tools import TOOLS
from patchloom.tools.request import Request

_BAD_INPUT = 2
_COLLECTOR_THRESHOLD = 200_000
"""Allocations between two collections: about as many as importing Numba makes."""


def main(argv: Sequence[str] | None = None, tools: Sequence[type[Request[Any]]] = TOOLS) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="patchloom", description="Make new pictures, textures and volumes from examples."
    )
    parser.add_argument("--version", action="version", version=f"patchloom {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for tool in tools:
        add_command(commands, tool)
    arguments = parser.parse_args(join_signed_choices(sys.argv[1:] if argv is None else argv))

    try:
        from patchloom.runner.context import job_context
        from patchloom.runner.run import run_command

        with (
            Terminal(arguments.quiet) as terminal,
            job_context(arguments.threads, terminal.meter, terminal.warn),
        ):
            run_command(build_request(arguments), terminal.meter.report, terminal.say)
    except InputError as error:
        write_stderr(f"patchloom: {error}\n")
        return _BAD_INPUT
    except KeyboardInterrupt as interrupt:
        write_stderr(interrupts.MESSAGE)
        return interrupts.exit_status(interrupt)
    return 0


def run_and_exit() -> NoReturn:
    """Run a command as a process of its own.

    Collecting garbage among Numba's many objects, and freeing them one by one at the end, would
    take longer than a small job does. All files are closed by then.
    """
    configure_blas()
    gc.set_threshold(_COLLECTOR_THRESHOLD)
    interrupts.exit_soon_after_signals()
    interrupts.exit_now(main())
