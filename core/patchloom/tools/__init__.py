"""The tools. Each package's `__init__` declares its requests, and its modules fulfil them."""

from typing import Any

from patchloom.tools import extrapolate, freeview, imagemap, texture, tree, video
from patchloom.tools.request import Request

TOOLS: tuple[type[Request[Any]], ...] = (
    freeview.CarveRequest,
    freeview.ViewRequest,
    freeview.ExportRequest,
    texture.TextureRequest,
    texture.FillRequest,
    texture.MaterialRequest,
    imagemap.ImageMapRequest,
    imagemap.DepthMapRequest,
    extrapolate.ExtrapolateRequest,
    tree.TreeRequest,
    video.StylizeRequest,
    video.RemoveRequest,
)
