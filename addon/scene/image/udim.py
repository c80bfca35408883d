"""Blender's tiled images, whose tiles it only reads and writes as files."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import bpy

from patchloom.errors import InputError
from patchloom.formats.files import read_bytes
from patchloom.formats.image.udim import is_set, tile_path

from ..storage.external_files import copy_tiles_out
from .colour import srgb_space
from .pixels import file_of


def tile_bytes(image: bpy.types.Image) -> dict[int, bytes]:
    """Return the file of each tile, by its number."""
    if image.is_dirty:
        raise InputError(f"{image.name}: this UDIM set has unsaved changes. Save or pack it first.")
    packed = {tile.tile_number: tile.packed_file.data for tile in image.packed_files}
    path = file_of(image)
    files = {}
    for number in sorted(tile.number for tile in image.tiles):
        row, column = divmod(number - 1001, 10)
        file = Path(str(path).replace("<UVTILE>", f"u{column + 1}_v{row + 1}"))
        file = tile_path(file, number) if is_set(file) else file
        files[number] = packed.get(number) or read_bytes(file)
    return files


def pack_tiles(name: str, files: Mapping[int, bytes], suffix: str = ".png") -> bpy.types.Image:
    """Make a tiled sRGB image from the bytes of files, which are packed into the .blend."""
    # Blender packs tiles only from files, and unpacks them under those files' names.
    stem = bpy.path.clean_name(name)[:60]
    with tempfile.TemporaryDirectory() as folder:
        for tile, data in files.items():
            Path(folder, f"{stem}.{tile}{suffix}").write_bytes(data)
        image = bpy.data.images.load(str(Path(folder, f"{stem}.{min(files)}{suffix}")))
        image.name = name
        image.source = "TILED"
        image.colorspace_settings.name = srgb_space()
        for tile in files.keys() - {tile.number for tile in image.tiles}:
            image.tiles.new(tile)
        for tile in [tile for tile in image.tiles if tile.number not in files]:
            image.tiles.remove(tile)
        image.filepath_raw = str(Path(folder, f"{stem}.<UDIM>{suffix}"))
        image.pack()
    for packed in image.packed_files:
        packed.filepath = f"//textures/{stem}.{packed.tile_number}{suffix}"
    copy_tiles_out(image, stem, suffix)
    return image
