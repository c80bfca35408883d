import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
CHECKED = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}


def python(tmp_path, *words):
    environment = os.environ | CHECKED | {"NUMBA_CACHE_DIR": str(tmp_path)}
    return subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)


def test_the_kernels_pass_on_a_generic_processor_with_bounds_checked(tmp_path):
    files = [
        HERE / f"test_{name}.py"
        for name in (
            "properties",
            "patches",
            "meshopt",
            "geometry",
            "descent",
            "viewing",
            "textures",
            "triangles",
            "warping",
        )
    ]
    result = python(
        tmp_path,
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


def test_bounds_checking_covers_the_last_lane_of_a_vector(tmp_path):
    program = (
        "import numba, numpy; from patchloom.native.simd import lane, load8\n"
        "numba.njit(lambda a: lane(load8(a, 1), 0))(numpy.zeros(8))"
    )
    assert "IndexError" in python(tmp_path, "-c", program).stderr
