"""The `patchloom` command. Nothing heavy is imported until a command runs."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from patchloom import __version__
from patchloom.cli import extrapolate, freeview, imagemap, interrupts, texture, tree
from patchloom.cli.terminal import Terminal
from patchloom.errors import OUT_OF_MEMORY, InputError

_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="patchloom", description="Make new pictures, textures and volumes from examples."
    )
    parser.add_argument("--version", action="version", version=f"patchloom {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for tool in (freeview, texture, imagemap, extrapolate, tree):
        tool.add_commands(commands)
    arguments = parser.parse_args(argv)

    try:
        from patchloom.jobs.context import job_context

        with (
            Terminal(arguments.quiet) as terminal,
            job_context(arguments.threads, terminal.meter, terminal.warn),
        ):
            arguments.run(arguments, terminal)
    except InputError as error:
        print(f"patchloom: {error}", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        print(f"patchloom: {OUT_OF_MEMORY}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print(interrupts.MESSAGE, file=sys.stderr)
        return interrupts.INTERRUPTED
    return 0


def run_and_exit() -> NoReturn:
    """Run a command as a process of its own.

    Collecting garbage among Numba's many objects, and freeing them one by one at the end, would
    take longer than a small job does. All files are closed by then.
    """
    gc.set_threshold(200_000)
    interrupts.exit_soon_after_ctrl_c()
    status = main()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
