"""Where a texture tool's new maps go: into files named after its output, or back to a host."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from patchloom.formats.atomic import replace_together
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.profiles import pixels_to_srgb
from patchloom.formats.image.udim import is_set, tile_path, without_token
from patchloom.formats.image.writing import (
    check_map_path,
    holds_as_it_is,
    writable_name,
    write_map,
    write_picture,
)
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import has_alpha, to_float
from patchloom.native.threads import parallel_map
from patchloom.progress import preview
from patchloom.texture.result import Texture
from patchloom.tools.request import Job
from patchloom.tools.texture import Encoded, Picture
from patchloom.tools.texture.inputs import Tile, TileMaps

NewMaps = Mapping[Tile, Sequence[np.ndarray]]
"""For each tile: the picture, and then each carried map."""


def apply_layout(texture: Texture, maps: TileMaps) -> list[np.ndarray]:
    preview(texture.picture.view, is_final=True)
    return [texture.picture, *(texture.carry(*group) for group in maps.carried)]


def claim_maps(files: Iterable[Path], job: Job) -> None:
    files = list(files)
    for file in files:
        check_map_path(file)
    job.claim(files)


def write_maps(maps: Mapping[Path, tuple[np.ndarray, ColourTags]], job: Job) -> None:
    """Replace all of a set's files, or none."""
    with replace_together():
        for file, (picture, tags) in maps.items():
            if any(tags) and not holds_as_it_is(file, picture, tags):
                picture, tags = pixels_to_srgb(picture, tags, file), NO_TAGS
            write_picture(file, picture, job.choose_mark(file), tags)
    for file in maps:
        job.say(f"Wrote {file}")


class MapSink:
    """Takes the new maps of some tiles, whose files it claims at once."""

    def __init__(self, output: Path | None, tiles: Sequence[TileMaps], job: Job) -> None:
        self._output = output
        self._sources = tiles[0].sources
        self._tags = {maps.tile: maps.tags for maps in tiles}
        self._job = job
        self._claimed: set[Path] = set()
        self._claim(self._tags)

    def _name_files(self, tile: Tile) -> list[Path]:
        if (output := self._output) is None:
            return []
        stem = without_token(output.stem)
        carried = (
            output.parent / f"{stem}_{writable_name(source.name)}" for source in self._sources[1:]
        )
        tile = tile or (FIRST_TILE if is_set(output) else None)
        return [tile_path(path, tile) if tile else path for path in (output, *carried)]

    def _claim(self, tiles: Iterable[Tile]) -> None:
        files = [
            file for tile in tiles for file in self._name_files(tile) if file not in self._claimed
        ]
        claim_maps(files, self._job)
        self._claimed.update(files)

    def deliver(self, made: NewMaps) -> dict[int, list[Encoded]]:
        """Write them and return nothing, or return them encoded. A mesh may have added tiles."""
        if self._output is None:
            return encode_tiles(made, self._sources)
        self._claim(made)
        maps: dict[Path, tuple[np.ndarray, ColourTags]] = {}
        for tile, pictures in made.items():
            tags = self._tags.get(tile) or next(iter(self._tags.values()))
            maps |= zip(self._name_files(tile), zip(pictures, tags, strict=True), strict=True)
        write_maps(maps, self._job)
        return {}


def encode_tiles(made: NewMaps, sources: Sequence[Picture]) -> dict[int, list[Encoded]]:
    suffixes = [source.suffix for source in sources]
    return {tile or FIRST_TILE: encode_maps(pictures, suffixes) for tile, pictures in made.items()}


def encode_maps(pictures: Iterable[np.ndarray], suffixes: Sequence[str]) -> list[Encoded]:
    return parallel_map(lambda pair: _encode_map(*pair), list(zip(pictures, suffixes, strict=True)))


def _encode_map(picture: np.ndarray, suffix: str) -> Encoded:
    if has_alpha(picture) and (to_float(picture[..., -1]) == 1).all():
        picture = picture[..., :-1]
    if suffix == ".png":
        return encode_png(picture)
    if picture.dtype != np.uint8 and not find_spec("OpenImageIO"):
        return picture
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"result{suffix}")
        write_map(file, picture)
        return file.read_bytes()
