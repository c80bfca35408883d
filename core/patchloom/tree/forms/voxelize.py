"""A tree's model as voxels, corrected so that they show the pictures."""

from collections.abc import Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.imaging.image import resize, to_premultiplied
from patchloom.native.compiling import kernel
from patchloom.tree.forms.connect import connect_pieces
from patchloom.tree.forms.match_input_views import SOLID, match_views
from patchloom.tree.model import Leaves, TreeModel, expand_runs
from patchloom.tree.silhouette import Silhouette

_SAMPLES = 1.4
"""Of a card, along a voxel's side."""
_LEAF_DEPTH = 0.75
"""The optical depth of a voxel that holds as much leaf as its own face."""
_FAINTEST = 0.5
"""The alpha of a spray's sample that counts. Fainter ones would haze the gaps between leaves."""
_THIN = 0.7
"""In voxels. Thinner wood is a line of voxels that cover as much as it does."""
_STEP = 0.5
"""In voxels, along a branch."""


def voxelize(model: TreeModel, silhouettes: Sequence[Silhouette]) -> tuple[np.ndarray, np.ndarray]:
    """Return the optical depth and the colour of each voxel. A voxel is the model's unit."""
    width, height = silhouettes[0].alpha.shape
    depths = np.zeros((width, width, height), np.float32)
    colours = np.zeros((*depths.shape, 3), np.uint8)
    root = np.array([width / 2, width / 2, 0])
    if model.leaves:
        _add_leaves(model.leaves, root, depths, colours)
    wood = model.wood
    counts = np.ceil(wood.steps / _STEP).astype(int)
    ends, numbers = expand_runs(counts)
    values = np.column_stack([wood.points + root, wood.radii, 255 * wood.colours])
    shares = ((numbers + 0.5) / counts[ends])[:, None]
    balls = values[ends] + shares * (values[ends - 1] - values[ends])
    _add_balls(balls, wood.steps[ends] / counts[ends], depths, colours)
    match_views(depths, colours, silhouettes)
    connect_pieces(depths, colours)
    return depths, colours


def _add_leaves(leaves: Leaves, root: np.ndarray, depths: np.ndarray, colours: np.ndarray) -> None:
    grids = leaves.grids
    stems = lengths(np.diff(grids[:, :, 1], axis=1)).sum(axis=1)
    widths = lengths(np.diff(grids, axis=2)).sum(axis=2).mean(axis=1)
    rows, columns = (max(round(_SAMPLES * sizes.max()), 3) for sizes in (stems, widths))
    sprays = np.array([resize(to_premultiplied(spray), columns, rows) for spray in leaves.sprays])
    areas = _LEAF_DEPTH * stems * widths / (rows * columns)
    _add_cards(grids + root, leaves.tiles.astype(np.int64), sprays, areas, depths, colours)


@kernel
def _add_cards(
    grids: np.ndarray,
    tiles: np.ndarray,
    sprays: np.ndarray,
    areas: np.ndarray,
    depths: np.ndarray,
    colours: np.ndarray,
) -> None:
    _, rows, columns, _ = sprays.shape
    for card in range(len(grids)):
        for row in range(rows):
            along = (row + 0.5) / rows * (grids.shape[1] - 1)
            i = int(along)
            for column in range(columns):
                alpha = sprays[tiles[card], row, column, 3]
                if alpha < _FAINTEST:
                    continue
                across = (column + 0.5) / columns * 2
                j = int(across)
                x = y = z = 0.0
                for corner in range(4):
                    u, v = i + (corner & 1), j + (corner >> 1)
                    weight = (1 - abs(along - u)) * (1 - abs(across - v))
                    x += weight * grids[card, u, v, 0]
                    y += weight * grids[card, u, v, 1]
                    z += weight * grids[card, u, v, 2]
                if 0 <= x < len(depths) and 0 <= y < len(depths) and 0 <= z < depths.shape[2]:
                    depths[int(x), int(y), int(z)] += alpha * areas[card]
                    for channel in range(3):
                        colour = 255 * sprays[tiles[card], row, column, channel] / alpha
                        colours[int(x), int(y), int(z), channel] = min(max(colour, 0), 255)


@kernel
def _add_balls(
    balls: np.ndarray, steps: np.ndarray, depths: np.ndarray, colours: np.ndarray
) -> None:
    """A ball is its place, its radius and its colour."""
    width, _, height = depths.shape
    for ball in range(len(balls)):
        x, y, z, radius = balls[ball, 0], balls[ball, 1], balls[ball, 2], balls[ball, 3]
        reach = radius + 0.5 if radius > _THIN else 0.0
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, width)):
            for j in range(max(int(y - reach), 0), min(int(y + reach) + 1, width)):
                for k in range(max(int(z - reach), 0), min(int(z + reach) + 1, height)):
                    before = depths[i, j, k]
                    if radius > _THIN:
                        square = (i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2 + (k + 0.5 - z) ** 2
                        inside = min(max(radius + 0.3 - np.sqrt(square), 0.0), 1.0)
                        depths[i, j, k] = max(before, SOLID * inside**2)
                    else:
                        depths[i, j, k] += 2 * radius * steps[ball] * (1 + 1.5 * radius)
                    if depths[i, j, k] > 1.5 * before:
                        for channel in range(3):
                            colours[i, j, k, channel] = balls[ball, 4 + channel]
