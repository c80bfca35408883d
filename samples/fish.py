"""Fish of any proportions, as plain arrays. They swim along +X, with +Y up."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, Part
from patchloom.imaging.image import to_bytes

EYE = 0.87, 0.2
"""How far from tail to nose, and how far up the flank as a share of the half height."""


class Build(NamedTuple):
    height: float = 0.36
    width: float = 0.15
    fins: float = 1.0
    bend: float = 0.0
    rings: int = 40


class Skin(NamedTuple):
    back: str
    belly: str
    marks: str
    fins: str
    stripes: float
    spots: float = 0


SKINS = {
    "perch": Skin("5c7a34", "e9e2b0", "23301c", "d9502a", 7),
    "trout": Skin("5d6f7c", "f3dcd2", "2a2226", "8b7f5e", 0, 20),
    "tang": Skin("1e55c8", "6fc0f0", "0c1a52", "f2cf2a", 3),
}
BUILDS = {"perch": Build(), "trout": Build(0.27, 0.14, 0.8), "tang": Build(0.48, 0.13, 0.9)}


def _girth(along: np.ndarray) -> np.ndarray:
    return (0.16 + 0.84 * np.sin(np.pi * along**1.35) ** 2 + 0.5 * along**4) * (1 - along**9) ** 0.6


def on_body(build: Build, along: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """Return points from the tail at 0 to the nose at 1, and round from the back in radians."""
    girth = _girth(along)
    x = 2 * along - 1 + 0 * turn
    y, z = build.height * girth * np.cos(turn), build.width * girth * np.sin(turn)
    return np.stack([x, y, z + build.bend * x * x], axis=-1)


def _sheets(build: Build) -> list[tuple[np.ndarray, tuple[float, ...]]]:
    """List lattices of points, each with its box in the texture."""
    along, turn = np.meshgrid(np.linspace(0, 1, build.rings), np.linspace(0, 2 * np.pi, 25))
    sheets: list[tuple[np.ndarray, tuple[float, ...]]] = [
        (on_body(build, along**0.8, turn), (0.0, 1.0, 0.0, 0.75))
    ]
    a, out = np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, build.fins, 4))
    fan = np.stack([-0.25 - 0.6 * (a - 0.5) ** 2, 0.6 * (a - 0.5), 0 * a], axis=-1)
    sail = np.stack([-0.1 + 0 * a, 0.2 * np.sin(np.pi * a**2) ** 2 + 0.1 * a * (1 - a), 0 * a], -1)
    root = on_body(build, 0 * a, np.pi * (1 - a)) * (1, 1, 0) + (0, 0, build.bend)
    fins = [
        root + out[..., None] * fan,
        on_body(build, 0.25 + 0.45 * a, 0 * a) + out[..., None] * sail,
        on_body(build, 0.18 + 0.22 * a, np.pi + 0 * a) + out[..., None] * sail * (1, -0.8, 0),
    ]
    return sheets + [(fin, (n / 3 + 0.02, n / 3 + 0.3, 0.8, 0.98)) for n, fin in enumerate(fins)]


def _picture(build: Build, skin: Skin, size: int) -> np.ndarray:
    back, belly, marks, fins = (np.array(list(bytes.fromhex(c))) / 255 for c in skin[:4])
    v, u = (np.indices((size, size))[..., None] + 0.5) / size
    along = u**0.8
    turn = 2 * np.pi * (1 - v) / 0.75
    up = np.cos(turn)
    x = 2 * along
    y = build.height * _girth(along) * np.cos(turn)

    def over(colour: np.ndarray, paint: np.ndarray | float, cover: np.ndarray) -> np.ndarray:
        return colour + (paint - colour) * cover.clip(0, 1)

    colour = over(belly, back, 0.55 + 0.8 * up)
    flank = (8 * (0.78 - along)).clip(0, 1)
    bars = np.sin(2 * np.pi * skin.stripes * (along + 0.015 * np.sin(7 * up))) + 0.6 * up - 0.6
    dots = np.sin(skin.spots * x + 2 * np.sin(23 * y)) * np.sin(
        1.6 * skin.spots * y + np.sin(9 * x)
    )
    pattern = 4 * bars if skin.stripes else 12 * (dots - 0.75)
    colour = over(colour, marks, 0.85 * flank * pattern.clip(0, 1))
    colour *= 1 - 0.12 * flank * np.abs(np.sin(50 * x) - np.sin(12 * turn)) / 2
    colour = over(colour, marks, 0.6 - 150 * np.abs(along - 0.77 - 0.04 * up**2))
    eye = np.hypot(x - 2 * EYE[0], y - EYE[1] * build.height * _girth(np.array(EYE[0])))
    colour = over(over(colour, 0.95, 200 * (0.055 - eye)), 0.03, 200 * (0.036 - eye))
    return to_bytes(np.where(v > 0.23, colour, fins * (0.88 + 0.12 * np.sin(260 * u))))


def fish(build: Build, skin: Skin | None = None, name: str = "fish", size: int = 512) -> Mesh:
    """Without a skin it has no UVs either."""
    vertices = []
    faces = []
    places = []
    count = 0
    for points, (left, right, low, high) in _sheets(build):
        rows, columns = points.shape[:2]
        first = count + np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1, 1)
        faces.append(
            (first + np.array([[0, 1, columns + 1], [0, columns + 1, columns]])).reshape(-1, 3)
        )
        grid = np.meshgrid(np.linspace(left, right, columns), np.linspace(low, high, rows))
        places.append(np.dstack(grid).reshape(-1, 2))
        vertices.append(points.reshape(-1, 3))
        count += rows * columns
    triangles = np.concatenate(faces)
    uv = np.concatenate(places)[triangles] if skin else None
    maps = {"colour": _picture(build, skin, size)} if skin else {}
    return Mesh([Part(np.concatenate(vertices), triangles, uv, maps, name=name)], name)


def example(name: str) -> Mesh:
    return fish(BUILDS[name], SKINS[name], name)
