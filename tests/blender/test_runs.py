"""Jobs as the panels start them, with a real worker process."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import pytest

import swatches
from addon.running import runs
from addon.scene.image.pixels import new_image, read_pixels
from blends import inventory
from patchloom.imaging.image import to_rgba
from scripts.tour import press, wait


def is_alive(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


def assert_ends(pid):
    deadline = time.monotonic() + 30
    while is_alive(pid):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def wall(scene):
    return new_image("Wall", to_rgba(swatches.bricks()))


@pytest.fixture
def long_run(wall):
    run = press("texture", image="Wall", width=900, height=900, effort=8)
    wait(run, until=lambda: run.preview is not None)
    assert run.outcome is None
    return run


def test_the_worker_stays_warm_and_gives_what_a_script_gets(scene, wall):
    pids = []
    for seed in (1, 2):
        wait(run := press("texture", image="Wall", width=90, height=70, seed=seed))
        assert run.outcome == "FINISHED" and run.preview is not None
        pids.append(runs.worker.pid)
    from_panel = read_pixels(scene.patchloom_texture.result)
    bpy.ops.patchloom.texture(image="Wall", width=90, height=70, seed=2)
    assert np.array_equal(read_pixels(scene.patchloom_texture.result), from_panel)
    assert pids[0] == pids[1] not in (None, os.getpid())


def test_cancel_leaves_the_scene_as_it_was_and_the_next_job_works(long_run):
    before = inventory()
    bpy.ops.patchloom.cancel()
    assert long_run.outcome == "CANCELLED" and inventory() == before
    wait(run := press("texture", image="Wall", width=40, height=40))
    assert run.outcome == "FINISHED"
    assert tuple(bpy.context.scene.patchloom_texture.result.size) == (40, 40)


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGKILL, "memory"), (signal.SIGTERM, "-15")])
def test_blender_outlives_the_worker_and_says_why(long_run, number, cause):
    before = inventory()
    os.kill(runs.worker.pid, number)
    wait(long_run)
    [(level, text)] = long_run.args.reports
    assert (long_run.outcome, level, inventory()) == ("CANCELLED", "ERROR", before)
    assert cause in text
    wait(run := press("texture", image="Wall"))
    assert run.outcome == "FINISHED"


def test_loading_another_file_ends_the_job(long_run):
    bpy.ops.wm.read_homefile(use_empty=True)
    assert long_run.outcome == "CANCELLED" and not bpy.data.images


def test_an_error_in_the_worker_names_the_image(scene):
    new_image("Clear", np.zeros((40, 40, 4), np.uint8))
    wait(run := press("fill", image="Clear"))
    [(level, text)] = run.args.reports
    assert level == "ERROR" and "Clear" in text and "failed" not in text


def test_a_result_arrives_though_its_input_was_deleted_or_undone(scene, wall):
    for name in ("first", "second"):
        bpy.ops.ed.undo_push(message=name)
    run = press("texture", image="Wall", width=200, height=200)
    wait(run, until=lambda: not run.is_gathering)
    bpy.ops.ed.undo()
    bpy.data.images.remove(bpy.data.images["Wall"])
    wait(run)
    assert run.outcome == "FINISHED"
    assert tuple(bpy.context.scene.patchloom_texture.result.size) == (200, 200)


def test_a_deleted_target_is_named_and_the_others_are_textured(scene):
    bpy.ops.patchloom.load_sample(sample="imagemap")
    first, second, *rest = bpy.context.view_layer.objects.selected
    bpy.data.batch_remove(rest)
    name, run = first.name, press("imagemap", size=64)
    wait(run, until=lambda: run.preview is not None or run.done == 1)
    bpy.data.objects.remove(first)
    wait(run)
    assert run.outcome == "FINISHED" and second.active_material
    assert any(level == "WARNING" and name in text for level, text in run.args.reports)


def test_the_worker_ends_with_its_owner_even_one_that_is_killed():
    program = (
        "import time; from patchloom.runner.worker.client import Worker\n"
        "worker = Worker(); print(worker.warm().child.pid, flush=True); time.sleep(99)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as owner:
        pid = int(owner.stdout.readline())
        assert is_alive(pid)
        owner.kill()
    assert_ends(pid)


def test_disabling_ends_the_worker(long_run):
    pid = runs.worker.pid
    runs.unregister()
    runs.register()
    assert long_run.outcome == "CANCELLED"
    assert_ends(pid)
