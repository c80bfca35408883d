"""Running steps to their end in Blender's own process, as a script expects."""

import contextlib
from functools import partial

from patchloom.errors import OUT_OF_MEMORY, InputError
from patchloom.jobs.worker import Errand
from patchloom.progress import silent

from .ask import Ask, Steps


def run_to_end(ask: Ask, steps: Steps) -> bool:
    """Return whether the steps succeeded. If not, `ask` holds the reason."""
    from patchloom.jobs.running import running

    notify, result = partial(print, "Patchloom:", flush=True), None
    try:
        with (
            running(getattr(ask, "threads", 0), notify, ask.warn),
            contextlib.closing(ask),
            contextlib.closing(steps),
        ):
            while True:
                step, result = steps.send(result), None
                if isinstance(step, Errand):
                    result = step.function(*step.arguments, progress=silent)
    except StopIteration:
        return True
    except InputError as error:
        ask.fail(str(error))
    except MemoryError:
        ask.fail(OUT_OF_MEMORY)
    return False
