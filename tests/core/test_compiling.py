"""Compiling, the files that keep it, and the list by which it is done ahead."""

import re
import subprocess
import sys

import numpy as np
import pytest

import swatches
from patchloom import write_map
from patchloom.native import cache, kernel_files, signatures
from patchloom.native.compiling import kernel
from patchloom.progress import COMPILING

LINES = sorted({line for lines in signatures.by_job().values() for line in lines})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, for this process and for those that it starts."""
    monkeypatch.setattr(cache, "folder", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", cache.folder)
    return tmp_path / "cache"


def python(program):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )


def test_the_list_names_todays_kernels_and_arguments():
    """If this fails, run `python -m scripts.list_kernels`."""
    assert len(LINES) > 50
    for line in LINES:
        function, arguments = signatures.parse(line)
        assert signatures.describe(function.py_func, arguments) == line
        assert function.py_func.__code__.co_argcount == len(arguments)
        function.compile(arguments)


def test_what_is_compiled_ahead_is_all_that_the_job_needs(folder, tmp_path):
    job = "material wall.png --size 256 -o material"
    write_map(tmp_path / "wall.png", swatches.bricks())
    python(f"from patchloom.jobs.precompile import *; compile_on_all_cores([{job!r}])")
    assert all(map(cache.has_kernel, signatures.by_job()[job]))

    def run():
        command = [sys.executable, "-m", "patchloom", *job.split()]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stderr

    assert COMPILING not in run()
    for number, file in enumerate(sorted(folder.rglob("*.kernel"))):
        file.write_bytes(file.read_bytes()[: 200 * number])  # As a failing disk leaves them.
    log = run()
    shares = [int(share) for share in re.findall(r"(\d+)%", log)]
    assert COMPILING in log and shares == sorted(shares)
    assert COMPILING not in run()


def test_two_processes_that_compile_other_types_of_one_kernel_each_keep_theirs(folder):
    pair = [line for line in LINES if line.startswith("imaging.sampling._bilinear ")]
    program = "import sys; from patchloom.native.compiling import *; compile_ahead(sys.argv[1])"
    both = [subprocess.Popen([sys.executable, "-c", program, line]) for line in pair]
    assert [process.wait() for process in both] == [0, 0]
    for line in pair:
        assert signatures.parse(line)[1] == kernel_files.load(line)[1].argtypes


def test_a_kernel_that_another_process_is_at_is_left_to_it(folder):
    line = min(LINES, key=len)
    program = f"from patchloom.native.compiling import *; compile_ahead({line!r})"
    with kernel_files.locked(line) as is_ours:
        python(program)
        assert is_ours and not cache.has_kernel(line)
    python(program)
    assert cache.has_kernel(line)


def test_clearing_deletes_our_files_alone(folder):
    kernel_files.save("a.b []", 7)
    [ours] = folder.rglob("*.kernel")
    others = [ours.with_suffix(".nbc"), folder / "vmlinuz.kernel"]
    for file in others:
        file.write_text("kept")
    assert kernel_files.load("a.b []") == 7 and cache.clear() > 0
    assert not ours.exists() and all(file.exists() for file in others)


def test_min_max_and_int_are_those_of_python(folder):
    @kernel
    def combine(values, results):
        a, b, c = values[0], values[1], values[2]
        results[0], results[1], results[2] = min(a, b, c), max(a, b, c), max(int(a), 0.5, -1)

    for values in ([1.5, np.nan, 2.5], [-2.7, 4, -9], [3.9, 3.9, np.inf]):
        combine(np.array(values), results := np.empty(3))
        assert results.tolist() == [min(values), max(values), max(int(values[0]), 0.5)]
