"""Running a tool's tasks on the workers of a Dask scheduler."""
