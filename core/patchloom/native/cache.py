"""Where compiled kernels are kept."""

folder: str | None = None
"""Set this before any kernel is imported. `None` leaves it to Numba: beside the source, or in the
user's cache folder if that is read-only."""
