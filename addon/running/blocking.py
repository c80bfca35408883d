"""Running steps to their end in Blender's own process, as a script expects."""

import contextlib

from patchloom.errors import InputError
from patchloom.progress import COMPILING, ProgressMeter, Status, silent
from patchloom.runner.worker.client import Task

from .operator_args import OperatorArgs, Steps


def run_to_end(args: OperatorArgs, steps: Steps) -> bool:
    """Return whether the steps succeeded. If not, `args` holds the reason."""
    from patchloom.runner.context import job_context

    unsaid = {COMPILING}

    def notify(status: Status) -> None:
        if status.stage in unsaid:
            unsaid.clear()
            print(f"Patchloom: {status.stage}", flush=True)

    result = None
    try:
        with (
            job_context(args.threads, ProgressMeter(notify), args.warn),
            contextlib.closing(args),
            contextlib.closing(steps),
        ):
            while True:
                step = steps.send(result)
                result = None
                if isinstance(step, Task):
                    result = step.function(*step.arguments, progress=silent)
    except StopIteration:
        return True
    except InputError as error:
        args.fail(str(error))
    return False
