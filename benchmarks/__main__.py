"""Measure Patchloom, and keep the pictures for looking at.

The default parts rewrite docs/figures.md and the README's figures. Experiments only print.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from benchmarks import commands, extension, extrapolate, footage, inputs, page, scale
from benchmarks.engine import kernels, patchmatch
from benchmarks.freeview import captures, exports, orbit, photos_alone, speed, views
from benchmarks.imagemap import alignment, crowds, depth_maps, fish, people
from benchmarks.report import Bench, NoData
from benchmarks.texture import on_mesh, peers, photos, structure
from benchmarks.tree import photos as tree_photos
from benchmarks.tree import volumes
from patchloom.native.threads import use_threads

ON_THE_PAGE = {
    "commands": commands.measure,
    "inputs": inputs.measure,
    "captures": views.measure,
    "photos-alone": photos_alone.measure,
    "exports": exports.measure,
    "splats": exports.measure_splats,
    "free-view-speed": speed.measure,
    "guided": peers.measure_guided,
    "fill": peers.measure_fill,
    "flash": photos.measure,
    "structure": structure.measure,
    "on-mesh": on_mesh.measure,
    "fish": fish.measure,
    "people": people.measure,
    "pairs": extrapolate.measure_pairs,
    "shot": extrapolate.measure_shot,
    "passer-by": footage.measure_passer_by,
    "unsteady": footage.measure_unsteady,
    "tree-photos": tree_photos.measure,
    "extension": extension.measure,
    "demo": commands.measure_demo,
}
EXPERIMENTS = {
    "engine": patchmatch.measure,
    "kernels": kernels.measure,
    "scale": scale.measure,
    "capture-methods": views.measure_methods,
    "camera-files": captures.measure_files,
    "keying": photos_alone.measure_keying,
    "many-photos": captures.measure_many,
    "angles": orbit.measure_angles,
    "shimmer": orbit.measure_shimmer,
    "tiles": peers.measure_tiles,
    "materials": photos.render_materials,
    "depth-maps": depth_maps.measure,
    "alignment": alignment.measure,
    "meshes": fish.measure_methods,
    "people-time": people.measure_time,
    "people-renders": people.render_crowd,
    "crowds": crowds.measure,
    "shot-methods": extrapolate.measure_shot_methods,
    "shot-time": extrapolate.measure_time,
    "shot-memory": extrapolate.measure_memory,
    "trees": volumes.measure,
    "okabe": volumes.measure_okabe,
    "turntables": volumes.render_turntables,
}
PARTS = ON_THE_PAGE | EXPERIMENTS

parser = argparse.ArgumentParser(prog="run bench", description=__doc__)
parser.add_argument(
    "parts",
    nargs="*",
    metavar="PART",
    help=f"default: {', '.join(ON_THE_PAGE)}; experiments: {', '.join(EXPERIMENTS)}",
)
parser.add_argument("--data", type=Path, default=os.environ.get("PATCHLOOM_DATA"))
parser.add_argument("--output", type=Path, default=Path("out/bench"))
parser.add_argument("--threads", type=int, default=2)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - PARTS.keys():
    parser.error(f"there is no part {', '.join(unknown)}")

has_missed = False
measured = page.commit()
start = time.monotonic()
for name in arguments.parts or ON_THE_PAGE:
    bench = Bench(arguments.data, arguments.output.resolve(), arguments.threads)
    bench.output.mkdir(parents=True, exist_ok=True)
    bench.say(f"`./run bench {name}` at {measured}: {page.hardware(bench.threads)}.")
    try:
        with use_threads(bench.threads):
            PARTS[name](bench)
    except NoData as missing:
        bench.say(f"Not measured: {missing}")
        continue
    block = bench.finish()
    has_missed |= bench.has_missed
    if name in ON_THE_PAGE:
        page.rewrite(page.PAGE, name, block)
        page.rewrite(page.README, "headlines", page.headlines(page.PAGE))
print(f"That took {(time.monotonic() - start) / 60:.1f} minutes.")
sys.exit(has_missed)
