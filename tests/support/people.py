"""The sample people, and what a test asks about a textured one."""

import functools

import numpy as np

import patchloom
from evaluation.meshes import colours, scattered
from patchloom import ImageMapOptions, Mesh, Part
from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.imagemap.people.colours import colour_distance
from samples.mannequins import Mannequin
from samples.people import EXAMPLES, TARGETS, materials, person


@functools.cache
def examples(*names):
    return patchloom.Examples([person(name) for name in names or EXAMPLES])


def dressed(target, *names, variant=0, steer=(), **options):
    mesh = person(target) if isinstance(target, str) else target
    options = ImageMapOptions(**{"size": 256} | options)
    return patchloom.texture_mesh(mesh, examples(*names), options, variant=variant, steer=steer)


def soup(mesh, turn=None):
    """Return loose triangles in random order and winding, and where each face went."""
    rng = np.random.default_rng(0)
    order = rng.permutation(len(mesh.corners))
    corners = mesh.corners[order] if turn is None else mesh.corners[order] @ turn.T * 37 + 5
    faces = np.arange(corners.size // 3).reshape(-1, 3)
    faces[::2] = faces[::2, ::-1]
    return Mesh([Part(corners.reshape(-1, 3), faces)], "soup"), np.argsort(order)


@functools.cache
def outside(name):
    """Return faces, weights, points and modelled materials, where no garment covers the surface."""
    mesh, figure = person(name), Mannequin(TARGETS.get(name) or EXAMPLES[name][0])
    faces, weights = scattered(mesh, 30_000)
    points = interpolate_barycentric(mesh.corners, faces, weights).astype(float)
    fields = (figure.skin, figure.top, figure.trousers, figure.shoes, figure.hair)
    shows = np.min([field(points) for field in fields], axis=0) > -0.003
    return faces[shows], weights[shows], points[shows], materials(name)[faces[shows]]


def seen_colours(made, name):
    faces, weights, _, _ = outside(name)
    return colours(made, faces, weights)


def median_colours(made, name):
    """Return the median colour of each modelled material."""
    rgb, kinds = seen_colours(made, name), outside(name)[3]
    return {kind: np.median(rgb[kinds == kind], axis=0) for kind in np.unique(kinds)}


def wrong_limbs(made, name):
    """Return the fraction of arms and legs that is skin in place of cloth, or the reverse."""
    rgb, (_, _, points, kinds) = seen_colours(made, name), outside(name)
    is_skin = colour_distance(rgb, np.median(rgb[kinds == "skin"], axis=0)) < 17
    on_limbs = (np.abs(points[:, 0]) > 0.21) | ((points[:, 1] < 0.85) & (kinds != "shoes"))
    return np.mean((is_skin != (kinds == "skin"))[on_limbs])


def rgb(text):
    return np.array(list(bytes.fromhex(text)), np.float32) / 255


def with_part(mesh, shape, name):
    return Mesh([*mesh.parts, Part(np.array(shape.vertices), np.array(shape.faces), name=name)])
