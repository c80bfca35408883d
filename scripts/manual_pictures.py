"""Make the manual's pictures of results anew, from the samples."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from addon.tools.samples.steps import FILES
from evaluation import tree_renders
from samples import demo, scans, studio

_PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
_GAP = 12
_SKY = "#a8c4d4"


def _save_row(
    name: str, pictures: Sequence[np.ndarray], height: int, ground: str = "white"
) -> None:
    images = [Image.fromarray(pixels).convert("RGBA") for pixels in pictures]
    widths = [round(height * image.width / image.height) for image in images]
    row = Image.new("RGB", (sum(widths) + _GAP * (len(images) - 1), height), ground)
    for number, image in enumerate(images):
        scaled = image.resize((widths[number], height), Image.Resampling.LANCZOS)
        row.paste(scaled, (sum(widths[:number]) + _GAP * number, 0), scaled)
    row.save(_PICTURES / f"{name}.webp", quality=82)


def _free_view(work: Path) -> None:
    studio.make_capture("cottage", work)
    photos = patchloom.read_capture(work / "transforms_train.json")
    truth = patchloom.read_capture(work / "transforms_test.json")[0]
    model = patchloom.carve(photos)
    views = [
        patchloom.view(model, truth.camera, patchloom.ViewOptions(method=method))
        for method in ("sawada", "voxels", "best")
    ]
    _save_row("free-view", [photos[0].pixels, *views, truth.pixels], 400)


def _scan(work: Path) -> None:
    studio.make_capture("cottage", work, photos=32, size=600)
    photos = patchloom.read_capture(work / "transforms_train.json")
    patchloom.export(file := work / "scan.glb", patchloom.carve(photos))
    views = [
        scans.relight(file, [photos[0].camera], work / "lit", is_clay)[0]
        for is_clay in (True, False)
    ]
    _save_row("scan", [photos[0].pixels, *views], 500)


def _textures() -> None:
    swatch, broken = (patchloom.read_map(FILES / f"{n}.webp") for n in ("bricks", "broken_bricks"))
    tile = patchloom.grow_texture(swatch, patchloom.TextureOptions(tile=True)).picture
    filled = patchloom.fill_hole(broken[..., :3], broken[..., 3] < 255).picture
    _save_row("textures", [swatch, np.hstack([tile, tile]), broken, filled], 400)


def _camera_angles() -> None:
    frame, new = demo.read_courtyard()
    [view] = patchloom.extrapolate_shot([frame], [new])
    marked = view.pixels.copy()
    marked[view.holes] = 255, 0, 200, 255
    _save_row("camera-angles", [frame.pixels, marked, view.pixels], 450)


def _trees(work: Path) -> None:
    picture = patchloom.read_map(FILES / "sapling.webp")
    patchloom.write_tree(file := work / "tree.glb", patchloom.grow_tree([picture]))
    views = tree_renders.render_views(file, list(tree_renders.VIEWS), 400, samples=32)
    _save_row("trees", [picture, *views], 400, _SKY)


def _from_the_demo(work: Path) -> None:
    demo.run(work, "GOOD")
    shutil.copy(work / "overview.webp", _PICTURES)
    people = (Image.open(work / f"3-{name}.webp") for name in ("given", "made"))
    _save_row("people", [np.array(image.crop(image.getbbox())) for image in people], 480)
    names = "key", "footage/0010", "painted/0010"
    _save_row("video", [patchloom.read_image(work / f"video/{name}.png") for name in names], 450)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _free_view(Path(folder))
        _scan(Path(folder) / "scan")
        _textures()
        _camera_angles()
        _trees(Path(folder))
        _from_the_demo(Path(folder))
