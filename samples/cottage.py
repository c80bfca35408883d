"""A half-timbered cottage in its garden: flat walls, hollows and repeating detail."""

import math

import numpy as np

from samples import paints, shapes

_GROUND = -0.55
_HALF_LENGTH = 0.52
_HALF_DEPTH = 0.36
_EAVES = 0.1
_RIDGE = 0.56


def build() -> None:
    grass = paints.mottled("#3e7426", "#93b747", 18)
    earth = paints.patterned("Voronoi", [(0.2, "#9a8468"), (0.7, "#45321f")], Scale=16)
    shapes.lathe("Lawn", [(1, _GROUND - 0.03), (0.98, _GROUND), (0, _GROUND)], grass)
    shapes.lathe("Earth", [(0, _GROUND - 0.15), (0.93, _GROUND - 0.15), (1, _GROUND - 0.03)], earth)
    _walls()
    _roof()
    _garden()


def _walls() -> None:
    plaster = paints.mottled("#dcc9a3", "#f6edd8", 12)
    timber = paints.mottled("#3b2112", "#6e4424", 25)
    stone = paints.patterned("Voronoi", [(0.25, "#b5b0a4"), (0.75, "#4d4a46")], Scale=18)
    x = _HALF_LENGTH
    y = _HALF_DEPTH
    height = _EAVES - _GROUND
    middle = (_EAVES + _GROUND) / 2
    shapes.box("Walls", (0, 0, middle), (2 * x, 2 * y, height), plaster)
    shapes.box("Footing", (0, 0, _GROUND + 0.07), (2 * x + 0.05, 2 * y + 0.05, 0.14), stone)
    shapes.box("Beam", (0, 0, _EAVES - 0.02), (2 * x + 0.03, 2 * y + 0.03, 0.045), timber)
    shapes.box("Chimney", (0.28, 0.14, 0.5), (0.15, 0.15, 0.5), stone)
    shapes.box("Cap", (0.28, 0.14, 0.76), (0.19, 0.19, 0.04), timber)
    glass = paints.plain("#1d3850", 0.3)
    shutter = paints.mottled("#1d6f7a", "#3fa3a8", 30)
    for sign in (-1, 1):
        gable = np.array([(sign * x, -y, _EAVES), (sign * x, y, _EAVES), (sign * x, 0, _RIDGE)])
        shapes.add_mesh("Gable", gable, [(0, 1, 2)], plaster)
        shapes.box("King post", (sign * x, 0, 0.3), (0.03, 0.04, 0.42), timber)
        for post in (-x, -0.14, 0.14, x):
            shapes.box("Post", (post, sign * y, middle), (0.045, 0.04, height), timber)
        for at in ((-0.33, sign * y), (0.33, sign * y), (sign * x, 0)):
            along = np.array([1, 0, 0] if at[1] else [0, 1, 0])
            centre = np.array([*at, -0.16])
            deep = np.array([1, 1, 0]) - along
            shapes.box("Pane", centre, 0.14 * along + 0.02 * deep + (0, 0, 0.2), glass)
            shapes.box("Bar", centre, 0.014 * along + 0.03 * deep + (0, 0, 0.2), plaster)
            shapes.box("Bar", centre, 0.14 * along + 0.03 * deep + (0, 0, 0.014), plaster)
            for side in (-0.105, 0.105):
                size = 0.07 * along + 0.04 * deep + (0, 0, 0.22)
                shapes.box("Shutter", centre + side * along, size, shutter)
    door = paints.patterned("Wave", [(0.0, "#5e1410"), (0.3, "#b8342a")], Scale=7)
    shapes.box("Door", (0, -y, _GROUND + 0.22), (0.21, 0.07, 0.44), door)


def _roof() -> None:
    tiles = [paints.plain(c) for c in ("#b5482c", "#cc6337", "#94392a", "#d97b48", "#a8543a")]
    chance = np.random.default_rng(1)
    slope = math.atan2(_RIDGE - _EAVES, _HALF_DEPTH)
    for sign in (-1, 1):
        for row in range(8):
            down = 0.04 + 0.085 * row
            y, z = sign * down * math.cos(slope), _RIDGE + 0.04 - down * math.sin(slope)
            for x in np.arange(-0.57, 0.6, 0.1) + 0.04 * (row % 2):
                tile = shapes.box("Tile", (x, y, z), (0.097, 0.12, 0.02), tiles[chance.integers(5)])
                tile.rotation_euler.x = -sign * (slope - 0.2)
    shapes.tube("Ridge", lambda t: (1.26 * t - 0.62, 0, _RIDGE + 0.04), 0.03, tiles[2])


def _garden() -> None:
    white = paints.plain("#efe9dc")
    slab = paints.mottled("#8b877e", "#c9c3b4", 30)
    turns = np.linspace(-1.25, 1.5, 24)
    for turn in turns:
        at = (0.9 * math.cos(turn), 0.9 * math.sin(turn), _GROUND + 0.11)
        shapes.box("Picket", at, (0.018, 0.05, 0.22), white).rotation_euler.z = turn
    rail = [(0.885 * math.cos(turn), 0.885 * math.sin(turn), _GROUND + 0.14) for turn in turns]
    shapes.tube(
        "Rail", lambda t: rail[min(round(t * 23), 23)] + np.array([0, 0, t / 1e3]), 0.012, white
    )
    for step in range(4):
        at = (0.04 * math.sin(2 * step), -0.47 - 0.135 * step, _GROUND)
        shapes.ball("Slab", at, (0.1, 0.06, 0.02), slab)
    apples = paints.patterned(
        "Voronoi", [(0.2, "#e03a24"), (0.24, "#79ad3b"), (0.7, "#1e5220")], Scale=17
    )
    bark = paints.mottled("#33200f", "#6b4a2b", 40)
    shapes.tube("Trunk", lambda t: (-0.72 - 0.05 * t * t, 0.42, _GROUND + 0.6 * t), 0.035, bark)
    for offset in np.random.default_rng(2).normal(0, 0.075, (12, 3)):
        shapes.ball("Crown", offset + np.array([-0.78, 0.44, 0.1]), (0.13, 0.13, 0.12), apples)
    blossom = paints.patterned("Voronoi", [(0.3, "#f08bb5"), (0.36, "#2b6526")], Scale=28)
    for x, y in ((-0.32, -0.52), (-0.5, -0.5), (0.36, -0.52), (-0.1, 0.56)):
        shapes.ball("Bush", (x, y, _GROUND + 0.06), (0.12, 0.11, 0.11), blossom)
