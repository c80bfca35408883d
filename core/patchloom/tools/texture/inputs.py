"""Reading a texture tool's pictures, from files or from a host, one UDIM tile at a time."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.capture.discovery import pictures_in, warn_of_passed_over
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.maps import read_map, read_tags
from patchloom.formats.image.profiles import pixels_from_srgb
from patchloom.formats.image.rgba import check_job_on
from patchloom.formats.image.udim import is_set, tile_files, tile_path
from patchloom.formats.image.writing import holds_as_it_is
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import mask_from_image, size_of
from patchloom.native.threads import parallel_map
from patchloom.texture.map_kinds import is_grey, is_named_height, is_normal_map
from patchloom.tools.naming import Names, distinct, per_example
from patchloom.tools.request import Job
from patchloom.tools.texture import HostPicture, Picture

Tile = int | None
"""A UDIM number, or `None` for a plain picture."""

_BYTES_PER_PIXEL = 12
"""The least that a texture tool takes for its example."""


def list_tiles(picture: Picture) -> Sequence[Tile]:
    if isinstance(picture, HostPicture):
        return sorted(picture.tiles) if picture.is_udim else [None]
    return sorted(tile_files(picture)) if is_set(picture) else [None]


def _find_tile(path: Path, tile: Tile) -> Path:
    if not is_set(path):
        return path
    if tile is None:
        raise InputError(f"{path}: only a picture that is a UDIM set can have maps that are.")
    return tile_files(path).get(tile, tile_path(path, tile))


def _read_tile(source: Picture, tile: Tile) -> np.ndarray:
    """A plain picture serves every tile."""
    if isinstance(source, Path):
        return read_map(source)
    number = (tile or FIRST_TILE) if source.is_udim else FIRST_TILE
    if number not in source.tiles:
        raise InputError(f"{source.name}: it has no tile {number}.")
    return source.tiles[number]


def _read_colour_tags(source: Picture, stored: np.ndarray) -> ColourTags:
    return NO_TAGS if isinstance(source, HostPicture) or stored.shape[2] < 3 else read_tags(source)


def _convert_profile(source: Picture, stored: np.ndarray) -> np.ndarray:
    """Convert a picture from its file's colour profile, unless it is a normal map or all grey."""
    if isinstance(source, HostPicture) or not any(tags := _read_colour_tags(source, stored)):
        return stored
    is_data = not tags.interop_id and (is_grey(stored) or is_normal_map(stored))
    return stored if is_data else read_map(source, colour=True)


class TileMaps:
    """One tile of some examples, of the maps that are carried with them, and of `others`.

    Attributes
    ----------
    carried
        For each carried map, that of every example.
    sources
        The first example, and the first of each carried map.
    tags
        For each of those: the colour space that its numbers are still in.
    """

    def __init__(
        self,
        examples: Sequence[Picture],
        carry: Sequence[Picture],
        others: Sequence[Picture],
        tile: Tile,
        names: Names,
        job: Job,
        kept_for: Path | None = None,
    ) -> None:
        """The first example is not converted if the file `kept_for` can state its colour space."""
        self.tile = tile
        self._names = names
        groups = per_example(carry, len(examples), "--carry")
        self.sources = [examples[0], *(group[0] for group in groups)]
        self._tiles = {
            picture: _find_tile(picture, tile) if isinstance(picture, Path) else picture
            for picture in (*examples, *carry, *others)
        }
        job.claim((), [source for source in self._tiles.values() if isinstance(source, Path)])
        for example in examples:
            check_job_on(self._tiles[example], _BYTES_PER_PIXEL)
        stored = parallel_map(lambda source: _read_tile(source, tile), [*self._tiles.values()])
        self._stored = dict(zip(self._tiles, stored, strict=True))
        self.tags = [_read_colour_tags(self._tiles[s], self._stored[s]) for s in self.sources]
        first = self._stored[examples[0]]
        if kept_for and any(self.tags[0]) and holds_as_it_is(kept_for, first, self.tags[0]):
            pictures = [first, *map(self._convert_to_first, examples[1:])]
        else:
            pictures = list(map(self._convert, examples))
            self.tags[0] = NO_TAGS
        self.examples = list(map(names.add, pictures, map(self.name, examples)))
        self.carried = [list(map(self.map, group)) for group in groups]

    def _convert_to_first(self, picture: Picture) -> np.ndarray:
        if _read_colour_tags(self._tiles[picture], self._stored[picture]) == self.tags[0]:
            return self._stored[picture]
        return pixels_from_srgb(self._convert(picture), self.tags[0], self.name(self.sources[0]))

    def _convert(self, picture: Picture) -> np.ndarray:
        return _convert_profile(self._tiles[picture], self._stored[picture])

    def name(self, picture: Picture) -> object:
        return self._tiles[picture] if isinstance(picture, Path) else picture.name

    def map(self, picture: Picture) -> np.ndarray:
        return self._names.add(self._stored[picture], self.name(picture))

    def mask(self, picture: Picture, invert: bool) -> np.ndarray:
        return self._names.add(
            (mask_from_image(self._stored[picture]) >= 0.5) != invert, self.name(picture)
        )

    @property
    def pictures(self) -> list[np.ndarray]:
        """Those of `sources`."""
        return [self.examples[0], *(group[0] for group in self.carried)]

    def find_height(self) -> list[np.ndarray] | None:
        """Return the grey maps that a host knows to be heights, or whose name says so."""
        for number, (source, maps) in enumerate(
            zip(self.sources, [self.examples, *self.carried], strict=True)
        ):
            is_known = (
                source.is_height
                if isinstance(source, HostPicture)
                else number and is_named_height(source.name)
            )
            if is_known and is_grey(maps[0]):
                return maps
        return None


def uv_to_pixels(corners: Sequence[float], picture: np.ndarray) -> np.ndarray:
    """Return four corners in pixels from the top left."""
    return (np.reshape(corners, (4, 2)) * (1, -1) + (0, 1)) * size_of(picture)


def run_batch(
    paths: Sequence[Path],
    name_outputs: Callable[[Path, str], list[Path]],
    work: Callable[[Path, list[Path]], object],
    job: Job,
) -> None:
    """Call `work` on each photo, or each in a folder, with its outputs. Go on past bad photos.

    `name_outputs` gets a photo and a unique stem.
    """
    photos = []
    for path in paths:
        found = pictures_in(path) if path.is_dir() else [path]
        is_read = set(found).__contains__
        warn_of_passed_over(path, is_read, "pictures in the usual formats")
        if not found:
            raise InputError(f"{path}: this folder has no pictures.")
        photos += found
    outputs = list(map(name_outputs, photos, distinct([photo.stem for photo in photos])))
    job.claim((), photos)
    job.check(file for files in outputs for file in files)
    failed = []
    for photo, files in zip(photos, outputs, strict=True):
        try:
            work(photo, files)
        except InputError as error:
            if len(photos) == 1:
                raise
            failed.append(photo.name)
            message = str(error) if photo.name in str(error) else f"{photo}: {error}"
            warnings.warn(message, InputWarning, stacklevel=2)
    if failed:
        raise InputError(f"{len(failed)} of {len(photos)} photos failed: {', '.join(failed)}.")
