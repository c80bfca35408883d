"""Scores of textured people, against real ones that share one UV layout."""

import numpy as np
from skimage.color import rgb2lab

import patchloom
from evaluation.meshes import colours, scattered
from evaluation.pictures import psnr
from patchloom.geometry.meshes.mesh import (
    Mesh,
    Part,
    area_vectors,
    interpolate_barycentric,
    lengths,
)

_FACE_U, _FACE_V = (0.192, 0.452), (0.16, 0.42)
"""Where the face lies in the UV layout that all of `meshes/people` share. V is from the top."""
_SKIN_DISTANCE = 17
_LIGHTNESS_WEIGHT = 0.45
_POINTS = 40_000
_SCORED_HEIGHT = 0.78
_HANDS = 0.84
"""Of the reach to the side."""


class Soup:
    """A person as shuffled triangles, with no UVs, parts, names or rig."""

    def __init__(self, person: Mesh, seed: int) -> None:
        order = np.random.default_rng(seed).permutation(len(person.corners))
        points = person.corners[order].reshape(-1, 3)
        self.mesh = Mesh([Part(points, np.arange(len(points)).reshape(-1, 3))], f"soup {seed}")
        self.places = np.argsort(order)
        """Of each of the person's faces."""


def _body_points(person: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return random points on the first part, which is the body, even by area."""
    rng = np.random.default_rng(0)
    areas = lengths(area_vectors(person.parts[0].corners))
    faces = rng.choice(len(areas), 20 * _POINTS, p=areas / areas.sum())
    return faces, rng.dirichlet(np.ones(3), len(faces)).astype(np.float32)


def face_psnr(person: Mesh, example: Mesh, seed: int) -> float:
    faces, weights = _body_points(person)
    body = person.parts[0]
    soup = Soup(person, seed)
    assert body.uv is not None
    u, v = (interpolate_barycentric(body.uv, faces, weights) * (1, -1) + (0, 1)).T
    heights = interpolate_barycentric(body.corners, faces, weights)[:, 1]
    inside = (_FACE_U[0] < u) & (u < _FACE_U[1]) & (_FACE_V[0] < v) & (v < _FACE_V[1])
    inside &= heights > 0.8 * heights.max()
    faces = faces[inside]
    weights = weights[inside]
    truth = Mesh([Part(body.vertices, body.faces, body.uv, example.parts[0].maps)])
    made = patchloom.texture_mesh(soup.mesh, [example], patchloom.ImageMapOptions(variety=0))
    return psnr(colours(made, soup.places[faces], weights), colours(truth, faces, weights))


def wrong_limbs(person: Mesh, examples: list[Mesh], seed: int) -> float:
    """Return the fraction of arms and legs that is skin in place of cloth, or the reverse."""
    faces, weights = (values[:_POINTS] for values in _body_points(person))
    points = interpolate_barycentric(person.corners, faces, weights)
    soup = Soup(person, seed)
    across = np.abs(points[:, 0]) / np.abs(points[:, 0]).max()
    height = points[:, 1] / points[:, 1].max()
    hands = across > _HANDS
    limbs = ((across > 0.27) & ~hands & (height > 0.7)) | ((height > 0.08) & (height < 0.47))

    def is_skin(rgb: np.ndarray) -> np.ndarray:
        lab = rgb2lab(rgb) * (_LIGHTNESS_WEIGHT, 1, 1)
        return lengths(lab - np.median(lab[hands], axis=0)) < _SKIN_DISTANCE

    made = patchloom.texture_mesh(soup.mesh, examples)
    ours = is_skin(colours(made, soup.places[faces], weights))
    truth = is_skin(colours(person, faces, weights))
    return float(np.mean((ours != truth)[limbs]))


def skin_against_cloth(person: Mesh, examples: patchloom.Examples, is_soup: bool) -> float:
    """Return the mean of the share of skin that is painted as cloth, and of cloth as skin.

    The person's skin has a material that is named so. Unless `is_soup`, the method sees the names.
    """
    faces, weights = scattered(person, _POINTS)
    across, heights, _ = interpolate_barycentric(person.corners, faces, weights).T
    low, high = person.corners[..., 1].min(), person.corners[..., 1].max()
    is_scored = heights < low + _SCORED_HEIGHT * (high - low)
    is_skin = np.concatenate(
        [np.full(len(part.faces), part.material.startswith("Skin")) for part in person.parts]
    )[faces]
    soup = Soup(person, 0)
    made = patchloom.texture_mesh(soup.mesh if is_soup else person, examples)
    found = colours(made, soup.places[faces] if is_soup else faces, weights)
    lab = rgb2lab(found) * (_LIGHTNESS_WEIGHT, 1, 1)
    on_hands = is_skin & (np.abs(across) > _HANDS * np.abs(across[is_skin]).max())
    looks_bare = lengths(lab - np.median(lab[on_hands], axis=0)) < _SKIN_DISTANCE
    shares = (np.mean(looks_bare[is_scored & (is_skin == kind)] != kind) for kind in (True, False))
    return float(sum(shares) / 2)
