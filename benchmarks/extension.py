"""The installed extension: how soon it gives a first result, and how long it holds the window."""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.report import Bench, NoData, timed_process
from scripts.bare_blender import OWN, BareBlender
from scripts.build_extension import NUMPYS, PLATFORMS, build, build_wheel
from scripts.tour import TOOLS
from scripts.wine_blender import WineBlender


def _zip_megabytes() -> Iterator[float]:
    with tempfile.TemporaryDirectory() as work:
        wheel = build_wheel(Path(work))
        for platform, python in itertools.product(PLATFORMS, NUMPYS):
            yield build(Path(work), platform, python, wheel).stat().st_size / 1e6


def measure(bench: Bench) -> None:
    if sys.platform != "linux":
        raise NoData("it installs the Linux zip.")
    first = dict[str, Any]()
    again = dict[str, Any]()
    enabling = []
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
    heads = ("sample at Draft", "first, s", "after a restart, s", "longest hold, s")
    bench.table(f"The samples in Blender {OWN}", heads, rows)
    largest = max(_zip_megabytes())
    bench.say(
        f"Enabling takes at most {max(enabling):.2f} s. The largest zip has {largest:.0f} MB."
    )
    bench.at_most("the largest zip, MB", largest, 200)
    for tool in TOOLS:
        bench.at_most(f"{tool}: at Draft once compiled, s", again[tool]["seconds"], 4)
    bench.at_most("the longest hold of the UI thread, s", max(held.values()), 0.2)
    bench.at_most("enabling, s", max(enabling), 0.2)
    helps = [timed_process([sys.executable, "-m", "patchloom", "--help"])[0] for _ in range(5)]
    bench.at_most("`patchloom --help`, s", sorted(helps)[2], 0.3)


def measure_responsiveness(bench: Bench) -> None:
    if sys.platform != "linux":
        raise NoData("it installs the Linux zip.")
    installers: dict[str, Callable[[Path], BareBlender]] = {
        "Linux": partial(BareBlender.with_extension, OWN)
    }
    if shutil.which("wine") and shutil.which("micromamba"):
        installers["Windows, under Wine"] = WineBlender.with_windows_extension
    rows = []
    for system, install in installers.items():
        with tempfile.TemporaryDirectory() as work:
            report = install(Path(work)).tour("responsiveness")
        rows.append(
            (system, f"{report['rate']:.0f}", f"{report['held']:.3f}", f"{report['cancel']:.2f}")
        )
        bench.at_most(f"{system}: the longest cancel, s", report["cancel"], 1)
        bench.at_most(f"{system}: the live view's longest hold, s", report["held"], 0.2)
    heads = ("system", "live frames a second", "longest hold, s", "longest of three cancels, s")
    bench.table("The free view sample, in a view of 1000×700 that turns", heads, rows)
