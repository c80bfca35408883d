import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not os.environ.get("PATCHLOOM_PORTABILITY"), reason="no PATCHLOOM_PORTABILITY"
)

HERE = Path(__file__).parent
CHECKED = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}
KERNEL_TESTS = (
    "test_properties.py",
    "test_patches.py",
    "test_geometry.py",
    "test_triangles.py",
    "formats/test_meshopt.py",
    "freeview/test_gradients.py",
    "freeview/test_viewing.py",
    "texture/test_synthesis.py",
    "extrapolate/test_warping.py",
)


def python(*words):
    environment = os.environ | CHECKED
    return subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)


def test_the_kernels_pass_on_a_generic_processor_with_bounds_checked():
    files = [HERE / name for name in KERNEL_TESTS]
    result = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        "not (threads or comes_back)",
        *files,
    )
    assert result.returncode == 0, result.stdout


def test_bounds_checking_covers_the_last_lane_of_a_vector():
    program = (
        "import numba, numpy; from patchloom.native.simd import lane, load8\n"
        "numba.njit(lambda a: lane(load8(a, 1), 0))(numpy.zeros(8))"
    )
    assert "IndexError" in python("-c", program).stderr
