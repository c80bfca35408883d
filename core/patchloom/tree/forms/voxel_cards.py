"""Cards that show a volume which has no skeleton.

Each cluster of voxels is projected onto three cards at right angles, turned at random. Décoret and
others, "Billboard clouds for extreme model simplification", 2003, doi:10.1145/882262.882326.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.geometry.meshes.mesh import Part
from patchloom.imaging.image import to_bytes
from patchloom.tree.volume import Tree

_CLUSTERS = 26
"""Along the tree's longest side, unless the budget allows fewer."""
_LEAST_VOXELS = 5
"""A cluster with fewer gets no cards."""
_GRID_TURN = (0.4, 0.3, 0.5)
"""Any rotation that leaves no axis in place."""
_GRID_JITTER = 0.08
"""In clusters."""
_CARD_WIDTH = 1.5
"""In clusters, which a card sees from any side."""
_CUT_OFF = 0.6
"""Of the median opacity: a card then covers about what its voxels did."""


def project_voxels(tree: Tree, budget: int) -> Part:
    filled = tree.density > 0
    places = tree.origin + np.argwhere(filled) * tree.spacing
    colours = tree.colours[filled]
    opacity = 1 - np.exp(-tree.density[filled] * tree.spacing)
    rng = np.random.default_rng(0)
    size = max(max(tree.density.shape) / _CLUSTERS, 3)
    # A skewed and shaken grid leaves no straight borders between clusters.
    skewed = places @ Rotation.from_rotvec(_GRID_TURN).as_matrix() / tree.spacing
    jitter = rng.uniform(-_GRID_JITTER, _GRID_JITTER, skewed.shape)
    while True:
        cells = np.floor(skewed / size + jitter).astype(np.int64)
        _, clusters, counts = np.unique(cells @ (1, 2**12, 2**24), False, True, True)
        is_kept = counts >= min(_LEAST_VOXELS, counts.max())
        if (excess := 6 * is_kept.sum() / budget) <= 1:
            break
        size *= 1.05 * excess ** (1 / 3)
    used = is_kept[clusters]
    places = places[used]
    colours = colours[used]
    opacity = opacity[used]
    clusters = (np.cumsum(is_kept) - 1)[clusters[used]]
    counts = counts[is_kept]
    centres = np.column_stack([np.bincount(clusters, axis) for axis in places.T]) / counts[:, None]
    frames = Rotation.from_quat(rng.normal(size=(len(counts), 4))).as_matrix()
    local = np.einsum("nij,nj->ni", frames[clusters], places - centres[clusters]) / tree.spacing

    side = math.ceil(_CARD_WIDTH * size) + 2
    across = math.ceil(math.sqrt(3 * len(counts)))
    atlas_side = across * side
    sums = np.zeros((atlas_side**2, 4))
    values = np.column_stack([colours / 255, np.ones(len(colours))]) * opacity[:, None]
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (side / 2 - 0.5)
    vertices = []
    uv = []
    for axis, plane in enumerate(([1, 2], [2, 0], [0, 1])):
        tiles = np.column_stack(np.divmod(3 * np.arange(len(counts)) + axis, across))[:, ::-1]
        fits = (np.abs(local[:, plane]) < side / 2 - 1).all(axis=1)
        x, y = (tiles[clusters] * side + local[:, plane] + side / 2)[fits].astype(int).T
        for channel in range(4):
            sums[:, channel] += np.bincount(y * atlas_side + x, values[fits, channel], len(sums))
        vertices.append(centres[:, None] + square @ frames[:, plane] * tree.spacing)
        uv.append(((tiles[:, None] + 0.5) * side + square) / atlas_side)
    # Clear texels have their card's mean colour, so that filtering blends in no black.
    tiled = sums.reshape(across, side, across, side, 4)
    means = tiled.sum(axis=(1, 3), keepdims=True) + 1e-6 * values.mean(axis=0)
    soft = (tiled + 1e-4 * means / means[..., 3:]).reshape(atlas_side, atlas_side, 4)[::-1]
    maps = {
        "colour": to_bytes(soft[..., :3] / soft[..., 3:]),
        "alpha": np.uint8(255) * (soft[..., 3:] > _CUT_OFF * np.median(opacity)),
    }
    faces = (4 * np.arange(3 * len(counts))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    corners = np.concatenate(vertices).reshape(-1, 3)
    texels = np.concatenate(uv).reshape(-1, 2)
    return Part(corners, faces, texels[faces], maps, name="Leaves", material="Leaves")
