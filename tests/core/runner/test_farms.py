"""A real scheduler and workers that are unfit, die or freeze."""

import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest

from evaluation.local_dask import LocalDask
from fishes import OTHER
from patchloom import InputError, InputWarning, __version__, write_mesh
from patchloom.cli import main
from patchloom.runner.dask.cluster import Cluster
from samples.fish import example, fish

LINE = "imagemap bare --examples perch.glb --size 64 --quiet -o out"
TARGETS = 40
IMPATIENT = (
    "import patchloom.cli as cli, patchloom.runner as runner, patchloom.runner.dask.cluster\n"
    "runner.dask.connection.SILENCE_SECONDS, runner.dask.cluster.UNFIT_SECONDS = 5, 1\n"
    "cli.run_and_exit()"
)


@pytest.fixture
def dask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh("perch.glb", example("perch"))
    for number in range(TARGETS):
        write_mesh(f"bare/{number}.glb", fish(OTHER._replace(height=0.35 + 0.002 * number)))
    with LocalDask(tmp_path) as dask:
        yield dask


def shadow(name, source):
    """Return a folder whose `patchloom` hides ours."""
    folder = Path(name).absolute()
    folder.mkdir()
    (folder / "patchloom.py").write_text(source)
    return folder


def without_patchloom():
    return shadow(
        "none", "raise ModuleNotFoundError('No module named patchloom', name='patchloom')"
    )


def started(dask):
    words = [sys.executable, "-c", IMPATIENT, *LINE.split(), "--scheduler", dask.address]
    return subprocess.Popen(words, stderr=subprocess.PIPE, text=True)


def results():
    return {file: file.stat().st_mtime_ns for file in Path("out").glob("*.glb")}


def test_a_scheduler_needs_no_patchloom(dask):
    dask.start_scheduler(without_patchloom())
    dask.start_worker()
    dask.wait_for_workers(1)
    with Cluster(dask.address) as cluster:
        found = list(cluster.run(eval, "n * n", [{"n": 3}]))
    assert found == [({"n": 3}, 9)]


@pytest.mark.parametrize("version", [None, "0.0.9"])
def test_unfit_workers_alone_give_one_message(dask, version):
    dask.start_scheduler()
    path = shadow("old", f"__version__ = {version!r}") if version else without_patchloom()
    worker = dask.start_worker(path=path)
    dask.wait_for_workers(1)
    command = started(dask)
    [message] = command.communicate(timeout=120)[1].splitlines()
    assert (f"has Patchloom 0.0.9, not {__version__}" if version else "has no Patchloom") in message
    assert command.returncode == 2 and worker.poll() is None and not results()


def test_a_worker_of_another_version_that_joins_later_gets_no_task(dask):
    dask.start_scheduler()
    dask.start_worker()
    dask.wait_for_workers(1)

    def tasks():
        yield from ({}, {})
        dask.start_worker(path=shadow("old", "__version__ = '0.0.9'"))
        dask.wait_for_workers(2)
        yield from [{}] * 20

    work = "__import__('time').sleep(0.1) or __import__('os').getpid()"
    with (
        Cluster(dask.address) as cluster,
        pytest.warns(InputWarning, match=r"has Patchloom 0\.0\.9"),
    ):
        processes = [process for _, process in cluster.run(eval, work, tasks())]
    assert len(processes) == 22 and len(set(processes)) == 1


@pytest.mark.filterwarnings("ignore:The scheduler .* has no workers")
def test_a_task_that_kills_its_worker_takes_no_other_with_it(dask):
    dask.start_scheduler()
    dask.start_worker(threads=2, restarts=True)
    work = "__import__('os')._exit(1) if n == 1 else __import__('time').sleep(0.5) or n"
    with Cluster(dask.address) as cluster:
        found = list(cluster.run(eval, work, [{"n": n} for n in range(5)]))
    assert sorted((task["n"], result) for task, result in found) == [
        *[(0, 0), (1, None), (2, 2), (3, 3), (4, 4)]
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGSTOP")
@pytest.mark.parametrize(
    ("name", "cause"), [("SIGKILL", "went away"), ("SIGSTOP", "no reply in 5 s")]
)
def test_a_lost_scheduler_gives_one_message_and_the_run_resumes(dask, name, cause):
    scheduler = dask.start_scheduler()
    dask.start_worker()
    dask.wait_for_workers(1)
    command = started(dask)
    while not results():
        assert command.poll() is None
        time.sleep(0.01)
    scheduler.send_signal(getattr(signal, name))
    [message] = command.communicate(timeout=120)[1].splitlines()
    assert command.returncode == 2 and cause in message and dask.address in message
    finished = results()
    assert len(finished) < TARGETS
    assert main([*LINE.split(), "--workers", "1"]) == 0
    assert len(results()) == TARGETS and finished.items() <= results().items()


def test_a_paused_worker_is_passed_over_or_named(dask, monkeypatch):
    monkeypatch.setattr("patchloom.runner.dask.cluster.UNFIT_SECONDS", 1)
    dask.start_scheduler()
    dask.start_worker(memory=2**30)
    dask.wait_for_workers(1)
    hoard = "n or setattr(__import__('sys'), 'hoard', b'x' * 2**30) or __import__('time').sleep(1)"
    with Cluster(dask.address) as cluster, pytest.raises(InputError, match="at its memory limit"):
        list(cluster.run(eval, hoard, [{"n": n} for n in range(4)]))
    dask.start_worker()
    dask.wait_for_workers(1)  # It does not count the paused one.
    with Cluster(dask.address) as cluster, warnings.catch_warnings(action="ignore"):
        assert sorted(n for _, n in cluster.run(eval, "n", [{"n": n} for n in range(4)])) == [
            0,
            1,
            2,
            3,
        ]
