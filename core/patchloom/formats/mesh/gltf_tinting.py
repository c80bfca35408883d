"""Materials with alpha that share their pictures, and differ in a colour factor.

Alpha needs a PNG, which is ten times as large as a JPEG. Hair's differs from look to look only in
its colour.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.formats.mesh.gltf_data import Gltf
from patchloom.formats.mesh.gltf_materials import add_material
from patchloom.imaging.image import to_bytes, to_float, to_linear, to_srgb

_STRIDE = 7
"""Pictures are compared at every so many texels."""
_MOST_ERROR = 0.05
"""The root mean square in sRGB by which a tinted picture may differ from the true one."""
_DARKEST = 1e-3
_BRIGHTEST = 0.999
"""The quantile of a picture that becomes white."""


class _Base(NamedTuple):
    material: int
    alpha: np.ndarray
    shades: np.ndarray
    """Linear, with white as 1."""


class TintedMaterials:
    def __init__(self, gltf: Gltf, texture_format: str) -> None:
        self._gltf = gltf
        self._texture_format = texture_format
        self._bases: list[_Base] = []

    def add(self, maps: Mapping[str, np.ndarray], name: str) -> int:
        """Add a material, and return its index. `maps` has a uint8 `colour` and `alpha`."""
        colours = to_linear(to_float(maps["colour"][::_STRIDE, ::_STRIDE])).reshape(-1, 3)
        alpha = maps["alpha"][::_STRIDE, ::_STRIDE]
        for base in (base for base in self._bases if np.array_equal(base.alpha, alpha)):
            tint = (colours.sum(axis=0) / np.maximum(base.shades.sum(axis=0), _DARKEST)).clip(0, 1)
            if np.mean((to_srgb(base.shades * tint) - to_srgb(colours)) ** 2) < _MOST_ERROR**2:
                material = copy.deepcopy(self._gltf.tree["materials"][base.material])
                return self._set_tint(self._gltf.add("materials", material | {"name": name}), tint)
        tint = np.maximum(np.quantile(colours, _BRIGHTEST, axis=0), _DARKEST)
        levels = to_bytes(to_srgb((to_linear(np.linspace(0, 1, 256))[:, None] / tint).clip(0, 1)))
        whitened = {**maps, "colour": levels[maps["colour"], np.arange(3)]}
        number = add_material(self._gltf, whitened, name, texture_format=self._texture_format)
        self._bases.append(_Base(number, alpha, (colours / tint).clip(0, 1)))
        return self._set_tint(number, tint)

    def _set_tint(self, number: int, tint: np.ndarray) -> int:
        factor = [*map(float, tint), 1.0]
        self._gltf.tree["materials"][number]["pbrMetallicRoughness"]["baseColorFactor"] = factor
        return number
