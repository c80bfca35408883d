"""Reading a model from its file or from a host, and the proxy mesh that a host shows for it."""

import dataclasses
import hashlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import patchloom
from patchloom.imaging.image import to_linear
from patchloom.native.threads import thread_pool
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
    return add_proxy(patchloom.load_model(path), subrange(progress, 0.05, 1))


def add_proxy(model: "Model", progress: Progress) -> CarveResult:
    """The model's file gets the surface too, so that exporting it is quick."""
    from patchloom.formats.state.model import write_model
    from patchloom.freeview.mesh.proxy import make_proxy
    from patchloom.freeview.surface.estimate import estimate_surface

    camera = model.photos[0].camera.at_most(_PREVIEW_PIXELS)
    preview(lambda: patchloom.view(model, camera), is_final=True)
    share = 0 if model.surface else 0.8
    with thread_pool():
        surface = estimate_surface(model, subrange(progress, 0, share))
        points, faces, colours = make_proxy(model, surface, subrange(progress, share, 1))
    write_model(file := io.BytesIO(), dataclasses.replace(model, surface=surface))
    colours = np.column_stack([to_linear(colours), np.ones(len(points))])
    arrays = points.astype(np.float32), faces.astype(np.int32), colours.astype(np.float32)
    return CarveResult(
        file.getvalue(), len(model.photos), *arrays, peak=model.peak, kind=model.kind
    )
