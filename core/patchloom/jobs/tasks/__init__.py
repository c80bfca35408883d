"""Tasks: jobs that a host program, such as Blender, runs in a `Worker` or in its own process.

A task takes and returns plain data, and leaves the host nothing slow to do: pictures come back
encoded. Its module imports Numba and SciPy only once it runs, so that the host need not.
"""

from importlib import import_module

from patchloom.progress import Progress, silent


def load_libraries(progress: Progress = silent) -> None:
    """Import what the tasks need, which takes longer than a small one does."""
    for name in ("extrapolate", "freeview", "imagemap", "texture", "tree"):
        import_module(f"{__name__}.{name}")
    import_module("PIL.Image").preinit()
