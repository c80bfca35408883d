"""What only a process of its own can show."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import patchloom
from patchloom.jobs.tasks.images import convert_to_png
from patchloom.jobs.worker.client import FINAL_KINDS, Task, Worker


def python(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def run_in_worker(function, *arguments):
    worker, news, deadline = Worker(), [], time.monotonic() + 120
    try:
        worker.start(Task(function, arguments))
        while not any(item.kind in FINAL_KINDS for item in news) and time.monotonic() < deadline:
            news += worker.messages()
            time.sleep(0.02)
    finally:
        worker.close()
    return news


def test_the_worker_reads_its_orders_from_another_descriptor_than_0(tmp_path, monkeypatch):
    (tmp_path / "probe.py").write_text(
        "import os\n"
        "def is_null(progress):\n"
        "    return os.path.samestat(os.fstat(0), os.stat(os.devnull))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert run_in_worker(__import__("probe").is_null) == [("result", True)]


@pytest.mark.parametrize(
    ("body", "logged"), [("1 / 0", "ZeroDivisionError"), ("__import__('os').abort()", "in fail")]
)
def test_a_workers_failure_names_a_log_with_the_traceback(tmp_path, monkeypatch, body, logged):
    (tmp_path / f"failing{len(body)}.py").write_text(f"def fail(progress):\n    {body}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    [(kind, message)] = run_in_worker(__import__(f"failing{len(body)}").fail)
    [log] = tmp_path.glob("*.log")
    assert kind == "error" and message.endswith(f"See {log}") and logged in log.read_text()


def test_a_worker_that_did_not_fail_leaves_no_log(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    [(kind, _)] = run_in_worker(convert_to_png, tmp_path / "missing.heic")[-1:]
    assert kind == "error"
    assert not list(tmp_path.glob("*.log"))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGPIPE")
def test_a_worker_that_ends_while_it_is_written_to_leaves_its_owner_alive():
    program = (
        "import signal, time; from patchloom.jobs.worker.client import Task, Worker\n"
        "signal.signal(signal.SIGPIPE, signal.SIG_DFL)\n"  # As in Blender's own binary.
        "worker = Worker(); worker.start(Task(len, (bytes(10**8),))); worker.close()\n"
        "time.sleep(0.5); print('alive')"
    )
    assert python(program) == "alive"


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
    program = "from patchloom.outer import answer; print(answer(), len(answer.stats.cache_misses))"
    printed = []
    for value in (1, 1, 22):
        (package / "inner.py").write_text(f"{start}@inline\ndef value():\n    return {value}\n")
        printed.append(
            python(program, PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        )
    assert printed == ["1 1", "1 0", "22 1"]
    assert len(list((tmp_path / "cache").rglob("*.kernel"))) == 1


def test_importing_pycolmap_first_gets_a_warning_with_the_remedy():
    program = (
        "import warnings, pycolmap\n"
        "with warnings.catch_warnings(record=True) as told: import patchloom\n"
        "print(*(warning.message for warning in told))"
    )
    assert ("Import patchloom before pycolmap" in python(program)) == (sys.platform == "linux")


def test_using_us_changes_no_setting_of_another_library():
    program = (
        "import logging, numba, numpy, PIL.Image as I, PIL.ImageFile as F\n"
        "I.init()\n"
        "def settings():\n"
        "    named = [entry for m in (I, F, numba.config) for entry in vars(m).items()]\n"
        "    plain = [repr(entry) for entry in named if entry[0].isupper()]\n"
        "    return {*plain, repr(numpy.geterr()), logging.root.manager.disable}\n"
        "before = settings()\n"
        "import patchloom\n"
        "for name in patchloom.__all__: getattr(patchloom, name)\n"
        f"patchloom.read_image({str(Path(__file__).parents[2] / 'files/p3_turned.heic')!r})\n"
        "print(settings() ^ before)"
    )
    assert python(program) == "set()"
