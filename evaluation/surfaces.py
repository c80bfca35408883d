"""Scoring a scanned mesh against the true one."""

import dataclasses
from pathlib import Path

import numpy as np
from scipy import ndimage

import patchloom
from evaluation.meshes import colours, scattered
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.camera import look_at
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import (
    area_vectors,
    interpolate_barycentric,
    lengths,
    normalize,
    uv_areas,
    vertex_normals,
    weld_vertices,
)
from patchloom.geometry.meshes.rasterize import rasterize_view
from patchloom.geometry.meshes.topology import label_components
from patchloom.imaging.image import resize, to_linear, to_rgba, to_srgb

_SAMPLES = 40_000
_FACES_DOWN = -0.3
_SKY = 0.35
_SUN = np.array([0.35, -0.42, 0.44])


def read_z_up(path: Path) -> patchloom.Mesh:
    mesh = patchloom.read_mesh(path)
    parts = [dataclasses.replace(p, vertices=p.vertices @ Z_UP_TO_Y_UP) for p in mesh.parts]
    return patchloom.Mesh(parts, mesh.name)


def score_surface(mesh: patchloom.Mesh, truth: patchloom.Mesh) -> dict[str, float]:
    """Compare even samples of each mesh with the nearest points of the other, but for undersides.

    The base colour, if there is one, is compared in sRGB after one gain in linear light.
    """
    distances, angles, paints = [], [], []
    for one, other in ((mesh, truth), (truth, mesh)):
        ours, theirs = (normalize(area_vectors(each.corners)) for each in (one, other))
        faces, weights = scattered(one, _SAMPLES)
        is_up = ours[faces, 2] > _FACES_DOWN
        faces, weights = faces[is_up], weights[is_up]
        points = interpolate_barycentric(one.corners, faces, weights)
        match = TriangleBVH(other.corners, 0 * theirs, np.zeros(len(theirs))).nearest(
            points, 0 * points
        )
        distances.append(lengths(interpolate_barycentric(other.corners, *match) - points).mean())
        angles.append(
            np.arccos(np.einsum("ni,ni->n", ours[faces], theirs[match[0]]).clip(-1, 1)).mean()
        )
        if "colour" in mesh.parts[0].maps:
            paints.append(
                np.array([colours(one, faces, weights), colours(other, *match)])[
                    :: 1 if one is mesh else -1
                ]
            )
    diagonal = lengths(np.ptp(truth.corners.reshape(-1, 3), axis=0))
    scores = {
        "chamfer, %": 100 * np.mean(distances) / diagonal,
        "normals, °": np.degrees(np.mean(angles)),
    }
    if paints:
        found, true = to_linear(np.concatenate(paints, axis=1))
        errors = to_srgb((found * (true.mean() / found.mean())).clip(0, 1)) - to_srgb(true)
        scores["base colour, dB"] = -10 * np.log10(np.mean(errors**2))
    return {name: float(value) for name, value in scores.items()}


def count_bad_edges(mesh: patchloom.Mesh) -> int:
    """Count the edges without exactly two faces, once points at one place are one."""
    faces = weld_vertices(mesh.corners)[1]
    edges = np.sort(np.column_stack([faces.ravel(), np.roll(faces, 1, axis=1).ravel()]), axis=1)
    return int(np.count_nonzero(np.unique(edges, axis=0, return_counts=True)[1] != 2))


def measure_atlas(mesh: patchloom.Mesh) -> tuple[int, float]:
    """Return the number of UV islands, and the share of the texture that they cover."""
    uv = np.concatenate([np.asarray(part.uv, np.float64) for part in mesh.parts])
    places, faces = weld_vertices(np.dstack([uv, np.zeros(uv.shape[:2])]))
    islands = label_components(len(places), np.concatenate([faces[:, :2], faces[:, 1:]]))
    return int(islands.max() + 1), float(uv_areas(uv).sum())


def roughen_masks(photos: list[patchloom.Photo], reach: float = 3) -> list[patchloom.Photo]:
    """Move the masks' edges by up to `reach` pixels: in turns as a whole, and in waves."""
    rng = np.random.default_rng(0)
    rough = []
    for number, photo in enumerate(photos):
        mask = photo.mask
        distance = np.where(
            mask,
            0.5 - ndimage.distance_transform_edt(mask),
            ndimage.distance_transform_edt(~mask) - 0.5,
        )
        waves = ndimage.gaussian_filter(rng.normal(size=mask.shape), 12)
        shift = (
            rng.uniform(-reach, reach)
            if number % 2
            else (waves / waves.std() * reach / 2).clip(-reach, reach)
        )
        pixels = photo.pixels.copy()
        pixels[..., 3] = 255 * (distance < shift)
        rough.append(dataclasses.replace(photo, pixels=pixels))
    return rough


def draw_lit(mesh: patchloom.Mesh, camera: patchloom.Camera) -> patchloom.Photo:
    """Return a quick photo of a matte mesh, under a sun without shadows and an even sky."""
    fine = camera.scaled(2)
    points, faces = weld_vertices(mesh.corners)
    raster = rasterize_view(fine, points, faces)
    is_covered = raster.faces >= 0
    where = raster.faces[is_covered], raster.weights[is_covered]
    normals = interpolate_barycentric(vertex_normals(points, faces)[faces], *where)
    light = _SKY + (normalize(normals) @ _SUN).clip(0)[:, None]
    linear = np.zeros((*is_covered.shape, 4), np.float32)
    linear[is_covered] = np.column_stack(
        [to_linear(colours(mesh, *where)) * light, np.ones(len(light))]
    )
    return patchloom.Photo(camera, to_rgba(resize(linear, camera.width, camera.height)))


def ring_cameras(per_ring: int, size: int) -> list[patchloom.Camera]:
    """Return two rings of 50 mm cameras about a centred scan with a diagonal of 1."""
    cameras: list[patchloom.Camera] = []
    for rise in (0.15, 0.75):
        for turn in np.arange(per_ring) * 2 * np.pi / per_ring:
            place = np.array([np.cos(turn), np.sin(turn), np.tan(rise)]) * np.cos(rise)
            camera = patchloom.Camera(
                width=size,
                height=size,
                focal=(size * 50 / 36,) * 2,
                centre=(size / 2, size / 2),
                pose=look_at(1.45 * place, np.zeros(3), np.array([0, 0, 1])),
                name=f"{len(cameras):04d}",
            )
            cameras.append(camera)
    return cameras
