"""Finding what a person holds, before the pose is known. A staff would pass for a limb."""

import numpy as np

from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.segmentation.cuts import find_boxes

_LARGEST_SHARE = 0.2
"""Of the surface's area."""
_SHORTEST = 0.2
"""Of the surface's longest side. A smaller thing does not hide the pose."""
_TWIN = 0.05
"""Shells whose areas differ by less than this fraction are a pair, such as two legs."""


def find_lone_shells(surface: Surface) -> list[np.ndarray]:
    """List the faces of each long, lesser shell that has no twin, the slenderest first."""
    shells = np.unique(surface.shells, return_inverse=True)[1]
    areas = np.bincount(shells, surface.areas)
    low, high = find_boxes(shells, surface.vertices[surface.faces])
    sides = (high - low).max(axis=1)
    is_long = sides > _SHORTEST * np.ptp(surface.vertices, axis=0).max()
    found = [
        shell
        for shell in np.flatnonzero(is_long & (areas < _LARGEST_SHARE * areas.sum()))
        if np.count_nonzero(np.abs(areas - areas[shell]) < _TWIN * areas[shell]) == 1
    ]
    return [shells == shell for shell in sorted(found, key=lambda n: areas[n] / sides[n] ** 2)]
