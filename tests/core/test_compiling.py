"""Compiling, the files that keep it, and the list by which it is done ahead."""

import re
import subprocess
import sys

import numpy as np
import pytest

import swatches
from patchloom import write_map
from patchloom.native import cache, signatures
from patchloom.native.compiling import compile_ahead, kernel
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
        assert signatures.describe(function.function, arguments) == line
        assert function.function.__code__.co_argcount == len(arguments)
        function.load_or_compile(arguments, timeout=60)


def test_what_is_compiled_ahead_is_all_that_the_job_needs(folder, tmp_path):
    job = "material wall.png --size 256 --variants 2 -o material"
    write_map(tmp_path / "wall.png", swatches.bricks())
    python(f"from patchloom.runner.precompile import *; compile_on_all_cores([{job!r}])")
    assert all(map(cache.has_kernel, signatures.by_job()[job]))

    def run():
        command = [sys.executable, "-m", "patchloom", *job.split()]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stderr

    assert COMPILING not in run()
    for number, file in enumerate(sorted(folder.rglob("*.nbc"))):  # As a failing disk leaves them.
        data = file.read_bytes()
        file.write_bytes(data[:200] if number % 2 else data[:2048] + bytes(512) + data[2560:])
    log = run()
    shares = [int(share) for share in re.findall(r"(\d+)%", log)]
    assert COMPILING in log and shares == sorted(shares)
    assert COMPILING not in run()


def test_two_processes_that_compile_other_types_of_one_kernel_each_keep_theirs(folder):
    pair = [line for line in LINES if line.startswith("imaging.sampling._bilinear ")][:2]
    program = "import sys; from patchloom.native.compiling import *; compile_ahead(sys.argv[1])"
    both = [subprocess.Popen([sys.executable, "-c", program, line]) for line in pair]
    assert [process.wait() for process in both] == [0, 0]
    for line in pair:
        function, types = signatures.parse(line)
        loaded = function.load_or_compile(types, timeout=0)
        assert (loaded.signatures, sum(loaded.stats.cache_hits.values())) == ([types], 1)


def test_a_kernel_that_another_process_is_at_is_left_to_it(folder):
    line = min(LINES, key=len)
    program = f"from patchloom.native.compiling import *; compile_ahead({line!r})"
    with cache.saving_kernel(line, timeout=0):
        python(program)
        assert not list(folder.rglob("*.nbc"))
    cache.clear()
    python(program)
    assert cache.has_kernel(line)


def test_clearing_deletes_our_files_alone(folder):
    compile_ahead(line := min(LINES, key=len))
    others = [folder / "patchloom-notes/a.nbc", folder / "a.nbc"]
    for file in others:
        file.parent.mkdir(exist_ok=True)
        file.write_text("kept")
    assert cache.has_kernel(line) and cache.clear() > 0
    assert {file for file in folder.rglob("*") if file.is_file()} == set(others)


def test_a_kernel_runs_where_its_cache_cannot_be_written(folder):
    folder.write_text("a file in the folder's place")

    @kernel
    def double(values):
        return 2 * values[0]

    assert double(np.array([4])) == 8
