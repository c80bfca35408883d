"""Measure Patchloom, put the figures into docs/figures.md, and keep the pictures for looking at."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks import (
    captures,
    crowds,
    depth_maps,
    engine,
    exports,
    extension,
    extrapolate,
    freeview,
    imagemap,
    kernels,
    orbit,
    page,
    people,
    scale,
    texture,
    trees,
)
from benchmarks.report import Bench, NoData
from patchloom.native.threads import use_threads

PARTS = {
    "engine": engine.measure,
    "kernels": kernels.measure,
    "captures": freeview.measure,
    "camera-files": captures.measure_files,
    "fox": captures.measure_fox,
    "many-photos": captures.measure_many,
    "exports": exports.measure,
    "angles": orbit.measure_angles,
    "shimmer": orbit.measure_shimmer,
    "guided": texture.measure_guided,
    "fill": texture.measure_fill,
    "tiles": texture.measure_tiles,
    "depth-maps": depth_maps.measure,
    "meshes": imagemap.measure,
    "people": people.measure,
    "people-time": people.measure_time,
    "people-renders": people.render_crowd,
    "crowds": crowds.measure,
    "pairs": extrapolate.measure_pairs,
    "shot": extrapolate.measure_shot,
    "shot-time": extrapolate.measure_time,
    "shot-memory": extrapolate.measure_memory,
    "trees": trees.measure,
    "okabe": trees.measure_okabe,
    "turntables": trees.render_turntables,
    "scale": scale.measure,
    "extension": extension.measure,
}

parser = argparse.ArgumentParser(prog="run bench", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
parser.add_argument("--data", type=Path, default=os.environ.get("PATCHLOOM_DATA"))
parser.add_argument("--output", type=Path, default=Path("out/bench"))
parser.add_argument("--threads", type=int, default=2)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - PARTS.keys():
    parser.error(f"there is no part {', '.join(unknown)}")

has_missed = False
measured = page.commit()
for name in arguments.parts or PARTS:
    bench = Bench(arguments.data, arguments.output.resolve(), arguments.threads)
    bench.output.mkdir(parents=True, exist_ok=True)
    bench.say(f"`./run bench {name}` at {measured}: {page.hardware(bench.threads)}.")
    try:
        with use_threads(bench.threads):
            PARTS[name](bench)
    except NoData as missing:
        bench.say(f"Not measured: {missing}")
    else:
        page.rewrite(page.PAGE, name, bench.finish())
        has_missed |= bench.has_missed
sys.exit(has_missed)
