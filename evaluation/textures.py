"""Scores of textures: steps across seams, blotches, and how near patches are to their source."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from patchloom import Mesh, Sampler, Texture
from patchloom.geometry.meshes.mesh import area_vectors, lengths, uv_areas, weld_vertices
from patchloom.geometry.meshes.texture_lookup import sample_texture
from patchloom.imaging.image import to_linear
from patchloom.imaging.poisson import blur
from patchloom.texture.grown_layout import GrownLayout

_ALONG = np.linspace(0.1, 0.9, 24)[:, None]


def seam_step(picture: np.ndarray, mesh: Mesh) -> float:
    """Return the mean colour step across edges that are UV seams, over that across the others.

    A step is between two points that lie half a texel on each side of an edge, on the surface.
    """
    corners = mesh.corners
    uv = np.concatenate([np.asarray(part.uv) for part in mesh.parts])
    areas = lengths(area_vectors(corners))
    texel = np.sqrt(areas.sum() / uv_areas(uv).sum()) / len(picture)
    vertices = weld_vertices(corners)[1]
    starts, ends = vertices.ravel(), np.roll(vertices, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    is_shared = np.diff(keys[order]) == 0
    colours, middles = [], []
    for edges in (order[:-1][is_shared], order[1:][is_shared]):
        face, first = np.divmod(edges, 3)
        a, b, c = (uv[face, (first + n) % 3][:, None] for n in range(3))
        along = np.where((starts < ends)[edges, None, None], _ALONG, 1 - _ALONG)
        length = lengths(corners[face, first] - corners[face, (first + 1) % 3])
        inward = (texel / 2 * length / (2 * areas[face] + 1e-30)).clip(max=0.3)[:, None, None]
        on_edge = a + (b - a) * along
        middles.append((a + b)[:, 0] / 2)
        places = (on_edge + (c - on_edge) * inward).reshape(-1, 2)
        colours.append(sample_texture(picture, places, Sampler()).reshape(len(edges), -1))
    steps = np.abs(colours[0] - colours[1]).mean(axis=1)
    is_seam = np.abs(middles[0] - middles[1]).max(axis=1) > 1e-5
    means = [np.average(steps[own], weights=length[own]) for own in (is_seam, ~is_seam)]
    return float(means[0] / means[1])


def patches_of(picture: np.ndarray, radius: int) -> np.ndarray:
    """Return a view `(rows, columns, ...)` of every whole patch."""
    side = 2 * radius + 1
    return sliding_window_view(picture, (side, side, picture.shape[2]))


def nearest_distances(queries: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Return each query's least squared distance to any of `patches_of` a picture."""
    queries = queries.reshape(len(queries), -1).astype(np.float64)
    least = np.full(len(queries), np.inf)
    for start in range(0, len(patches), 8):
        some = patches[start : start + 8].reshape(-1, queries.shape[1]).astype(np.float64)
        least = np.minimum(least, ((some**2).sum(axis=1) - 2 * queries @ some.T).min(axis=1))
    return np.maximum(least + (queries**2).sum(axis=1), 0)


def patch_error(source: np.ndarray, output: np.ndarray, radius: int) -> float:
    """Return the mean distance from 2,000 output patches to their exact nearest source patch."""
    patches = patches_of(output, radius)
    chance = np.random.default_rng(0)
    chosen = patches[tuple(chance.integers(0, side, 2000) for side in patches.shape[:2])]
    return float(np.sqrt(nearest_distances(chosen, patches_of(source, radius))).mean())


def wrap_step(picture: np.ndarray) -> float:
    """Return the mean step across a tile's edges over the mean step inside it."""
    across = np.mean([np.abs(picture.take(0, a) - picture.take(-1, a)).mean() for a in (0, 1)])
    return float(across / np.mean([np.abs(np.diff(picture, axis=a)).mean() for a in (0, 1)]))


def blotches(tile: np.ndarray) -> float:
    """Return the spread of the logarithm of linear brightness, after a wrapped blur of σ = 32."""
    brightness = to_linear(tile / np.float32(255)).mean(axis=2)
    return float(blur(np.log(brightness + 1e-3), 32, (True, True)).std())


def border_step(texture: Texture, height: np.ndarray) -> float:
    """Return the mean step of a carried height across block borders, over that elsewhere."""
    values = texture.carry(height)[..., 0].astype(np.float64)
    layout = texture._layout
    assert isinstance(layout, GrownLayout)
    field = layout.field
    strides = int(max(source.pixels.shape[1] for source in layout.sources)), 1
    steps = np.abs([np.roll(values, -1, axis) - values for axis in (0, 1)])
    is_border = np.array([np.roll(field, -1, axis) - field != strides[axis] for axis in (0, 1)])
    return float(steps[is_border].mean() / steps[~is_border].mean())
