"""What a wind shader needs to know of each vertex."""

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.tree.forms.leaf_cards import Cards
from patchloom.tree.model import TreeModel

_GOLDEN = (5**0.5 - 1) / 2
_FULL_SWAY = 0.5
"""Of the tree's height: the distance from the trunk, along the wood, at which sway reaches 1."""


class Wind:
    """Gives `(n, 4)` from 0 to 1: the trunk's bend, the bough's sway, its phase, and flutter."""

    def __init__(self, model: TreeModel, height: float) -> None:
        self._model = model
        self._height = height
        wood = model.wood
        bases = np.zeros(len(wood.forks))
        phases = _GOLDEN * np.arange(len(bases)) % 1
        off_trunk = wood.arc_lengths * (wood.branches > 0)
        for branch, fork in enumerate(wood.forks.tolist()):
            if parent := wood.branches[fork]:
                bases[branch] = bases[parent] + off_trunk[fork]
                phases[branch] = phases[parent]
        self._distances = bases[wood.branches] + off_trunk
        self._phases = phases[wood.branches]

    def on_wood(self, vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._join(vertices, self._distances[points], self._phases[points], 0 * points)

    def on_leaves(self, cards: Cards) -> np.ndarray:
        leaves = self._model.leaves
        assert leaves
        anchors = leaves.anchors[cards.sources]
        stems = lengths(np.diff(leaves.grids[:, :, 1], axis=1)).sum(axis=1)
        distances = self._distances[anchors] + cards.along * stems[cards.sources]
        # A frond is a bough of its own.
        is_bough = self._model.wood.branches[anchors] == 0
        phases = np.where(is_bough, _GOLDEN * cards.sources % 1, self._phases[anchors])
        return self._join(cards.vertices, distances, phases, cards.along)

    def _join(
        self, vertices: np.ndarray, distances: np.ndarray, phases: np.ndarray, flutter: np.ndarray
    ) -> np.ndarray:
        sway = np.minimum(distances / (_FULL_SWAY * self._height), 1) ** 1.5
        return np.column_stack([measure_bend(vertices, self._height), sway, phases, flutter])


def measure_bend(vertices: np.ndarray, height: float) -> np.ndarray:
    return (vertices[:, 2] / height).clip(0, 1) ** 2
