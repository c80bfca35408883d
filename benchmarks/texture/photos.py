"""Tiles and materials from flash-lit phone photos."""

import os
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench, NoData
from evaluation.pictures import sharpness
from evaluation.textures import blotches

_BLOTCH = 0.025


def _held_out() -> list[Path]:
    """Return every second photo. The constants were chosen on the others."""
    photos = sorted(Path(os.environ.get("FLASH_PHOTOS", "/nowhere")).rglob("*.[jJ][pP][gG]"))
    if not photos:
        raise NoData("set FLASH_PHOTOS to henzler/neuralmaterial's flash_images/test.")
    return [photo for photo in photos if photo.stat().st_size > 1000][1::2]


def measure(bench: Bench) -> None:
    photos = _held_out()
    options = patchloom.TextureOptions(tile=True, even_light=True)
    spreads, kept = [], []
    for file in photos:
        with Image.open(file) as image:
            size = 640, round(640 * image.height / image.width)
            photo = np.array(image.resize(size, Image.Resampling.LANCZOS, reducing_gap=3))
        tile = patchloom.grow_texture(photo, options, size=(768, 768)).picture
        spreads.append(blotches(tile))
        kept.append(sharpness(tile.astype(np.float32)) / sharpness(photo.astype(np.float32)))
        patchloom.write_map(bench.output / "flash" / f"{file.stem}.png", tile)
    count = sum(spread <= _BLOTCH for spread in spreads)
    rows = [
        (
            "blotches",
            f"{np.mean(spreads):.3f}",
            f"{max(spreads):.3f}",
            f"{count} at most {_BLOTCH}",
        ),
        (
            "gradient kept",
            f"{np.mean(kept):.2f}",
            f"{min(kept):.2f}",
            f"{sum(k >= 0.9 for k in kept)} at least 0.9",
        ),
    ]
    bench.table(
        f"{len(photos)} photos, tiled at 768²", ("measure", "mean", "worst", "photos"), rows
    )
    bench.at_most("blotches, worst", max(spreads), _BLOTCH)
    bench.at_least("gradient kept, worst", min(kept), 0.9)

    large = max(photos, key=lambda photo: photo.stat().st_size)
    bench.command("material", large, "-o", bench.output / "material", "--size", 256)
    seconds, peak = bench.command("material", large, "-o", bench.output / "material")
    bench.headline(f"A 12-megapixel photo becomes a 2048² material in {seconds:.0f} s.")
    bench.say(f"That takes {peak:.2f} GiB.")
    bench.at_most("a 2048² material, s", seconds, 15)
