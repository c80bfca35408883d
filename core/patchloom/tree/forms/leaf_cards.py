"""Leaves as triangles, within a budget, and their pictures as one atlas."""

import math
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import area_vectors, normalize
from patchloom.imaging.image import to_bytes, to_linear, to_srgb
from patchloom.tree.model import UP, Leaves

_QUAD = np.array([[0, 1, 4], [0, 4, 3]])
_CROWN_NORMAL = 0.45
"""The share of a normal that follows the crown. The rest is the card's own."""
_CROWN_CENTRE = 0.25
"""The quantile of the leaves' heights from which the crown's normals radiate."""
_BOUNCE = 0.75
"""Of the light that neighbours hide from a leaf: what white neighbours would give back."""
_BRIGHTEST = 0.95


class Cards(NamedTuple):
    """`sources` holds the card that each vertex belongs to, and `along` how far out it lies."""

    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray
    uv: np.ndarray
    sources: np.ndarray
    along: np.ndarray


def make_cards(leaves: Leaves, budget: int) -> Cards:
    """Fronds lose rows first. Then cards are left out, and the rest grow to cover as much.

    Cook and others, "Stochastic simplification of aggregate detail", 2007,
    doi:10.1145/1276377.1276476.
    """
    grids = leaves.grids
    while grids.shape[1] > 3 and 4 * len(grids) * (grids.shape[1] - 1) > budget:
        grids = grids[:, ::2]
    rows = grids.shape[1]
    count = min(len(grids), budget // (4 * (rows - 1)))
    growth = len(grids) / count
    low, high = grids.min(axis=(0, 1, 2)), grids.max(axis=(0, 1, 2))
    centre = np.append((low + high)[:2] / 2, np.quantile(grids[..., 2], _CROWN_CENTRE))
    grids = grids[:count]
    if rows > 2:
        grids = grids[:, :, 1:2] + growth**0.5 * (grids - grids[:, :, 1:2])
    else:
        middles = grids.mean(axis=(1, 2), keepdims=True)
        offsets = grids - middles
        # They move inward by a part of their growth, or the crown would swell.
        inward = np.sqrt((offsets**2).mean()) * (growth**0.5 - 1) * normalize(centre - middles)
        grids = middles + inward + growth**0.5 * offsets
    vertices = grids.reshape(-1, 3).clip(low, high)

    corners = (3 * np.arange(rows - 1)[:, None] + (0, 1)).reshape(-1, 1, 1) + _QUAD
    faces = (3 * rows * np.arange(count)[:, None, None] + corners.reshape(-1, 3)).reshape(-1, 3)
    own = np.zeros_like(vertices)
    np.add.at(own, faces, area_vectors(vertices[faces])[:, None])
    outward = normalize(normalize((vertices - centre) / (high - low + 1e-30)) + 0.3 * UP)
    # A renderer turns the normal of a back face round, so each card's front must face outward.
    signs = np.where((own * outward).reshape(count, -1).sum(axis=1) < 0, -1, 1)
    sources = np.repeat(np.arange(count), 3 * rows)
    faces = np.where(signs[sources[faces[:, :1]]] < 0, faces[:, ::-1], faces)
    own = normalize(own) * signs[sources, None]
    normals = normalize(_CROWN_NORMAL * outward + (1 - _CROWN_NORMAL) * own)

    across, along = (
        np.tile(values.ravel(), count)
        for values in np.meshgrid(np.linspace(0, 1, 3), np.linspace(0, 1, rows))
    )
    columns, lines = _lay_out(leaves.sprays)
    line, column = np.divmod(leaves.tiles[sources], columns)
    inset = 0.5 / leaves.sprays.shape[1]
    uv = np.column_stack([(column + across) / columns, (line + along.clip(inset)) / lines])
    return Cards(vertices, faces, normals, uv, sources, along)


def _lay_out(sprays: np.ndarray) -> tuple[int, int]:
    """Return the columns and lines of an atlas that is about square."""
    columns = math.ceil(math.sqrt(len(sprays) * sprays.shape[1] / sprays.shape[2]))
    return columns, math.ceil(len(sprays) / columns)


def make_atlas(sprays: np.ndarray) -> np.ndarray:
    columns, lines = _lay_out(sprays)
    tiles = sprays[np.arange(columns * lines) % len(sprays)]
    tiles = tiles.reshape(lines, columns, *sprays.shape[1:]).swapaxes(1, 2)
    return tiles.reshape(lines * sprays.shape[1], -1, 4)[::-1]


def to_albedo(colours: np.ndarray, light: float) -> np.ndarray:
    """Return the uint8 sRGB that looks like `colours` where that share of the sky reaches it."""
    seen = to_linear(np.arange(256, dtype=np.float32) / 255)
    albedo = seen / (light + _BOUNCE * (1 - light) * seen)
    return to_bytes(to_srgb(np.minimum(albedo, _BRIGHTEST)))[colours]
