"""Mesh the mannequins, and renew the files of the sample crowd. This takes some minutes."""

import bpy
import numpy as np
import trimesh
from PIL import Image
from skimage.measure import marching_cubes

from addon.scene.mesh.arrays import as_part, evaluated, new_mesh
from patchloom.geometry.meshes.mesh import Part, lengths, normalize
from samples.mannequins import EYE, EYE_RADIUS, Field, Mannequin
from samples.people import EXAMPLES, FILES, MATERIALS, TARGETS
from samples.people_paint import paint_texture

_FACES = {"skin": 7000, "top": 2200, "trousers": 1500, "shoes": 600, "hair": 900}
_LEVEL = 0.00037
"""Off the grid's planes, on which flat hems would give triangles without area."""
_LAYERED = "Teal", "Summer", "Walker"
"""These have a shell for each garment. The others are one surface, but for hair and eyes."""


def _meshed(field: Field, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Run marching cubes on a grid that is finest at the head, and decimate in Blender."""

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
        centre
        + normalize(points - centre) * np.interp(lengths(points - centre), radii, grown)[:, None]
    )
    member = bpy.data.objects.new("Mannequin", new_mesh("Mannequin", points, faces))
    bpy.context.scene.collection.objects.link(member)
    member.modifiers.new("Decimate", "DECIMATE").ratio = count / len(faces)
    with evaluated(member, bpy.context.evaluated_depsgraph_get()) as mesh:
        part = as_part(mesh, np.eye(4), None)
    bpy.data.objects.remove(member)
    offsets = part.vertices - centre
    return centre + normalize(offsets) * np.interp(lengths(offsets), grown, radii)[
        :, None
    ], part.faces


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
            uv, picture = paint_texture(part, kinds, figure, EXAMPLES[name][1])
            arrays[f"{name} uv"] = np.rint(uv * 65535).astype(np.uint16)
            Image.fromarray(picture).save(FILES / f"{name.lower()}.webp", quality=90, method=6)
    np.savez_compressed(FILES / "people", **arrays)


if __name__ == "__main__":
    write_files()
