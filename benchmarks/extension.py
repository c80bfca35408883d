"""The installed extension: how soon it gives a first result, and how long it holds the window."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.report import Bench, NoData, timed_process
from scripts.bare_blender import OWN, BareBlender
from scripts.tour import TOOLS


def measure(bench: Bench) -> None:
    if sys.platform != "linux":
        raise NoData("it installs the Linux zip.")
    first, again, enabling = dict[str, Any](), dict[str, Any](), []
    with tempfile.TemporaryDirectory() as work:
        blender = BareBlender.with_extension(OWN, Path(work))
        for tool in TOOLS:
            shutil.rmtree(blender.compiled, ignore_errors=True)
            for runs in (first, again):
                runs[tool] = (report := blender.tour(tool))[tool]
                enabling.append(report["enable"])
    held = {tool: max(first[tool]["held"], again[tool]["held"]) for tool in TOOLS}
    rows = [
        (tool, *(f"{runs[tool]['seconds']:.1f}" for runs in (first, again)), f"{held[tool]:.2f}")
        for tool in TOOLS
    ]
    heads = ("Sample, at Draft", "first, s", "after a restart, s", "longest hold, s")
    bench.table(f"Blender {OWN}", heads, rows)
    bench.at_most("the slowest first result, s", max(r["seconds"] for r in first.values()), 45)
    bench.at_most("the longest hold of the UI thread, s", max(held.values()), 0.2)
    bench.at_most("enabling, s", max(enabling), 0.2)
    helps = [timed_process([sys.executable, "-m", "patchloom", "--help"])[0] for _ in range(5)]
    bench.at_most("`patchloom --help`, s", sorted(helps)[2], 0.3)
