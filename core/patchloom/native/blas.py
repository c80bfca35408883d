"""Keeping the idle threads of NumPy's OpenBLAS off the cores that the kernels need.

After each call, even one that inverts a 4×4 matrix, they spin for 2²⁸ cycles before they sleep.
OpenBLAS reads its settings once, when NumPy is imported, so only a process of our own can set them.
"""

import os

BLAS_ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "4"}
"""Spin for 2⁴ cycles, the least that it takes. Large products still use every core."""


def configure_blas() -> None:
    """Call this before NumPy is imported. The user's own setting wins."""
    os.environ.update(BLAS_ENVIRONMENT | os.environ)
