"""The scene's output format, as far as Patchloom writes it."""

from typing import NamedTuple

import bpy

_SUFFIXES = {
    "PNG": ".png",
    "JPEG": ".jpg",
    "TIFF": ".tif",
    "WEBP": ".webp",
    "BMP": ".bmp",
    "TARGA": ".tga",
    "TARGA_RAW": ".tga",
    "HDR": ".hdr",
    "OPEN_EXR": ".exr",
    "OPEN_EXR_MULTILAYER": ".exr",
}
_CONTAINERS = {"QUICKTIME": ".mov", "MKV": ".mkv"}


class OutputFormat(NamedTuple):
    suffix: str
    """Of each frame."""
    is_deep: bool
    """Whether it has more than 8 bits."""
    movie_suffix: str = ""

    @property
    def is_linear(self) -> bool:
        return self.suffix in (".exr", ".hdr")


def read_output_format(scene: bpy.types.Scene) -> OutputFormat:
    """Any other kind of picture, such as DPX, gives PNG of at least its depth."""
    settings = scene.render.image_settings
    if settings.file_format == "FFMPEG":
        return OutputFormat(".png", False, _CONTAINERS.get(scene.render.ffmpeg.format, ".mp4"))
    return OutputFormat(_SUFFIXES.get(settings.file_format, ".png"), settings.color_depth != "8")
