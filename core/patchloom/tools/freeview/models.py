"""Reading a model from its file or from a host, and the proxy mesh that a host shows for it."""

import hashlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import patchloom
from patchloom.formats.files import read_bytes
from patchloom.imaging.highlights import expand_highlights
from patchloom.imaging.image import to_linear
from patchloom.progress import Progress, preview, subrange
from patchloom.tools.freeview import CarveResult, SerializedModel

if TYPE_CHECKING:
    from patchloom.freeview.model import Model

_PREVIEW_PIXELS = 256**2

_models: dict[bytes, "Model"] = {}
"""Those that were used last. Reading a model and preparing its photos takes longer than a view."""


def load_models(serialized: Sequence[SerializedModel]) -> list["Model"]:
    from patchloom.formats.state.model import read_model

    keys = [hashlib.sha256(one.data).digest() for one in serialized]
    for stale in _models.keys() - keys:
        del _models[stale]
    for key, one in zip(keys, serialized, strict=True):
        if key not in _models:
            _models[key] = read_model(io.BytesIO(one.data), one.name)
    return [_models[key] for key in keys]


def open_model(source: Path | SerializedModel) -> "Model":
    return patchloom.load_model(source) if isinstance(source, Path) else load_models([source])[0]


def clear_model_cache() -> None:
    _models.clear()


def import_model(path: Path, progress: Progress) -> CarveResult:
    progress("Reading the model", 0)
    data = read_bytes(path)
    return add_proxy(open_model(SerializedModel(str(path), data)), data, subrange(progress, 0.5, 1))


def add_proxy(model: "Model", data: bytes, progress: Progress) -> CarveResult:
    from patchloom.geometry.voxels.isosurface import extract_isosurface

    progress("Making a mesh for the viewport", 0)
    preview(
        lambda: patchloom.view(model, model.photos[0].camera.at_most(_PREVIEW_PIXELS)),
        is_final=True,
    )
    points, quads, colours = extract_isosurface(model.volume)
    colours = np.column_stack(
        [to_linear(expand_highlights(colours, model.peak)), np.ones(len(points))]
    )
    arrays = points.astype(np.float32), quads.astype(np.int32), colours.astype(np.float32)
    return CarveResult(data, len(model.photos), *arrays, peak=model.peak)
