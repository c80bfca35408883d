"""Procedural textures for the examples of the sample crowd."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import Part, interpolate_barycentric, lengths
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.geometry.meshes.uv import Texels, unwrap
from patchloom.imaging.image import to_bytes
from samples.mannequins import EYE, EYE_RADIUS, MOUTH, Mannequin
from samples.people import Colours

_SIZE = 1024


def _rgb(text: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(text), np.uint8) / 255


def _noise(points: np.ndarray, sizes: object) -> np.ndarray:
    lattice = np.random.default_rng(0).normal(size=(32, 32, 32))
    return ndimage.map_coordinates(lattice, (points / sizes).T, order=1, mode="grid-wrap")[:, None]


class _Painting:
    """Colours at some points, built up coat by coat."""

    def __init__(self, points: np.ndarray, colour: str) -> None:
        self.half = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
        self.colours = np.tile(_rgb(colour), (len(points), 1))

    def coat(self, colour: np.ndarray, cover: np.ndarray) -> None:
        self.colours += cover[:, None] * (colour - self.colours)

    def spot(self, centre: object, radii: object, softness: float = 0.2) -> np.ndarray:
        return smoothstep(1 + softness, 1 - softness, lengths((self.half - centre) / radii))


def _skin(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    painting = _Painting(points, colours.skin)
    tone = _rgb(colours.skin)
    painting.coat(tone * (1.02, 0.84, 0.84), 0.6 * painting.spot((0.045, 1.605, 0.07), 0.024, 0.9))
    painting.coat(
        tone * (0.75, 0.66, 0.66),
        0.7 * painting.spot(np.add(EYE, (0, 0.002, 0.01)), (0.017, 0.009, 0.02), 0.4),
    )
    painting.coat(tone * (0.9, 0.58, 0.62), painting.spot(MOUTH, (0.023, 0.0095, 0.03)))
    painting.coat(tone * (0.4, 0.22, 0.22), painting.spot(MOUTH, (0.023, 0.0011, 0.03), 0.5))
    painting.coat(tone * 0.35, painting.spot((0.008, 1.595, 0.101), (0.004, 0.003, 0.005), 0.4))
    painting.half[:, 1] += 12 * (painting.half[:, 0] - 0.036) ** 2
    brow = 0.0022 if figure.build.is_woman else 0.0035
    painting.coat(
        0.8 * _rgb(colours.hair), painting.spot((0.034, 1.662, 0.085), (0.021, brow, 0.04), 0.35)
    )
    return painting.colours * (1 + 0.012 * _noise(points, 0.006))


def _top(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    painting = _Painting(points, colours.top)
    trim = _rgb(colours.trim)
    along = figure.in_arm(painting.half, 1)[:, 0]
    x, y, z = painting.half.T
    on_sleeve = (along > 0.02) & (x > 0.185) & (y > 1.1)

    def bands(values: np.ndarray, period: float) -> np.ndarray:
        return smoothstep(0.25, 0.45, np.cos(2 * np.pi * values / period))

    if colours.pattern == "stripes":
        painting.coat(trim, bands(np.where(on_sleeve, along, y), 0.05))
    elif colours.pattern == "checks":
        painting.coat(trim, 0.45 * bands(np.where(on_sleeve, along, y), 0.06))
        painting.coat(trim, 0.45 * bands(np.where(on_sleeve, z, x + 0.03), 0.06))
    if colours.pattern != "stripes":
        for height in np.arange(1.4, 1.25 if colours.pattern == "plain" else 0.98, -0.065):
            painting.coat(
                np.full(3, 0.9), painting.spot((0, height, 0.1), (0.007, 0.007, 0.2)) * (z > 0)
            )
    painting.coat(trim, smoothstep(0.098, 0.094, lengths(points - (0, 1.495, 0.005))))
    painting.coat(trim, smoothstep(-0.03, -0.026, along - figure.build.sleeve) * on_sleeve)
    return painting.colours * (
        1 + 0.025 * _noise(points, 0.004) + 0.03 * _noise(points, (0.03, 0.12, 0.03))
    )


def _trousers(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    painting = _Painting(points, colours.trousers)
    cloth = _rgb(colours.trousers)
    x, y, z = figure.in_leg(painting.half, 1).T
    painting.coat(1.35 * cloth, 0.7 * painting.spot((0.1, 0.66, 0.08), (0.05, 0.2, 0.08), 0.9))
    painting.coat(0.65 * cloth, smoothstep(0.004, 0.002, np.abs(z)) * (x > 0))
    painting.coat(
        0.6 * cloth,
        smoothstep(0.004, 0.002, np.abs(np.hypot(x - 0.07, y - 0.04) - 0.085)) * (z > 0),
    )
    painting.coat(1.3 * cloth, smoothstep(0.034, 0.03, y + figure.build.trousers))
    return painting.colours * (1 + 0.05 * _noise(points, (0.003, 0.012, 0.003)))


def _shoes(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    painting = _Painting(points, colours.shoes)
    x, y, z = figure.in_leg(painting.half, 1).T
    laces = (
        (np.abs(x - 0.004) < 0.016)
        & (z > 0.04)
        & (z < 0.11)
        & (np.cos(2 * np.pi * z / 0.018) > 0.3)
    )
    painting.coat(np.array([0.9, 0.88, 0.83]), np.maximum(smoothstep(-0.898, -0.902, y), laces))
    return painting.colours


def _hair(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    return _rgb(colours.hair) * (1 + 0.14 * _noise(points, (0.003, 0.05, 0.003)))


def _eyes(points: np.ndarray, figure: Mannequin, colours: Colours) -> np.ndarray:
    painting = _Painting(points, "e6e0da")
    for colour, radius in ((colours.iris, 0.006), ("080808", 0.0026)):
        painting.coat(
            _rgb(colour),
            painting.spot(np.add(EYE, (0, 0, EYE_RADIUS)), (radius, radius, 0.02), 0.1),
        )
    return painting.colours


_PAINTERS: list[Callable[[np.ndarray, Mannequin, Colours], np.ndarray]]
_PAINTERS = [_skin, _top, _trousers, _shoes, _hair, _eyes]


def paint_texture(
    part: Part, kinds: np.ndarray, figure: Mannequin, colours: Colours
) -> tuple[np.ndarray, np.ndarray]:
    """Return UVs and a texture."""
    is_face = np.isin(kinds, (0, 5)) & (part.corners[:, :, 1].min(axis=1) > 1.52)
    [laid] = unwrap([part], _SIZE, np.where(is_face, 3.0, 1.0))
    assert laid.uv is not None
    texels = Texels(laid.uv, _SIZE)
    points = interpolate_barycentric(part.corners, texels.faces, texels.weights).astype(float)
    values = np.empty((len(points), 3))
    for kind, paint in enumerate(_PAINTERS):
        some = kinds[texels.faces] == kind
        values[some] = paint(points[some], figure, colours)
    return laid.uv, texels.picture(to_bytes(values))
