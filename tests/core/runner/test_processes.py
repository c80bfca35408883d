"""What only a process of its own can show."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import patchloom
from patchloom.formats.image.reference import convert_to_png
from patchloom.runner.worker.client import Task, Worker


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
        while worker.is_busy and time.monotonic() < deadline:
            news += worker.messages(timeout=1)
    finally:
        worker.close()
    return news


@pytest.mark.parametrize(
    ("body", "logged"), [("1 / 0", "ZeroDivisionError"), ("__import__('os').abort()", "in fail")]
)
def test_a_workers_failure_names_a_log_with_the_traceback(tmp_path, monkeypatch, body, logged):
    (tmp_path / f"failing{len(body)}.py").write_text(f"def fail(progress):\n    {body}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    [(kind, message)] = run_in_worker(__import__(f"failing{len(body)}").fail)
    [log] = tmp_path.glob("*.log")
    assert (
        kind in ("error", "died") and message.endswith(f"See {log}") and logged in log.read_text()
    )


@pytest.mark.parametrize(("given", "used"), [(None, "4"), ("9", "9")])
def test_our_processes_set_up_blas_before_numpy_loads(tmp_path, monkeypatch, given, used):
    name = "OPENBLAS_THREAD_TIMEOUT"
    monkeypatch.setenv(name, given) if given else monkeypatch.delenv(name, raising=False)
    command = f"""
import os, sys, patchloom.cli as cli
cli.main = lambda: print(os.environ[{name!r}], "numpy" in sys.modules, flush=True) or 0
cli.run_and_exit()
"""
    assert python(command) == f"{used} False"
    (tmp_path / "setting.py").write_text(
        f"import os\ndef read(progress):\n    return os.environ[{name!r}]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert run_in_worker(__import__("setting").read)[-1] == ("result", used)


def test_a_worker_that_did_not_fail_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    [(kind, _)] = run_in_worker(convert_to_png, tmp_path / "missing.heic")[-1:]
    assert kind == "error"
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGPIPE")
def test_writing_to_a_dead_worker_leaves_its_owner_alive():
    program = (
        "import signal; from patchloom.runner.worker.client import Task, Worker\n"
        "signal.signal(signal.SIGPIPE, signal.SIG_DFL)\n"  # As in Blender's own binary.
        "worker = Worker(); process = worker.warm(); process.child.kill(); process.child.wait()\n"
        "process.send(Task(len, (bytes(10**6),))); print('alive')"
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
    program = (
        "from numba.core.event import install_recorder; from patchloom.outer import answer\n"
        "with install_recorder('numba:compile') as events: print(answer(), len(events.buffer) > 0)"
    )
    printed = []
    for value in (1, 1, 22):
        (package / "inner.py").write_text(f"{start}@inline\ndef value():\n    return {value}\n")
        printed.append(
            python(program, PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        )
    assert printed == ["1 True", "1 False", "22 True"]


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


def test_a_job_that_ignores_a_cancel_is_killed(tmp_path, monkeypatch):
    (tmp_path / "deaf.py").write_text("import time\ndef sleep(progress):\n    time.sleep(99)\n")
    monkeypatch.syspath_prepend(tmp_path)
    worker, news = Worker(), []
    worker.start(Task(__import__("deaf").sleep, ()))
    pid = worker.pid
    worker.cancel()
    while worker.is_busy:
        news += worker.messages(timeout=0.05)
    assert news == [("cancelled", None)] and not psutil.pid_exists(pid)


def test_no_thread_outlives_a_call():
    program = (
        "import threading, numpy, patchloom\n"
        "noise = numpy.random.default_rng(0).integers(0, 256, (64, 64, 3), numpy.uint8)\n"
        "with patchloom.use_threads(4): patchloom.grow_texture(noise).carry(noise)\n"
        "print(threading.active_count())"
    )
    assert python(program) == "1"
