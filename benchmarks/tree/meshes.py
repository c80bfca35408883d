"""Trees as assets: each GLB, imported and rendered by Cycles under a white sky."""

import bpy
import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation import tree_renders, trees
from evaluation.pictures import contact_sheet

_SIDE = 384
_SAMPLES = 16


def measure(bench: Bench) -> None:
    files = sorted(bench.find("trees").glob("*.png")) + sorted(
        bench.find("trees/drawn").glob("*.png")
    )
    bench.command("tree", files[0], "-o", bench.output / "tree.glb")  # It may compile.
    figures = []
    sheet = []
    for file in files:
        made = bench.output / f"{file.stem}.glb"
        seconds, _ = bench.command("tree", file, "-o", made)
        picture = patchloom.read_image(file)
        front, side, *_ = views = tree_renders.render_views(
            made, list(tree_renders.VIEWS), _SIDE, _SAMPLES
        )
        sheet.append(views)
        lowest = min(
            (obj.matrix_world @ vertex.co).z
            for obj in bpy.data.objects
            if obj.type == "MESH"
            for vertex in obj.data.vertices
        )
        figures.append(
            (
                tree_renders.overlap_coverage(front, picture),
                tree_renders.measure_lightness(front) - tree_renders.measure_lightness(picture),
                trees.area(side) / trees.area(front),
                tree_renders.measure_largest_piece(side),
                abs(min(lowest, 0)),
                seconds,
            )
        )
    heads = (
        "overlap",
        "L* over the picture's",
        "side over front",
        "in one piece",
        "m below the root",
        "s",
    )
    rows = [(f.stem, *(f"{v:.2f}" for v in row)) for f, row in zip(files, figures, strict=True)]
    bench.table("Meshes", ("tree", *heads), rows)
    overlap, lightness, sides, pieces, below, times = np.transpose(figures)
    bench.at_least("the worst overlap from the front", overlap.min(), 0.7)
    bench.at_most("the worst error of L*", np.abs(lightness).max(), 10)
    bench.at_least("the least side over front", sides.min(), 0.75)
    bench.at_least("the least share in one piece", pieces.min(), 0.99)
    bench.at_most("the most below the root, m", below.max(), 0.001)
    bench.at_most("a tree, s", times.max(), 5)
    contact_sheet(sheet, bench.output / "tree meshes.png")
