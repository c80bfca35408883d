"""One frame of footage with depth. The add-on imports this, so it loads no kernel."""

from pathlib import Path
from typing import NamedTuple

from patchloom.formats.image.reference import ImageRef
from patchloom.geometry.camera import Camera


class FrameFiles(NamedTuple):
    picture: Path | ImageRef
    depth: Path
    camera: Camera
    name: str
    """For messages."""
    depth_unit: float | None = None
