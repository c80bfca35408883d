"""Keeping the idle threads of NumPy's OpenBLAS off the cores that the kernels need.

After each call, even one that inverts a 4×4 matrix, they spin for 2²⁸ cycles before they sleep.
OpenBLAS reads its settings once, when NumPy is imported, so only a process of our own can set them.
"""

import os
import sys

BLAS_ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "4"}
"""Spin for 2⁴ cycles, the least that it takes. Large products still use every core."""
if sys.platform == "win32":
    # There, NumPy 1.26's OpenBLAS can deadlock when two of our threads call it at once.
    BLAS_ENVIRONMENT["OPENBLAS_NUM_THREADS"] = "1"


def configure_blas() -> None:
    """Call this before NumPy is imported. The user's own setting wins."""
    os.environ.update(BLAS_ENVIRONMENT | os.environ)
