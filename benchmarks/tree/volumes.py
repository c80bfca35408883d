"""Trees: time, memory, and likeness from other sides.

The cut-outs are by Trigger Rally's artists. `best` is steered by area and outline length,
so those figures prove little. Gram distance mostly weighs the amount of ink.
"""

import time
from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation import trees
from evaluation.pictures import contact_sheet

_THIN = ("crooked-tree2", "palm-tree2")
_HEADS = "Tree", "IoU", "area", "alpha gradient", "Gram distance", "side correlation"


def _files(bench: Bench) -> list[Path]:
    return sorted(bench.find("trees").glob("*.png"))


def _figures(picture: np.ndarray, tree: "patchloom.Tree") -> tuple[float, np.ndarray, float]:
    """Return the front's IoU; area, raggedness and Gram distance by angle; and sameness."""
    fog = patchloom.grow_tree([picture], patchloom.TreeOptions(method="tomography"))
    truth = trees.framed(picture, tree)
    front = tree.picture()
    texture = trees.Texture(truth)
    ratios = []
    for angle in trees.ANGLES:
        view = tree.picture(angle)
        ratios.append(
            [
                trees.area(view) / trees.area(truth),
                trees.raggedness(view) / trees.raggedness(truth),
                texture.distance(view) / texture.distance(fog.picture(angle)),
            ]
        )
    return (
        trees.overlap(front, truth),
        np.array(ratios).T,
        trees.sameness(front, tree.picture(90)),
    )


def _row(name: str, iou: float, ratios: np.ndarray, same: float) -> tuple[str, ...]:
    return (
        name,
        f"{iou:.2f}",
        *(" / ".join(f"{r:.2f}" for r in row) for row in ratios),
        f"{same:.2f}",
    )


def measure(bench: Bench) -> None:
    rows = []
    costs = []
    files = _files(bench)
    bench.command(
        "tree", files[0], "-o", bench.output / "tree.vdb", "--resolution", 64
    )  # It may compile.
    for file in files:
        name = file.stem
        picture = patchloom.read_image(file)
        preview, _ = bench.command(
            "tree", file, "-o", bench.output / "tree.vdb", "--resolution", 64
        )
        costs.append((*bench.command("tree", file, "-o", bench.output / f"{name}.vdb"), preview))
        iou, ratios, same = figures = _figures(picture, patchloom.grow_tree([picture]))
        rows.append((*_row(name, *figures), *(f"{cost:.1f}" for cost in costs[-1])))
        bench.at_least(f"{name}, front IoU", iou, 0.7 if name in _THIN else 0.9)
        bench.at_most(
            f"{name}, error of area or alpha gradient", np.abs(ratios[:2] - 1).max(), 0.25
        )
        bench.at_most(f"{name}, Gram distance over tomography's", ratios[2].max(), 1 / 3)
        bench.at_most(f"{name}, side correlation", same, 0.3)
    bench.table("Trees by `best`, at 30° / 45° / 60°", (*_HEADS, "s", "GiB", "64³, s"), rows)
    for what, worst, most in zip(
        ("s", "GiB", "s at 64³"), np.max(costs, axis=0), (40, 3, 3), strict=True
    ):
        bench.at_most(f"a tree, {what}", worst, most)


def measure_okabe(bench: Bench) -> None:
    rows = []
    sheet = []
    for file in _files(bench):
        picture = patchloom.read_image(file)
        start = time.perf_counter()
        tree = patchloom.grow_tree([picture], patchloom.TreeOptions(method="okabe"))
        seconds = time.perf_counter() - start
        rows.append((*_row(file.stem, *_figures(picture, tree)), f"{seconds:.0f}"))
        sheet.append([tree.picture(azimuth) for azimuth in (0, 20, 45, 70, 130)])
        bench.at_most(f"{file.stem} by okabe, s", seconds, 200)
    bench.table("Trees by `okabe`, at 30° / 45° / 60°", (*_HEADS, "s"), rows)
    contact_sheet(sheet, bench.output / "okabe.png")
