"""A tree as a mesh: tubes along its limbs, and cards that show the rest of its voxels.

Each cluster of voxels is projected onto three cards at right angles, turned at random. Décoret and
others, "Billboard clouds for extreme model simplification", 2003, doi:10.1145/882262.882326.
"""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from patchloom.geometry.meshes.mesh import Part
from patchloom.imaging.image import to_bytes
from patchloom.tree.volume import Tree

_CLUSTERS = 26
"""Along the tree's longest side."""
_LEAST_VOXELS = 5
"""A cluster with fewer gets no cards."""
_SIDES = 7
_BARK_SIDE = 64
_MATT = {"roughness": np.array([[[0.8]]], np.float32), "metallic": np.zeros((1, 1, 1), np.float32)}
_BARK_REACH = 1.3
"""In a limb's radii: its voxels reach past its tube."""
_BARK_HEIGHT = 0.15
"""Of the tree's height. Higher up, leaves hide the trunk."""
_BARK_WIDTH = 0.6
"""In the trunk's radii. Nearer its outline, the bark is foreshortened."""
_THINNEST_TUBE = 0.3
"""In voxels. A thinner one would flicker."""
_TIP_RADIUS = 0.1
"""In voxels."""
_GRID_TURN = (0.4, 0.3, 0.5)
"""Any rotation that leaves no axis in place."""
_GRID_JITTER = 0.08
"""In clusters."""
_CARD_WIDTH = 1.5
"""In clusters, which a card sees from any side."""
_CUT_OFF = 0.6
"""Of the median opacity: a card then covers about what its voxels did."""


def tree_parts(tree: Tree) -> list[Part]:
    """Return the branches and the leaves, as far as there are any, with Z up."""
    limbs = list(tree.limbs)
    filled = tree.density > 0
    places = tree.origin + np.argwhere(filled) * tree.spacing
    is_leaf = np.ones(len(places), bool)
    parts = []
    if limbs:
        is_leaf = ~_inside(limbs, places, tree.spacing)
        parts.append(_tubes(limbs, _bark(tree, limbs[0]), tree.spacing))
    opacity = 1 - np.exp(-tree.density[filled] * tree.spacing)
    cards = _cards(places[is_leaf], tree.colours[filled][is_leaf], opacity[is_leaf], tree)
    return parts if cards is None else [*parts, cards]


def _inside(limbs: list[np.ndarray], places: np.ndarray, spacing: float) -> np.ndarray:
    shares = np.linspace(0, 1, 5)[:, None, None]
    balls = np.concatenate(
        [(limb[:-1] + shares * np.diff(limb, axis=0)).reshape(-1, 4) for limb in limbs]
    )
    reach = _BARK_REACH * balls[:, 3] + spacing
    distances, nearest = KDTree(balls[:, :3]).query(places, distance_upper_bound=reach.max())
    return distances < np.append(reach, 0)[nearest]


def _bark(tree: Tree, trunk: np.ndarray) -> np.ndarray:
    """Return the front of the trunk's lowest part, mirrored so that it repeats."""
    height = min(6 * np.median(trunk[:6, 3]), _BARK_HEIGHT * tree.density.shape[2] * tree.spacing)
    heights = np.linspace(height, 0, _BARK_SIDE)
    x, _, _, radii = (np.interp(heights, np.maximum.accumulate(trunk[:, 2]), v) for v in trunk.T)
    across = x[:, None] + radii[:, None] * np.linspace(-_BARK_WIDTH, _BARK_WIDTH, _BARK_SIDE // 2)
    columns = np.rint((across - tree.origin[0]) / tree.spacing).astype(int)
    rows = np.broadcast_to((heights / tree.spacing).astype(int)[:, None], columns.shape)
    columns = columns.clip(0, len(tree.density) - 1)
    rays = tree.density[columns, :, rows] > 0
    middle = len(tree.density) // 2
    nearest = np.where(
        rays, np.abs(np.arange(rays.shape[2]) - middle + radii.max() / tree.spacing), np.inf
    )
    picture = tree.colours[columns, nearest.argmin(axis=2), rows]
    if rays.any():
        picture[~rays.any(axis=2)] = np.median(picture[rays.any(axis=2)], axis=0)
    wide = np.hstack([picture, picture[:, ::-1]])
    return np.vstack([wide, wide[::-1]])


def _tubes(limbs: list[np.ndarray], bark: np.ndarray, spacing: float) -> Part:
    turns = np.linspace(0, math.tau, _SIDES + 1)
    period = 12 * max(float(np.median(limbs[0][:6, 3])), spacing)
    vertices = []
    outward = []
    uv = []
    faces = []
    count = 0
    for limb in limbs:
        points = limb[:, :3]
        radii = np.maximum(limb[:, 3], _THINNEST_TUBE * spacing)
        ahead = np.gradient(points, axis=0) + np.array([0, 0, 1e-6 * spacing])
        ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
        # The axis that the limb follows least keeps its rings from twisting.
        one = np.cross(ahead, np.eye(3)[np.abs(ahead).max(axis=0).argmin()] + 1e-3)
        one /= np.linalg.norm(one, axis=1, keepdims=True)
        ring = (
            np.cos(turns)[:, None] * one[:, None]
            + np.sin(turns)[:, None] * np.cross(ahead, one)[:, None]
        )
        radii[-1] = _TIP_RADIUS * spacing
        lengths = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        vertices.append((points[:, None] + radii[:, None, None] * ring).reshape(-1, 3))
        outward.append(ring.reshape(-1, 3))
        uv.append(np.stack(np.meshgrid(turns / math.tau, lengths / period), -1).reshape(-1, 2))
        corners = count + np.arange(len(points) * len(turns)).reshape(len(points), -1)[:-1, :-1]
        quad = np.array([[0, 1, _SIDES + 2], [0, _SIDES + 2, _SIDES + 1]])
        faces.append((corners.reshape(-1, 1, 1) + quad).reshape(-1, 3))
        count += len(vertices[-1])
    triangles = np.concatenate(faces)
    return Part(
        np.concatenate(vertices),
        triangles,
        np.concatenate(uv)[triangles],
        {"colour": bark, **_MATT},
        normals=np.concatenate(outward)[triangles],
        name="Branches",
        material="Bark",
    )


def _cards(places: np.ndarray, colours: np.ndarray, opacity: np.ndarray, tree: Tree) -> Part | None:
    rng = np.random.default_rng(0)
    size = max(max(tree.density.shape) / _CLUSTERS, 3)
    # A skewed and shaken grid leaves no straight borders between clusters.
    skewed = places @ Rotation.from_rotvec(_GRID_TURN).as_matrix() / (size * tree.spacing)
    cells = np.floor(skewed + rng.uniform(-_GRID_JITTER, _GRID_JITTER, skewed.shape)).astype(
        np.int64
    )
    _, clusters, counts = np.unique(cells @ (1, 2**12, 2**24), False, True, True)
    is_kept = counts >= min(_LEAST_VOXELS, counts.max(initial=1))
    if not is_kept.any():
        return None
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
    return Part(corners, faces, texels[faces], maps | _MATT, name="Leaves", material="Leaves")
