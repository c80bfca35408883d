"""Running a request: its checks and progress, in this process, in a worker, or on Dask."""
