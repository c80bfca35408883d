"""What only a process of its own can show."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import patchloom
from patchloom.jobs.worker import LAST, Errand, Worker


def python(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_worker_reads_its_orders_from_another_descriptor_than_0(tmp_path, monkeypatch):
    (tmp_path / "probe.py").write_text(
        "import os\n"
        "def is_null(progress):\n"
        "    return os.path.samestat(os.fstat(0), os.stat(os.devnull))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    worker, news, deadline = Worker(), [], time.monotonic() + 120
    try:
        worker.start(Errand(__import__("probe").is_null, ()))
        while not any(item.kind in LAST for item in news) and time.monotonic() < deadline:
            news += worker.news()
            time.sleep(0.02)
    finally:
        worker.close()
    assert news == [("result", True)]


def test_compression_works_when_pycolmap_is_imported_between_us_and_our_first_use():
    program = (
        "import patchloom, pycolmap, zlib; print(len(zlib.decompress(zlib.compress(bytes(9999)))))"
    )
    assert python(program) == "9999"


def test_a_cached_kernel_is_replaced_when_a_file_that_it_calls_into_changes(tmp_path):
    package = tmp_path / "patchloom"
    shutil.copytree(
        Path(patchloom.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    start = "from patchloom.native.compiling import inline, kernel\n"
    (package / "outer.py").write_text(
        f"{start}from patchloom.inner import value\n@kernel\ndef answer():\n    return value()\n"
    )
    program = "from patchloom.outer import answer; print(answer(), len(answer.stats.cache_hits))"
    printed = []
    for value in (1, 1, 22):
        (package / "inner.py").write_text(f"{start}@inline\ndef value():\n    return {value}\n")
        printed.append(
            python(program, PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        )
    assert printed == ["1 0", "1 1", "22 0"]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 1
