"""Each tool's usual job as a whole process: with nothing compiled, and again."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import patchloom
from benchmarks.report import Bench, timed_process
from benchmarks.scale import JOBS, Words
from samples.people import person

_USUAL_JOBS = {
    "carve": "bird at 256³, from 16 photos of 1024×768",
    "view": "25 views of lego at 400²",
    "texture": "2048² from 512²",
    "fill": "a hole of 410² in 2048²",
    "imagemap": "one fish at 1024², from four others",
    "extrapolate": "four views of a picture 1024 wide",
    "tree": "a birch at 238³",
}
_DRAFT = "lego at 96³"


@contextlib.contextmanager
def _nothing_compiled() -> Iterator[None]:
    """For the processes that are started inside the block."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _jobs(bench: Bench, work: Path) -> dict[str, Words]:
    jobs = {text: JOBS[name](bench, work, 1) for name, text in _USUAL_JOBS.items()}
    for folder, name in (("people", "Plum"), ("people", "Teal"), ("crowd", "Stout")):
        patchloom.write_mesh(work / folder / f"{name}.glb", person(name))
    out: Words = ["-o", work / "made"]
    return jobs | {
        _DRAFT: [
            "carve",
            bench.find("captures/lego"),
            "--resolution",
            96,
            "-o",
            work / "draft.npz",
        ],
        "that lego as a mesh": ["export", work / "draft.npz", "-o", work / "a.glb"],
        "that lego as splats": ["export", work / "draft.npz", "-o", work / "a.ply"],
        "1024² from 512²": ["material", work / "example.png", "--size", 1024, *out],
        "one person, from two": ["imagemap", work / "crowd", "--examples", work / "people", *out],
    }


def measure(bench: Bench) -> None:
    work = bench.output / "scale"
    rows = []
    seconds = {}
    for text, words in _jobs(bench, work).items():
        runs = []
        with _nothing_compiled():
            for _ in range(2):
                shutil.rmtree(work / "made", ignore_errors=True)
                runs.append(bench.command(*words))
        (first, _), (seconds[text], peak) = runs
        more = first - seconds[text]
        rows.append((words[0], text, f"{seconds[text]:.1f}", f"{peak:.2f}", f"{more:.1f}"))
    bench.headline(
        f"A 2048² texture takes {seconds[_USUAL_JOBS['texture']]:.0f} s, and a tree at 238³ "
        f"{seconds[_USUAL_JOBS['tree']]:.0f} s."
    )
    bench.table("Usual jobs", ("command", "job", "s", "GiB", "s more on the first run"), rows)
    bench.at_most(f"carve, {_DRAFT}, s", seconds[_DRAFT], 4)


def measure_demo(bench: Bench) -> None:
    command = [sys.executable, "-m", "samples.demo", "--output", str(bench.output / "demo")]
    with _nothing_compiled():
        seconds, _ = timed_process(command)
    bench.say(f"`./run demo` takes {seconds:.0f} s, once installed and with nothing compiled.")
    bench.at_most("the demo, s", seconds, 90)
