"""Clothed people: faces and hems against the truth, time and memory, and renders to look at."""

import itertools
import shutil
from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.local_dask import local_dask
from evaluation.people import face_psnr, skin_against_cloth, wrong_limbs
from patchloom.native.threads import parallel_map

_EXAMPLES = 5


def _files(bench: Bench, folder: str = "people") -> list[Path]:
    return sorted(bench.find(f"meshes/{folder}").glob("*.glb"))


def measure(bench: Bench) -> None:
    """Score the odd people, in the order of their names. Constants were chosen on the even."""
    files = _files(bench)
    group = parallel_map(patchloom.read_mesh, files[1::2])
    examples = parallel_map(patchloom.read_mesh, files[::2][:_EXAMPLES])
    pairs = list(itertools.permutations(range(len(group)), 2))
    faces = np.array(parallel_map(lambda p: face_psnr(group[p[0]], group[p[1]], p[0]), pairs))
    hems = 100 * np.array([wrong_limbs(person, examples, n) for n, person in enumerate(group)])

    folder = bench.output / "people"
    shutil.rmtree(folder, ignore_errors=True)
    bodies = files[1::2] + _files(bench, "people_a_pose")
    words = *bodies, "--examples", *files[::2][:_EXAMPLES], "-o", folder
    seconds, peak = bench.command("imagemap", *words, "--variants", 9, "--size", 512)
    bench.headline(
        f"{9 * len(bodies)} clothed people at 512², from {len(bodies)} bodies, "
        f"take {seconds:.0f} s, and {peak:.2f} GiB in the largest process."
    )
    rows = [
        (f"face, dB over {len(pairs)} pairs", f"{faces.mean():.1f}", f"{faces.min():.1f}"),
        ("limbs wrong, %", f"{hems.mean():.1f}", f"{hems.max():.1f}"),
    ]
    bench.table("Six people at 1024²", ("measure", "mean", "worst"), rows)
    bench.at_least("face, mean dB", faces.mean(), 26)
    bench.at_least("face, least dB", faces.min(), 23)
    bench.at_most("limbs with skin or cloth wrong, %", hems.mean(), 4)


def measure_wardrobes(bench: Bench) -> None:
    """Another maker's people: skin against cloth, and the size of a pack."""
    files = _files(bench)
    examples = patchloom.Examples(parallel_map(patchloom.read_mesh, files))
    people = parallel_map(patchloom.read_mesh, _files(bench, "people_low_poly"))
    rows = []
    for label, is_soup, most in (("shuffled triangles", True, 6), ("with names", False, 1)):
        wrong = 100 * np.array([skin_against_cloth(one, examples, is_soup) for one in people])
        rows.append((label, f"{wrong.mean():.1f}", f"{wrong.max():.1f}"))
        bench.at_most(f"skin against cloth, {label}, %", wrong.mean(), most)
        if is_soup:
            bench.at_most("the same, for the worst person", wrong.max(), 15)
    bench.table(
        f"Skin against cloth on {len(people)} low-poly people, % wrong",
        ("given", "mean", "worst"),
        rows,
    )

    folder = bench.output / "packs"
    shutil.rmtree(folder, ignore_errors=True)
    targets = bench.find("faults/meshopt.glb"), files[-2], _files(bench, "people_a_pose")[1]
    words = *targets, "--examples", *files[::2], "-o", folder, "--pack", "--variants", 20
    bench.command("imagemap", *words, "--sheet", bench.output / "packs.png")
    sizes = [
        (t.stem, t.stat().st_size / 1e6, (folder / t.name).stat().st_size / 1e6) for t in targets
    ]
    cells = [(name, f"{before:.1f}", f"{after:.1f}") for name, before, after in sizes]
    bench.table("20 looks at 1024²", ("person", "as given, MB", "packed, MB"), cells)
    bench.at_most("the largest pack, MB", max(after for *_, after in sizes), 12)


def measure_time(bench: Bench) -> None:
    files = _files(bench)
    folder = bench.output / "people"
    bodies = files[1::2] + _files(bench, "people_a_pose")
    examples = files[::2][:_EXAMPLES]

    def run(targets: list[Path], variants: int, *more: object) -> tuple[float, float]:
        shutil.rmtree(folder, ignore_errors=True)
        words = *targets, "--examples", *examples, "-o", folder, "--variants", variants, *more
        return bench.command("imagemap", *words)

    run(bodies[:1], 1)  # It may compile.
    first = float(np.median([run([body], 1)[0] for body in bodies[:3]]))
    further = (run(bodies[:1], 9, "--workers", 1)[0] - run(bodies[:1], 1)[0]) / 8
    small, large = (run(bodies, variants, "--size", 512) for variants in (9, 84))
    with local_dask(bench.output, 2) as (address, _):
        on_dask = run(bodies, 9, "--size", 512, "--scheduler", address)[0]
    shutil.rmtree(folder)
    rows = [
        ("the first at 1024², as a command", f"{first:.1f}", ""),
        ("each of 8 further variants", f"{further:.2f}", ""),
        ("108 at 512², from 12 bodies", f"{small[0]:.0f}", f"{small[1]:.2f}"),
        ("the same on two Dask workers", f"{on_dask:.0f}", ""),
        ("1,008 at 512², from 12 bodies", f"{large[0]:.0f}", f"{large[1]:.2f}"),
    ]
    bench.table("People from five examples", ("people", "s", "largest process, GiB"), rows)
    bench.at_most("one person at 1024², s", first, 6)
    bench.at_most("a further variant, s", further, 1)
    bench.at_most("1,008 people, s", large[0], 300)
    bench.at_most("memory, 1,008 people against 108", large[1] / small[1], 1.1)
