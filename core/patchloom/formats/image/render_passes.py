"""The data passes of a multilayer EXR, by the names that Blender gives them."""

from pathlib import Path

import numpy as np

from patchloom.formats.image.oiio import oiio_format, read_layers

_CHANNELS = {
    "vector": ("vector", "xyzw"),
    "normal": ("normal", "xyz"),
    "depth": ("depth", "z"),
    "indexob": ("object", "x"),
    "object index": ("object", "x"),
}


def read_passes(path: Path) -> dict[str, np.ndarray]:
    """Return those of `vector`, `normal`, `depth` and `object` that a file has, as float32."""
    if oiio_format(path) != "exr":
        return {}
    layers = read_layers(path, {name: channels for name, (_, channels) in _CHANNELS.items()})
    return {_CHANNELS[name][0]: np.nan_to_num(values) for name, values in layers.items()}
