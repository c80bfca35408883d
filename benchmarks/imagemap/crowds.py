"""Crowds: time, memory, and Dask."""

import shutil
from pathlib import Path

import patchloom
from benchmarks.report import Bench
from evaluation.local_dask import local_dask
from evaluation.meshes import FISH, bent, seen
from evaluation.pictures import contact_sheet

_ON_DASK = 40


def measure(bench: Bench) -> None:
    files = [bench.find(f"meshes/fish/{name}.glb") for name in FISH]
    fish = [patchloom.read_mesh(file) for file in files]
    folder = bench.output / "crowd"
    targets = [folder / "bare" / f"{number:04d}.glb" for number in range(1000)]
    for number, path in enumerate(targets):
        patchloom.write_mesh(path, bent(fish[number % len(fish)], number))

    def run(count: int, *more: object) -> tuple[float, float]:
        shutil.rmtree(folder / "made", ignore_errors=True)
        words = *targets[:count], "--examples", *files[1:4], "-o", folder / "made", "--size", 512
        return bench.command("imagemap", *words, *more)

    run(2)
    hundred = run(100)
    _show(sorted((folder / "made").iterdir())[:40], bench.output / "crowd.png")
    seconds = []
    for workers in (1, 2):
        with local_dask(folder, workers) as (address, _):
            run(2 * workers, "--scheduler", address)
            seconds.append(run(_ON_DASK, "--scheduler", address)[0])
    cells = [(workers, f"{time:.1f}") for workers, time in enumerate(seconds, 1)]
    bench.table(f"{_ON_DASK} fish on Dask", ("workers", "s"), cells)
    bench.at_least("two Dask workers against one", seconds[0] / seconds[1], 1.7)
    thousand = run(1000)
    rows = [(n, f"{s:.0f}", f"{gib:.3f}") for n, (s, gib) in ((100, hundred), (1000, thousand))]
    bench.table("Fish from three examples, 512²", ("fish", "s", "largest process, GiB"), rows)
    bench.at_most("100 fish, s", hundred[0], 150)
    bench.at_most("memory, 1,000 fish against 100", thousand[1] / hundred[1], 1.1)


def _show(files: list[Path], path: Path) -> None:
    pictures = [seen(patchloom.read_mesh(file), (1, 0, 0), 380)[1] for file in files]
    contact_sheet([pictures[start : start + 5] for start in range(0, len(pictures), 5)], path)
