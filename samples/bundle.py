"""Make the files that Load Sample carries inside the extension."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from addon.tools.samples.steps import FILES
from samples import courtyard, fish, studio, swatch
from samples.sapling import sapling

_BARE_FISH = 6


def _save(name: str, pixels: np.ndarray) -> None:
    Image.fromarray(pixels).save(FILES / f"{name}.webp", quality=92, method=6)


def _save_cameras(name: str, cameras: list["patchloom.Camera"]) -> None:
    first = cameras[0]
    poses = [camera.pose for camera in cameras]
    np.savez(FILES / name, size=(first.width, first.height), focal=first.focal[0], poses=poses)


def _cottage(folder: Path) -> None:
    studio.set_up(studio.SCENES["cottage"], samples=48)
    cameras = studio.ring(12, 400, (15, 40))
    photos = patchloom.read_capture(studio.photograph(cameras, folder, "train"))
    for number, photo in enumerate(photos):
        _save(f"cottage_{number}", photo.pixels)
    _save_cameras("cottage", cameras)


def _bricks(folder: Path) -> None:
    wall = swatch.photograph(folder)
    _save("bricks", wall)
    is_kept = np.hypot(*np.indices(wall.shape[:2]) - len(wall) / 2) > 80
    _save("broken_bricks", np.dstack([wall, is_kept * np.uint8(255)]))


def _fish() -> None:
    ranges = (0.25, 0.12, 0.7, -0.2), (0.5, 0.2, 1.3, 0.2)
    builds = np.random.default_rng(1).uniform(*ranges, (_BARE_FISH, 4))
    parts = [fish.example(name).parts[0] for name in fish.SKINS]
    for part in parts:
        Image.fromarray(part.maps["colour"]).quantize().save(FILES / f"{part.name}.png")
    parts += [fish.fish(fish.Build(*build)).parts[0] for build in builds]
    np.savez_compressed(
        FILES / "fish",
        names=list(fish.SKINS),
        points=np.array([part.vertices[:, [0, 2, 1]] * (1, -1, 1) for part in parts], np.float32),
        faces=parts[0].faces.astype(np.int32),
        uv=np.array(parts[0].uv, np.float32),
    )


def _courtyard(folder: Path) -> None:
    courtyard.make_shot(folder, frames=1, width=640, samples=64)
    _save("courtyard", patchloom.read_image(folder / "source/0000.png")[..., :3])
    millimetres = np.minimum(1000 * patchloom.read_depth(folder / "depth/0000.exr"), 60000)
    Image.fromarray(millimetres.round().astype(np.uint16)).save(FILES / "courtyard_depth.png")
    files = (folder / f"{side}.json" for side in ("source", "target"))
    _save_cameras("courtyard", [patchloom.read_cameras(file)[0] for file in files])


if __name__ == "__main__":
    FILES.mkdir(exist_ok=True)
    _fish()
    _save("sapling", sapling())
    for make in (_cottage, _bricks, _courtyard):
        with tempfile.TemporaryDirectory() as scratch:
            make(Path(scratch))
