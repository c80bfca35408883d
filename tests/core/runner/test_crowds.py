import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from evaluation.local_dask import local_dask
from evaluation.meshes import seen
from fishes import OTHER, difference
from patchloom import read_image, read_mesh, write_image, write_mesh
from patchloom.cli import main
from patchloom.runner.process_pool import run_in_processes
from samples.fish import example, fish

LINE = "imagemap bare --examples examples --size 64 --quiet -o"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("perch", "tang"):
        write_mesh(f"examples/{name}.glb", example(name))
    add_targets(2)


def add_targets(count):
    for number in range(count):
        write_mesh(f"bare/{number}.glb", fish(OTHER._replace(height=0.35 + 0.01 * number)))


def run(line):
    return main(line.split())


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.glb")}


def started(line, folder):
    """Start the command, and return once it has written something."""
    process = subprocess.Popen([sys.executable, "-m", "patchloom", *line.split()])
    while not any(Path(folder).glob("*.glb")):
        assert process.poll() is None
        time.sleep(0.01)
    return process


def test_a_killed_run_resumes_and_redoes_only_what_changed():
    add_targets(5)
    process = started(f"{LINE} out --workers 2", "out")
    process.kill()
    process.wait()
    finished = {path: path.stat().st_mtime_ns for path in Path("out").glob("*.glb")}
    assert len(finished) < 5
    assert run(f"{LINE} out --workers 2") == run(f"{LINE} whole --workers 1") == 0
    assert all(path.stat().st_mtime_ns == when for path, when in finished.items())
    assert (before := contents("out")) == contents("whole")

    write_mesh("bare/1.glb", fish(OTHER._replace(fins=1.1)))
    assert run(f"{LINE} out --workers 1") == 0
    assert [name for name, data in contents("out").items() if data != before[name]] == ["1.glb"]
    write_mesh("examples/tang.glb", example("trout"))
    assert run(f"{LINE} out --workers 1") == 0
    assert all(data != before[name] for name, data in contents("out").items())


def test_dask_gives_the_local_files_though_a_worker_is_killed(tmp_path):
    add_targets(6)
    assert run(f"{LINE} local --workers 1") == 0
    with local_dask(tmp_path, 2) as (address, workers):
        process = started(f"{LINE} remote --scheduler {address}", "remote")
        workers[0].kill()
        assert len(contents("remote")) < 6
        assert process.wait(120) == 0
    assert contents("remote") == contents("local")


def test_a_scheduler_that_does_not_answer_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert run(f"{LINE} out --scheduler {address}") == 2
    assert f"{address} does not answer" in capsys.readouterr().err


def test_a_bad_mesh_is_reported_and_the_rest_go_on(capsys):
    Path("bare/0 broken.obj").write_text("v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert run(f"{LINE} out --workers 1 --variants 2") == 2
    assert "broken.obj: 1 of its vertices are NaN" in capsys.readouterr().err
    assert contents("out").keys() == {"0_1.glb", "0_2.glb", "1_1.glb", "1_2.glb"}


def test_a_task_that_kills_its_process_is_given_up_alone():
    work, tasks = "__import__('os')._exit(1) if n == 2 else n", [{"n": n} for n in range(5)]
    results = {task["n"]: result for task, result in run_in_processes(eval, work, tasks, 2)}
    assert results == {0: 0, 1: 1, 2: None, 3: 3, 4: 4}


def test_names_neither_collide_nor_lead_out_of_the_folder(tmp_path):
    for folder in "ab":
        write_mesh(f"{folder}/Fish.glb", fish(OTHER, name="../../escape"))
    before = set(tmp_path.rglob("*"))
    assert run("imagemap a b --examples examples --size 64 --workers 1 -o out") == 0
    new = {path.relative_to(tmp_path).as_posix() for path in set(tmp_path.rglob("*")) - before}
    assert new == {"out", "out/Fish.glb", "out/Fish_2.glb"}
    assert difference(read_mesh("out/Fish.glb"), read_mesh("out/Fish_2.glb")) > 0.02


def test_an_output_never_replaces_an_input(capsys):
    before = contents("bare")
    assert run(f"{LINE} bare") == 2
    assert "this is an input" in capsys.readouterr().err and contents("bare") == before


def test_depth_maps_go_in_and_pictures_come_out(capsys):
    for name in ("perch", "tang"):
        depth, picture = seen(example(name), (0, 0, -1), 120)
        np.save(f"{name}.npy", depth)
        write_image(f"{name}.png", picture)
    assert (
        run("imagemap-depth tang.npy --example perch.npy perch.png -o a.png --sources b.png") == 0
    )
    assert "Objective at level 3" in capsys.readouterr().err
    for name in ("a.png", "b.png"):
        assert np.array_equal(read_image(name)[..., 3] > 0, depth > 0)
