"""Make the manual's pictures of results anew. `out/pictures` keeps the overview's parts."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import bpy  # noqa: F401  # The add-on needs it first.
import numpy as np
from PIL import Image

import addon
from samples.gallery import Exhibit, overview
from scripts.pictures import photographs, renders

_ROOT = Path(__file__).resolve().parents[2]
_PICTURES = _ROOT / "docs/pictures"
_PARTS = _ROOT / "out/pictures"
_GAP = 12
_ROWS = {
    "free-view": renders.show_views,
    "scan": renders.show_scan,
    "places": renders.show_place,
    "textures": photographs.show_texture,
    "fill": photographs.show_fill,
    "materials": photographs.show_material,
    "people": renders.show_people,
    "fish": renders.show_fish,
    "camera-angles": renders.show_camera_angle,
    "trees": photographs.show_tree,
    "video": photographs.show_video,
}
_OVERVIEW = (
    ("Scans", "One of 32 renders", "Their mesh, at sunrise", "scan-0", "scan-3"),
    ("Materials", "A photo of paving", "Its material, in Cycles", "materials-0", "materials-2"),
    ("Trees", "A photo of a tree", "Its forest, in Cycles", "trees-0", "trees-2"),
    ("Video", "The last frame of a pan", "In the paint of the first", "video-1", "video-2"),
    ("Crowds", "Three painted people", "Eight bare ones, dressed", "people-0", "people-1"),
    (
        "New camera angles",
        "A render with depth",
        "From a step to the right",
        "camera-angles-0",
        "camera-angles-2",
    ),
)


def _save_row(name: str, pictures: Sequence[np.ndarray]) -> None:
    images = [Image.fromarray(pixels).convert("RGBA") for pixels in pictures]
    height = min(image.height for image in images)
    widths = [round(height * image.width / image.height) for image in images]
    row = Image.new("RGB", (sum(widths) + _GAP * (len(images) - 1), height), "white")
    for number, image in enumerate(images):
        image.save(_PARTS / f"{name}-{number}.png")
        scaled = image.resize((widths[number], height), Image.Resampling.LANCZOS)
        row.paste(scaled, (sum(widths[:number]) + _GAP * number, 0), scaled)
    row.save(_PICTURES / f"{name}.webp", quality=85)


def _save_overview() -> None:
    def read(part: str) -> np.ndarray:
        return np.array(Image.open(_PARTS / f"{part}.png"))

    exhibits = [
        Exhibit(title, before, after, read(given), [read(made)])
        for title, before, after, given, made in _OVERVIEW
    ]
    overview(exhibits).save(_PICTURES / "overview.webp", quality=85)


parser = argparse.ArgumentParser(prog="python -m scripts.pictures", description=__doc__)
parser.add_argument("--only", choices=[*_ROWS, "overview"], nargs="+", default=[*_ROWS, "overview"])
chosen = parser.parse_args().only
_PARTS.mkdir(parents=True, exist_ok=True)
addon.register()
for name in filter(_ROWS.__contains__, chosen):
    with tempfile.TemporaryDirectory() as folder:
        _save_row(name, _ROWS[name](Path(folder)))
if "overview" in chosen:
    _save_overview()
