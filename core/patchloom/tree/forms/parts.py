"""A part of a tree's mesh, for hosts that load no kernels."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import Part


class TreePart(NamedTuple):
    """`wind` is `(vertices, 4)`, as `Wind` gives it."""

    part: Part
    wind: np.ndarray
