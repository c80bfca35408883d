"""Tasks: jobs that a host program, such as Blender, runs in a `Worker` or in its own process.

A task takes and returns plain data, and leaves the host nothing slow to do: pictures come back
encoded. Its module imports Numba and SciPy only once it runs, so that the host need not.
"""
