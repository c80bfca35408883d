"""A brick swatch of our own, and the manual's picture of what the texture tool makes of it."""

import argparse
from pathlib import Path

import numpy as np

import patchloom
from samples import paints, shapes, studio

_COURSE = 0.125
_LENGTH = 0.3
_SIZE = 400


def photograph(folder: Path) -> np.ndarray:
    """Render a piece of wall from straight ahead, as uint8 RGB."""
    studio.set_up(_build)
    camera = studio.camera_at(0, 0, _SIZE, "bricks")
    return patchloom.read_capture(studio.photograph([camera], folder, "swatch"))[0].pixels[..., :3]


def _build() -> None:
    pairs = (
        ("#8c3b26", "#c06a45"),
        ("#a8552f", "#d9955f"),
        ("#5d3229", "#8f5140"),
        ("#9c4a33", "#b87757"),
    )
    clays = [paints.mottled(*pair, 22) for pair in pairs]
    chance = np.random.default_rng(4)
    shapes.box("Mortar", (0, 0.035, 0), (3, 0.1, 3), paints.mottled("#a39c8e", "#d8d2c4", 60))
    for row in range(-11, 12):
        for column in range(-5, 6):
            at = ((column + row % 2 / 2) * _LENGTH, chance.normal(0, 0.002), row * _COURSE)
            size = (_LENGTH - chance.uniform(0.015, 0.025), 0.06, _COURSE - 0.02)
            shapes.box(
                "Brick", at, size, clays[chance.integers(4)]
            ).rotation_euler.y = chance.normal(0, 0.008)


def overview(folder: Path) -> np.ndarray:
    """Return the swatch, a tile twice over, a hole and its fill, side by side."""
    swatch = photograph(folder)
    tile = patchloom.grow_texture(
        swatch, patchloom.TextureOptions(tile=True), size=(393, 409)
    ).picture
    hole = np.hypot(*np.indices((_SIZE, _SIZE)) - _SIZE / 2) < 90
    broken = np.where(hole[..., None], np.uint8(255), swatch)
    gap = np.full((_SIZE, 12, 3), 255, np.uint8)
    filled = patchloom.fill_hole(broken, hole).picture
    return np.hstack([swatch, gap, tile[:_SIZE], tile[:_SIZE], gap, broken, gap, filled])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m samples.swatch", description=__doc__)
    parser.add_argument("folder", type=Path)
    output = parser.parse_args().folder
    patchloom.write_map(output / "textures.jpg", overview(output))
