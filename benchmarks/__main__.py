"""Measure Patchloom, and keep the pictures for looking at.

The default parts rewrite docs/figures.md and the README's figures. Experiments only print.
The exit status is 1 if a floor broke. A target that is not yet reached is only listed.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from benchmarks import commands, extension, extrapolate, floors, footage, inputs, page, scale
from benchmarks.engine import patchmatch
from benchmarks.freeview import captures, exports, photos_alone, places, scans, speed, views
from benchmarks.imagemap import crowds, depth_maps, fish, people
from benchmarks.report import Bench, NoData
from benchmarks.texture import holes, on_mesh, peers, photos, structure
from benchmarks.tree import meshes as tree_meshes
from benchmarks.tree import photos as tree_photos
from benchmarks.tree import volumes
from benchmarks.video import flow, shots
from patchloom.native.threads import use_threads

ON_THE_PAGE = {
    "floors": floors.measure,
    "commands": commands.measure,
    "inputs": inputs.measure,
    "captures": views.measure,
    "photos-alone": photos_alone.measure,
    "places": places.measure,
    "exports": exports.measure,
    "scans": scans.measure,
    "scene-capture": scans.measure_scene_capture,
    "splats": exports.measure_splats,
    "free-view-speed": speed.measure,
    "guided": peers.measure_guided,
    "fill": peers.measure_fill,
    "photo-holes": holes.measure,
    "flash": photos.measure,
    "structure": structure.measure,
    "on-mesh": on_mesh.measure,
    "fish": fish.measure,
    "people": people.measure,
    "wardrobes": people.measure_wardrobes,
    "pairs": extrapolate.measure_pairs,
    "shot": extrapolate.measure_shot,
    "shot-time": extrapolate.measure_time,
    "passer-by": footage.measure_passer_by,
    "unsteady": footage.measure_unsteady,
    "tree-meshes": tree_meshes.measure,
    "tree-photos": tree_photos.measure,
    "flow": flow.measure,
    "video": shots.measure,
    "extension": extension.measure,
    "responsiveness": extension.measure_responsiveness,
    "demo": commands.measure_demo,
}
EXPERIMENTS = {
    "engine": patchmatch.measure,
    "scale": scale.measure,
    "capture-methods": views.measure_methods,
    "camera-files": captures.measure_files,
    "flight": places.measure_flight,
    "rough-masks": scans.measure_rough_masks,
    "keying": photos_alone.measure_keying,
    "many-photos": captures.measure_many,
    "tiles": peers.measure_tiles,
    "depth-maps": depth_maps.measure,
    "meshes": fish.measure_methods,
    "people-time": people.measure_time,
    "crowds": crowds.measure,
    "shot-methods": extrapolate.measure_shot_methods,
    "shot-memory": extrapolate.measure_memory,
    "trees": volumes.measure,
    "long-removal": shots.measure_long,
    "okabe": volumes.measure_okabe,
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

unreached: list[str] = []
broken: list[str] = []
measured = page.commit()
start = time.monotonic()
for name in arguments.parts or ON_THE_PAGE:
    bench = Bench(arguments.data, arguments.output.resolve(), arguments.threads)
    bench.output.mkdir(parents=True, exist_ok=True)
    stamp = f"{measured}, on {page.hardware(bench.threads)}"
    print(f"{name}, after {(time.monotonic() - start) / 60:.1f} minutes, at {stamp}\n", flush=True)
    try:
        with use_threads(bench.threads):
            PARTS[name](bench)
    except NoData as missing:
        bench.say(f"Not measured: {missing}")
        continue
    block = bench.finish()
    unreached += bench.unreached_targets
    broken += bench.broken_floors
    if name in ON_THE_PAGE:
        page.record(name, block, stamp)
print(f"That took {(time.monotonic() - start) / 60:.1f} minutes.")
print(f"Targets not yet reached: {'; '.join(unreached) or 'none'}.")
if broken:
    sys.exit(f"FLOORS BROKEN: {'; '.join(broken)}.")
