"""Whether elements stay whole in a tile, and whether a height map has cliffs."""

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation import brick_walls
from evaluation.textures import border_step

_TILE = patchloom.TextureOptions(tile=True)
_WALLS = ((52, 19, 470), (70, 26, 615), (33, 14, 333), (84, 30, 512), (44, 17, 1000))
"""A brick's length and a course's height, and a tile's side that is no multiple of either."""


def measure(bench: Bench) -> None:
    folder = bench.output / "structure"
    shares = []
    for seed, (length, course, side) in enumerate(_WALLS):
        wall = brick_walls.brick_wall(320, length, course, seed)
        tile = patchloom.grow_texture(wall, _TILE, size=(side, side)).picture
        true = (length - 3) * (course - 3)
        shares.append(
            100 * brick_walls.share_within(brick_walls.element_areas(tile), 0.8 * true, 1.2 * true)
        )
        patchloom.write_map(folder / f"wall-{side}.png", tile)
    for file in sorted(bench.find("textures/structured").glob("*.png")):
        tile = patchloom.grow_texture(patchloom.read_map(file), _TILE, size=(700, 700)).picture
        patchloom.write_map(folder / file.name, np.tile(tile, (2, 2, 1)))
    rock, height = (
        patchloom.read_map(bench.find(f"textures/structured/{name}.png"))
        for name in ("rock", "rock_height")
    )
    steps = []
    for seed in range(3):
        options = patchloom.TextureOptions(tile=True, seed=seed)
        texture = patchloom.grow_texture(rock, options, size=(768, 768), carried=[height])
        steps.append(border_step(texture, height))
    rows = [
        (
            f"{len(shares)} drawn walls: % of the area in bricks within 20% of their size",
            shares,
            min,
        ),
        ("rock: height's step across block borders over that elsewhere", steps, max),
    ]
    cells = [(name, f"{np.mean(own):.2f}", f"{worst(own):.2f}") for name, own, worst in rows]
    bench.table("Tiles", ("measure", "mean", "worst"), cells)
    bench.at_least("bricks of their true size, %", min(shares), 98)
    bench.at_most("height, step across block borders", max(steps), 1.1)
