"""A sheet that shows every result of a crowd from both sides, the least certain first."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from patchloom.formats.image.writing import check_map_path, write_picture
from patchloom.formats.mesh.glb_write import read_stamp_fields
from patchloom.formats.mesh.gltf_read import Document
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.imagemap.painting.thumbnail import draw_both_sides
from patchloom.native.threads import map_with_progress
from patchloom.tools.request import Job

_PER_PAGE = 1000
_SIDES = 384, 160
"""Of one view in pixels: on a sheet of a few results, and on a full one."""
_FULL_WIDTH = 3200
"""Views shrink to keep a sheet this wide."""
_CAPTION = 18
_FONT_SIZE = 13
_PAPER = 150


class CheckSheet:
    """The pages for `count` results. Those after the first are numbered."""

    def __init__(self, path: Path, count: int, job: Job) -> None:
        check_map_path(path)
        further = [path.with_stem(f"{path.stem}_{n + 1}") for n in range(1, -(-count // _PER_PAGE))]
        job.claim(further)
        self._pages = [path, *further]
        self._job = job

    def write(self, files: Mapping[Path, Sequence[str]]) -> None:
        """Draw the looks of each GLB as it reads back."""
        doubts = {file: read_stamp_fields(file).get("doubt", 0) for file in files}
        ranked = sorted(files, key=lambda file: -doubts[file])
        results = [(file, name) for file in ranked for name in files[file]]
        for start, page in zip(range(0, len(results), _PER_PAGE), self._pages, strict=False):
            some = results[start : start + _PER_PAGE]
            columns = int(np.ceil(np.sqrt(len(some) / 2)))
            side = int(np.clip(_FULL_WIDTH / (2 * columns), _SIDES[1], _SIDES[0]))
            draw = functools.partial(_draw_tile, doubts, side)
            tiles = map_with_progress(draw, some, "Drawing the sheet", self._job.progress)
            tiles += [np.full_like(tiles[0], _PAPER)] * (-len(tiles) % columns)
            rows = [np.hstack(tiles[n : n + columns]) for n in range(0, len(tiles), columns)]
            write_picture(page, np.vstack(rows), self._job.choose_mark(page))
            self._job.say(f"Wrote {page}")


def _draw_tile(doubts: Mapping[Path, float], side: int, result: tuple[Path, str]) -> np.ndarray:
    file, name = result
    document = Document(file, painted=True)
    document.choose_variant(name)
    views = draw_both_sides(Mesh([placed.part for placed in document.parts()], name), side, _PAPER)
    tile = Image.fromarray(np.pad(views, ((0, _CAPTION), (0, 0), (0, 0)), constant_values=_PAPER))
    caption = f"{name.encode(errors='replace').decode()}  (doubt {doubts[file]:.2f})"
    ImageDraw.Draw(tile).text((4, side), caption, "black", font_size=_FONT_SIZE)
    return np.asarray(tile)
