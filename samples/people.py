"""The sample crowd: meshing the mannequins, painting the examples, and reading them back.

`python -m samples.people` renews the files that Load Sample carries.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from PIL import Image
from scipy import ndimage

import patchloom
from patchloom.geometry.atlases import Texels, unwrapped
from patchloom.geometry.mesh import Mesh, Part, interpolated, lengths, unit
from patchloom.geometry.pictures import to_bytes
from patchloom.geometry.surface import smoothstep
from samples.mannequins import EYE, EYE_RADIUS, MOUTH, Build, Field, Mannequin

FILES = Path(__file__).resolve().parents[1] / "addon/tools/samples/files"
MATERIALS = "skin", "top", "trousers", "shoes", "hair", "eyes"
_FACES = {"skin": 7000, "top": 2200, "trousers": 1500, "shoes": 600, "hair": 900}
_SIZE = 1024
_LEVEL = 0.00037
"""Off the grid's planes, on which flat hems would give triangles without area."""


class Colours(NamedTuple):
    """As sRGB in hexadecimal. `pattern` is that of the top: plain, stripes or checks."""

    skin: str
    hair: str
    iris: str
    top: str
    trim: str
    pattern: str
    trousers: str
    shoes: str


EXAMPLES = {
    "Ochre": (
        Build(True, 0.15, 0.82, hair=1.52, arms=25),
        Colours("e0ac8a", "7a4522", "3f6a4a", "c9972f", "f2ead6", "stripes", "39557d", "8c2f2a"),
    ),
    "Teal": (
        Build(False, 0.53, 0.82, arms=25),
        Colours("7d4e35", "17120f", "2e1b10", "2b7a80", "17383f", "checks", "4a4a50", "3a2a20"),
    ),
    "Plum": (
        Build(False, 0.17, 0.38, waist=0.98, arms=25),
        Colours("c58d66", "30221a", "4d3520", "6d3f78", "e8e2e8", "plain", "55663f", "30486e"),
    ),
}
TARGETS = {
    "Walker": Build(False, 0.53, 0.82, waist=0.9, arms=70, stride=14),
    "Summer": Build(True, 0.13, 0.24, waist=0.99, hair=1.5, arms=66),
    "Stout": Build(False, 0.2, 0.46, girth=1.25, arms=62),
    "Strider": Build(True, 0.36, 0.62, hair=1.55, arms=72, stride=-12),
}
_LAYERED = "Teal", "Summer", "Walker"
"""These have a shell for each garment. The others are one surface, but for hair and eyes."""


@functools.cache
def _stored() -> dict[str, np.ndarray]:
    with np.load(FILES / "people.npz") as stored:
        return dict(stored)


def person(name: str) -> Mesh:
    """Return one of `EXAMPLES` with its texture, or one of `TARGETS` bare. Y is up."""
    stored = _stored()
    points = (stored[f"{name} points"] / 10_000)[:, [0, 2, 1]] * (1, 1, -1)
    faces = stored[f"{name} faces"].astype(np.int64)
    if name in TARGETS:
        return Mesh([Part(points, faces, name=name)], name)
    maps = {"colour": patchloom.read_image(FILES / f"{name.lower()}.webp")[..., :3]}
    maps["roughness"] = np.full((1, 1, 1), 178, np.uint8)
    return Mesh([Part(points, faces, stored[f"{name} uv"] / 65535, maps, name=name)], name)


def materials(name: str) -> np.ndarray:
    """Return which of `MATERIALS` each face was modelled as."""
    return np.array(MATERIALS)[_stored()[f"{name} materials"]]


def _meshed(field: Field, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Run marching cubes on a grid that is finest at the head, and decimate in Blender."""
    import bpy
    from skimage.measure import marching_cubes

    from addon.scene.meshes import as_part, evaluated, new_mesh

    def axis(low: float, start: float, stop: float, high: float) -> np.ndarray:
        return np.concatenate(
            [
                np.arange(*span)
                for span in ((low, start, 0.005), (start, stop, 0.002), (stop, high, 0.005))
            ]
        )

    axes = (
        axis(-0.95, -0.09, 0.09, 0.95),
        axis(-0.06, 1.53, 1.68, 1.8),
        axis(-0.4, 0.05, 0.125, 0.45),
    )
    coarse = np.stack(np.meshgrid(*(a[::4] for a in axes), indexing="ij"), axis=-1)
    values = field(coarse.reshape(-1, 3)).reshape(coarse.shape[:3]).astype(np.float32)
    values = values[np.ix_(*(np.arange(len(a)) // 4 for a in axes))]
    near = np.nonzero(np.abs(values) < 0.03)
    values[near] = field(np.column_stack([a[n] for a, n in zip(axes, near, strict=True)]))
    cells, faces, _, _ = marching_cubes(values, _LEVEL, allow_degenerate=False)
    points = np.column_stack(
        [np.interp(c, range(len(a)), a) for c, a in zip(cells.T, axes, strict=True)]
    )
    # Magnified, the face keeps more of its triangles.
    centre = np.array([0, 1.62, 0.05])
    radii = np.linspace(0, 3, 600)
    grown = radii + 0.35 * np.tanh(radii / 0.12)
    points = (
        centre + unit(points - centre) * np.interp(lengths(points - centre), radii, grown)[:, None]
    )
    member = bpy.data.objects.new("Mannequin", new_mesh("Mannequin", points, faces))
    bpy.context.scene.collection.objects.link(member)
    member.modifiers.new("Decimate", "DECIMATE").ratio = count / len(faces)
    with evaluated(member, bpy.context.evaluated_depsgraph_get()) as mesh:
        part = as_part(mesh, np.eye(4), None)
    bpy.data.objects.remove(member)
    offsets = part.vertices - centre
    return centre + unit(offsets) * np.interp(lengths(offsets), grown, radii)[:, None], part.faces


def _modelled(figure: Mannequin, is_layered: bool) -> tuple[Part, np.ndarray]:
    """Return the mesh, and an index into `MATERIALS` for each face."""
    body: list[Field] = [getattr(figure, name) for name in MATERIALS[:4]]
    if is_layered:
        shells = [
            (*_meshed(f, _FACES[name]), n)
            for n, (f, name) in enumerate(zip(body, MATERIALS, strict=False))
        ]
    else:
        points, faces = _meshed(lambda p: np.min([f(p) for f in body], axis=0), 13_000)
        shells = [(points, faces, np.argmin([f(points[faces].mean(axis=1)) for f in body], axis=0))]
    shells.append((*_meshed(figure.hair, _FACES["hair"]), MATERIALS.index("hair")))
    ball = trimesh.creation.icosphere(2, EYE_RADIUS)
    shells += [
        (ball.vertices + EYE * (side, 1, 1), ball.faces, MATERIALS.index("eyes"))
        for side in (1, -1)
    ]
    starts = np.cumsum([0, *(len(points) for points, _, _ in shells)])
    faces = np.concatenate([shell[1] + start for shell, start in zip(shells, starts, strict=False)])
    kinds = np.concatenate([np.broadcast_to(kind, len(faces)) for _, faces, kind in shells])
    return Part(np.concatenate([points for points, _, _ in shells]), faces), kinds.astype(np.uint8)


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
    painting, tone = _Painting(points, colours.skin), _rgb(colours.skin)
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
    painting, trim = _Painting(points, colours.top), _rgb(colours.trim)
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
    painting, cloth = _Painting(points, colours.trousers), _rgb(colours.trousers)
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


def _painted(
    part: Part, kinds: np.ndarray, figure: Mannequin, colours: Colours
) -> tuple[np.ndarray, np.ndarray]:
    """Return UVs and a texture."""
    is_face = np.isin(kinds, (0, 5)) & (part.corners[:, :, 1].min(axis=1) > 1.52)
    [laid] = unwrapped([part], _SIZE, np.where(is_face, 3.0, 1.0))
    assert laid.uv is not None
    texels = Texels(laid.uv, _SIZE)
    points = interpolated(part.corners, texels.faces, texels.weights).astype(float)
    values = np.empty((len(points), 3))
    for kind, paint in enumerate(_PAINTERS):
        some = kinds[texels.faces] == kind
        values[some] = paint(points[some], figure, colours)
    return laid.uv, texels.picture(to_bytes(values))


def write_files() -> None:
    """Store each figure with Z up, in tenths of a millimetre."""
    arrays: dict[str, np.ndarray] = {
        "examples": np.array(list(EXAMPLES)),
        "targets": np.array(list(TARGETS)),
    }
    for name, build in ({n: pair[0] for n, pair in EXAMPLES.items()} | TARGETS).items():
        figure = Mannequin(build)
        part, kinds = _modelled(figure, name in _LAYERED)
        arrays[f"{name} points"] = np.rint(
            part.vertices[:, [0, 2, 1]] * (1, -1, 1) * 10_000
        ).astype(np.int16)
        arrays[f"{name} faces"] = part.faces.astype(np.uint16)
        arrays[f"{name} materials"] = kinds
        if name in EXAMPLES:
            uv, picture = _painted(part, kinds, figure, EXAMPLES[name][1])
            arrays[f"{name} uv"] = np.rint(uv * 65535).astype(np.uint16)
            Image.fromarray(picture).save(FILES / f"{name.lower()}.webp", quality=90, method=6)
    np.savez_compressed(FILES / "people", **arrays)


if __name__ == "__main__":
    write_files()
