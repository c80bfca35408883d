"""Clothed people: faces and hems against the truth, time and memory, and renders to look at."""

import itertools
import shutil
from pathlib import Path

import numpy as np
from skimage.color import rgb2lab

import patchloom
from benchmarks.local_dask import local_dask
from benchmarks.meshes import colours
from benchmarks.report import Bench
from patchloom.geometry.meshes.mesh import (
    Mesh,
    Part,
    area_vectors,
    interpolate_barycentric,
    lengths,
)
from patchloom.native.threads import parallel_map

_FACE_U, _FACE_V = (0.192, 0.452), (0.16, 0.42)
"""Where the face lies in the UV layout that all of `meshes/people` share. V is from the top."""
_SKIN_DISTANCE = 17
_LIGHTNESS_WEIGHT = 0.45
_EXAMPLES = 5
_POINTS = 40_000


def _files(bench: Bench, folder: str = "people") -> list[Path]:
    return sorted(bench.find(f"meshes/{folder}").glob("*.glb"))


class Soup:
    """A person as shuffled triangles, with no UVs, parts, names or rig."""

    def __init__(self, person: Mesh, seed: int) -> None:
        order = np.random.default_rng(seed).permutation(len(person.corners))
        points = person.corners[order].reshape(-1, 3)
        self.mesh = Mesh([Part(points, np.arange(len(points)).reshape(-1, 3))], f"soup {seed}")
        self.places = np.argsort(order)
        """Of each of the person's faces."""


def _body_points(person: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return random points on the first part, which is the body, even by area."""
    rng = np.random.default_rng(0)
    areas = lengths(area_vectors(person.parts[0].corners))
    faces = rng.choice(len(areas), 20 * _POINTS, p=areas / areas.sum())
    return faces, rng.dirichlet(np.ones(3), len(faces)).astype(np.float32)


def face_psnr(person: Mesh, example: Mesh, seed: int) -> float:
    faces, weights = _body_points(person)
    body = person.parts[0]
    soup = Soup(person, seed)
    assert body.uv is not None
    u, v = (interpolate_barycentric(body.uv, faces, weights) * (1, -1) + (0, 1)).T
    heights = interpolate_barycentric(body.corners, faces, weights)[:, 1]
    inside = (_FACE_U[0] < u) & (u < _FACE_U[1]) & (_FACE_V[0] < v) & (v < _FACE_V[1])
    inside &= heights > 0.8 * heights.max()
    faces = faces[inside]
    weights = weights[inside]
    truth = Mesh([Part(body.vertices, body.faces, body.uv, example.parts[0].maps)])
    made = patchloom.texture_mesh(soup.mesh, [example], patchloom.ImageMapOptions(variety=0))
    errors = colours(made, soup.places[faces], weights) - colours(truth, faces, weights)
    return float(-10 * np.log10(np.mean(errors**2)))


def wrong_limbs(person: Mesh, examples: list[Mesh], seed: int) -> float:
    """Return the fraction of arms and legs that is skin in place of cloth, or the reverse."""
    faces, weights = (values[:_POINTS] for values in _body_points(person))
    points = interpolate_barycentric(person.corners, faces, weights)
    soup = Soup(person, seed)
    across = np.abs(points[:, 0]) / np.abs(points[:, 0]).max()
    height = points[:, 1] / points[:, 1].max()
    hands = across > 0.84
    limbs = ((across > 0.27) & ~hands & (height > 0.7)) | ((height > 0.08) & (height < 0.47))

    def is_skin(rgb: np.ndarray) -> np.ndarray:
        lab = rgb2lab(rgb) * (_LIGHTNESS_WEIGHT, 1, 1)
        return lengths(lab - np.median(lab[hands], axis=0)) < _SKIN_DISTANCE

    made = patchloom.texture_mesh(soup.mesh, examples)
    ours = is_skin(colours(made, soup.places[faces], weights))
    truth = is_skin(colours(person, faces, weights))
    return float(np.mean((ours != truth)[limbs]))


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
    bench.at_most("1,008 people, s", large[0], 600)
    bench.at_most("memory, 1,008 people against 108", large[1] / small[1], 1.1)


def render_crowd(bench: Bench) -> None:
    """Texture 24 people and 12 animals from others of their kind, and render them in Cycles."""
    from benchmarks.imagemap.cycles_sheets import render_sheets

    files = _files(bench)
    folder = bench.output / "renders"
    posed = _files(bench, "people_a_pose")
    shutil.rmtree(folder, ignore_errors=True)
    for targets, examples in (
        (files[1::2] + posed, files[::2]),
        (files[::2] + posed[:3], files[1::2] + posed[3:]),
    ):
        bench.command(
            "imagemap",
            *targets,
            "--examples",
            *examples,
            "-o",
            folder / "people",
            "--seed",
            len(targets),
        )
        for path in targets:
            (folder / "people" / f"{path.stem}.glb").rename(
                folder / "people" / f"{len(targets)} {path.stem}.glb"
            )
    bench.command("imagemap", *posed[3:], "--examples", *files[1::2], "-o", folder / "people")
    animals = _files(bench, "animals")
    for animal in animals:
        others = [other for other in animals if other != animal]
        bench.command("imagemap", animal, "--examples", *others, "-o", folder / "animals")
    for kind in ("people", "animals"):
        count = render_sheets(
            sorted((folder / kind).glob("*.glb")), folder / kind, kind == "people"
        )
        bench.say(f"{count} {kind} were rendered from front, side and back into `renders/{kind}`.")
