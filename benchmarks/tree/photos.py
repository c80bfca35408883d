"""Trees from photos: cut-outs stood in a painted field, where the true alpha is known."""

from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.field import in_field
from evaluation.pictures import contact_sheet
from patchloom.imaging.image import thumbnail
from patchloom.imaging.morphology import dilate
from patchloom.tree.photo.ground import measure_foot

_FIELDS = (100, 200)
"""Seeds. The method's constants were chosen on others."""


def measure(bench: Bench) -> None:
    cutout = bench.output / "cutout.png"
    sheet = []

    def grown(photo: Path) -> tuple[np.ndarray, float]:
        words = "-o", bench.output / "tree.vdb", "--cutout", cutout
        seconds, _ = bench.command("tree", photo, *words)
        made = patchloom.read_image(cutout)
        sheet.append([thumbnail(picture, 640) for picture in (patchloom.read_image(photo), made)])
        return made[..., 3] / 255, seconds

    files = sorted(bench.find("trees").glob("*.png"))
    figures = list[tuple[float, ...]]()
    for number, (file, seed) in enumerate((file, seed) for file in files for seed in _FIELDS):
        picture, truth = in_field(patchloom.read_image(file), seed + number)
        patchloom.write_image(photo := bench.output / "field.jpg", picture)
        if not figures:
            grown(photo)  # It may compile.
        alpha, seconds = grown(photo)
        stray = alpha[~dilate(truth > 0.05, 2)].sum() / alpha.sum()
        iou = np.minimum(alpha, truth).sum() / np.maximum(alpha, truth).sum()
        figures.append((iou, 100 * stray, measure_foot(alpha), seconds))
    table = np.array(figures)
    names = "IoU with the true alpha", "% that is sky or ground", "foot over crown", "s at 256³"
    rows = [
        (n, f"{c.min():.2f}", f"{c.mean():.2f}", f"{c.max():.2f}")
        for n, c in zip(names, table.T, strict=True)
    ]
    bench.table(f"{len(table)} trees in a field", ("measure", "least", "mean", "most"), rows)
    clean = np.mean((table[:, 1] < 1) & (table[:, 2] < 0.25))
    bench.at_least("share with under 1% of sky or ground, and a narrow foot", float(clean), 0.8)
    bench.at_most("a 256³ tree from a photo, s", table[:, 3].max(), 8)
    contact_sheet(sheet[1:], bench.output / "tree photos.png")
