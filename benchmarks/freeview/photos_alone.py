"""Captures without masks, without cameras, or as a movie.

The fox is from NVIDIA's instant-ngp: 13 frames are placed, and 4 of them held out of the model. It
is scored inside an outline of its head and neck, where a gap counts as white.
"""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import patchloom
from benchmarks.freeview import turntables, walk_round
from benchmarks.report import Bench
from evaluation.pictures import on_white, psnr
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.prepare.masks import without_mask
from patchloom.geometry.camera import Camera, look_at
from patchloom.geometry.upright import upright_matrix

_FOXES = {
    "0001": "240 60 258 100 265 150 290 152 340 128 318 180 322 245 360 285 315 318 275 308 "
    "240 375 225 420 160 445 108 420 100 340 140 260 185 170 188 120 210 75",
    "0027": "245 113 265 150 265 240 300 330 315 390 295 480 240 510 170 485 150 385 120 380 "
    "96 348 100 290 100 215 72 157 135 195 160 205 195 185 215 135",
    "0073": "392 322 392 650 340 635 310 590 260 572 190 602 100 600 65 560 65 480 120 430 "
    "165 405 230 350 320 330",
    "0110": "0 0 100 0 125 125 170 210 190 285 225 320 222 480 190 500 195 560 150 598 95 590 "
    "60 540 0 510",
}
"""Model-labelled outlines of the fox's head and neck, in frames that are 392 pixels wide."""
_ORBIT = ((20, 0), (20, 130), (0, 240), (85, 0), (-35, 60), (-85, 0))
"""Elevations and azimuths."""


def measure(bench: Bench) -> None:
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as work:
        warnings.simplefilter("ignore", patchloom.InputWarning)
        rows = [_head(bench), _bird(bench), _fox(bench, Path(work)), *_timed(bench, Path(work))]
    bench.table("Without masks", ("Capture", "Given", "Result"), rows)
    bench.say(
        "Scores are on held-out views. Times are for the whole command. The carton is a rendered "
        "walk round a printed box on a patterned floor."
    )


def _save_orbit(bench: Bench, name: str, model: Model) -> None:
    up = upright_matrix(np.array([photo.camera.pose for photo in model.photos]))[:3, :3]
    up /= np.linalg.norm(up[2])
    points = model.volume.grid.points(model.volume.voxels)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = 4.2 * np.linalg.norm(points - middle, axis=1).max()
    views = []
    for e, a in np.radians(_ORBIT):
        side = np.array([np.cos(e) * np.sin(a), -np.cos(e) * np.cos(a), np.sin(e)]) @ up
        pose = look_at(middle + reach * side, middle, up[2])
        camera = Camera(width=500, height=500, focal=(1000, 1000), centre=(250, 250), pose=pose)
        views.append(patchloom.view(model, camera))
    sheet = np.vstack([np.hstack(views[:3]), np.hstack(views[3:])])
    patchloom.write_image(bench.output / "photos-alone" / f"{name}.png", sheet)


def _held_out(model: Model, truths: Sequence[Photo]) -> tuple[float, float]:
    """Return the mean PSNR and IoU."""
    scores = []
    for truth in truths:
        seen = Photo(truth.camera, patchloom.view(model, truth.camera))
        overlap = (seen.mask & truth.mask).sum() / (seen.mask | truth.mask).sum()
        scores.append((psnr(on_white(seen.pixels), on_white(truth.pixels)), overlap))
    first, second = np.mean(scores, axis=0)
    return first, second


def _head(bench: Bench) -> tuple[str, ...]:
    folder = bench.find("captures/head")
    model = patchloom.carve(patchloom.read_capture(folder / "transforms_train.json"))
    _save_orbit(bench, "head", model)
    truths = patchloom.read_capture(folder / "transforms_test.json", masks=folder / "truth")
    overlap = _held_out(model, truths)[1]
    bench.at_least("head, IoU", overlap, 0.93)
    return "head", "33 photos, cameras", f"IoU {overlap:.3f}"


def _lost(bench: Bench, name: str, *captures: Sequence[Photo]) -> float:
    """Take photos without masks, the same with their own, and held-out ones."""
    bare, masked, truths = captures
    _save_orbit(bench, name, model := patchloom.carve(bare))
    return _held_out(patchloom.carve(masked), truths)[0] - _held_out(model, truths)[0]


def _bird(bench: Bench) -> tuple[str, ...]:
    folder = bench.find("captures/bird")
    photos, truths = (
        patchloom.read_capture(folder / f"transforms_{split}.json") for split in ("train", "test")
    )
    lost = _lost(bench, "bird", list(map(without_mask, photos)), photos, truths)
    bench.at_most("bird, dB lost", lost, 0.7)
    return "bird", f"{len(photos)} photos, cameras", f"{lost:.2f} dB below its own masks"


def _fox(bench: Bench, work: Path) -> tuple[str, ...]:
    photos = patchloom.read_capture(
        shutil.copytree(bench.find("captures/fox/images"), work / "fox")
    )
    model = patchloom.carve([photo for photo in photos if photo.camera.name not in _FOXES])
    _save_orbit(bench, "fox", model)
    scores = []
    for truth in (photo for photo in photos if photo.camera.name in _FOXES):
        seen = patchloom.view(model, truth.camera)
        patchloom.write_image(bench.output / "photos-alone" / f"fox {truth.camera.name}.png", seen)
        corners = np.array(_FOXES[truth.camera.name].split(), float) * seen.shape[1] / 392
        outline = Image.new("1", (seen.shape[1], len(seen)))
        ImageDraw.Draw(outline).polygon(corners.tolist(), 1)
        inside = np.array(outline)
        score = psnr(on_white(seen[inside]), on_white(truth.pixels[inside]))
        scores.append((score, seen[inside, 3].mean() / 255))
    score, cover = np.mean(scores, axis=0)
    bench.at_least("fox, held-out frames placed", len(scores), len(_FOXES))
    bench.at_least("fox, dB", score, 21)
    result = f"{score:.1f} dB inside a model-labelled outline, {cover:.1%} of it covered"
    return "fox", "13 photos alone", result


def _timed(bench: Bench, work: Path) -> list[tuple[str, ...]]:
    textures = bench.find("textures/structured")
    cache = bench.output / "walk-round"
    rows: list[tuple[str, ...]] = []
    for name, given, source, least, most in (
        ("banana", "16 photos alone", bench.find("captures/banana"), 14, 120),
        ("carton", "24 photos of 1,200 pixels", walk_round.photos(textures, cache), 22, 150),
        ("carton", "30 s of 1080p", walk_round.movie(textures, cache), 50, 240),
    ):
        seconds, _ = bench.command("carve", source, "-o", work / "model.npz")
        model = patchloom.load_model(work / "model.npz")
        _save_orbit(bench, f"{name}, {given}", model)
        bench.at_least(f"{name}, {given}, placed", len(model.photos), least)
        bench.at_most(f"{name}, {given}, s", seconds, most)
        rows.append((name, given, f"{len(model.photos)} placed, {seconds:.0f} s"))
    return rows


def measure_keying(bench: Bench) -> None:
    rows = []
    for name in turntables.SCENES:
        folder = turntables.render_turntable(name, bench.output / "keying" / name)
        bare, masked = patchloom.read_capture(folder), turntables.true_photos(folder)
        truths = masked[2::5]
        bare, masked = ([p for n, p in enumerate(some) if n % 5 != 2] for some in (bare, masked))
        lost = _lost(bench, name, bare, masked, truths)
        bench.at_most(f"{name}, dB lost", lost, 0.7)
        rows.append((name, f"{lost:.2f}"))
    bench.table("Keying", ("Scene", "dB below the true masks"), rows)
