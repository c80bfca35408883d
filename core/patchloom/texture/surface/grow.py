"""Growing a swatch over a mesh, into its UV layout."""

import dataclasses
import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError, InputWarning, PictureError
from patchloom.geometry.meshes.mesh import Mesh, area_vectors, lengths
from patchloom.geometry.meshes.uv import Texels
from patchloom.imaging.image import from_float, has_alpha, size_of, size_text
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, preview, silent, subrange
from patchloom.texture.blocks.grow import block_source
from patchloom.texture.carried import Carried, Maps, check_maps
from patchloom.texture.examples import prepare_examples
from patchloom.texture.map_kinds import is_continuous
from patchloom.texture.options import TextureOptions
from patchloom.texture.prepare.perspective import check_corners, compute_rectified_size
from patchloom.texture.prepare.sources import replay, with_orientations
from patchloom.texture.seam_correction import COLOUR_REACH, HEIGHT_REACH, roll_off
from patchloom.texture.surface.bake import SurfaceMap, uv_frames
from patchloom.texture.surface.graph import SurfaceGraph, face_frames
from patchloom.texture.surface.layout import (
    is_one_to_one,
    mesh_uv,
    texel_areas,
    texels_per_unit,
    tiles_of,
)
from patchloom.texture.surface.quilt import cover_surface

_MOST_SIZE = 8192
_SAMPLES_ACROSS = 50
_LEAST_ACROSS = 12
"""Samples across a block."""
_MOST_SAMPLES = 500_000
_BYTES_PER_TEXEL = 60
_CHUNK = 1 << 19


@thread_pool()
def grow_on_mesh(
    examples: np.ndarray | Sequence[np.ndarray],
    mesh: Mesh,
    options: TextureOptions | None = None,
    *,
    size: int = 2048,
    direction: ArrayLike = (0, 0, 1),
    width: float | None = None,
    avoid: np.ndarray | Sequence[np.ndarray] | None = None,
    corners: ArrayLike | None = None,
    carried: Sequence[Maps] = (),
    height: Maps | None = None,
    progress: Progress = silent,
) -> dict[int, list[np.ndarray]]:
    """Synthesise a swatch over a mesh's surface, so that it continues across UV seams.

    Parameters
    ----------
    examples : numpy.ndarray or sequence of numpy.ndarray
        As for `grow_texture`.
    mesh : Mesh
        With UVs that do not overlap. They may span UDIM tiles.
    options : TextureOptions, optional
        `scale` is in texels for each pixel of the example, at the mesh's median texel density.
        Those for tiles do not apply.
    size : int, optional
        The side of each picture in pixels.
    direction : array_like, optional
        The top of the swatch points this way, as far as the surface allows.
    width : float, optional
        How wide the first example is on the mesh, in the mesh's unit. It replaces `scale`.
    avoid, corners : optional
        As for `grow_texture`.
    carried : sequence of numpy.ndarray, optional
        Further maps of the example, which are laid out alike. Normal maps are turned to the UVs.
    height : numpy.ndarray, optional
        Which of `carried` is the height map. By default, the first that is grey and smooth.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    dict of list of numpy.ndarray
        By UDIM number, which is 1001 for a plain UV map: the texture, and then each carried map.

    Examples
    --------
    >>> tiles = grow_on_mesh(read_map("wall.png"), read_mesh("ball.glb"), size=256)
    >>> tiles[1001][0].shape
    (256, 256, 3)
    """
    options = options or TextureOptions()
    examples = (examples,) if isinstance(examples, np.ndarray) else tuple(examples)
    way = _check_direction(direction)
    if not 16 <= size <= _MOST_SIZE:
        raise InputError(f"The size is {size}; a mesh's texture must be 16 to {_MOST_SIZE} wide.")
    uv = mesh_uv(mesh)
    tiles = tiles_of(uv)
    need = size**2 * (_BYTES_PER_TEXEL + 3 * len(tiles) * (1 + len(carried)))
    require_memory(need, f"A texture of {size}×{size}", "Lower its size.")
    # From here on, the mesh's unit is the texel.
    triangles = mesh.corners - mesh.corners.mean(axis=(0, 1))
    density = texels_per_unit(triangles, texel_areas(uv, (size, size)), mesh.name)
    triangles *= density
    if not is_one_to_one(triangles, uv):
        message = f"{mesh.name}: its UVs overlap, so the pattern cannot continue everywhere."
        warnings.warn(message, InputWarning, stacklevel=2)
    if width is not None and examples:
        options = _at_width(options, width * density, examples[0], corners)
    sources = prepare_examples(examples, avoid, corners, options, progress)
    sources = with_orientations(sources, options.mirror, options.turn)
    maps = Carried(carried, height, len(examples))
    blocks = block_source(sources, maps, options.uniformity, math.inf)
    area = lengths(area_vectors(triangles)).sum()
    if blocks is None or blocks.side < _LEAST_ACROSS * math.sqrt(area / _MOST_SAMPLES):
        raise PictureError(
            f"The example is {size_text(sources[0].pixels)} texels on this mesh, and too little of "
            "it is usable to cover the surface. Raise its scale or its width.",
            examples[0],
        )

    progress("Sampling the surface", 0.05)
    frames = face_frames(triangles, way)
    spacing = max(blocks.side / _SAMPLES_ACROSS, math.sqrt(area / _MOST_SAMPLES), 1)
    graph = SurfaceGraph(triangles, frames, spacing)
    field = cover_surface(
        graph, blocks, way, options.effort, options.seed, subrange(progress, 0.1, 0.7)
    )

    progress("Baking the texture", 0.7)
    groups = [list(examples), *(check_maps(group, len(examples)) for group in carried)]
    shapes = [source.allowed.shape for source in sources]
    texels = {number: Texels(tile.uv, size, is_extended=True) for number, tile in tiles.items()}
    to_uv = uv_frames(triangles, uv, frames)
    results: dict[int, list[np.ndarray]] = {number: [] for number in tiles}
    for done, group in enumerate(groups):
        prepared = (
            replay([s.recipe for s in sources], group) if done else [s.pixels for s in sources]
        )
        is_height = bool(maps.heights) and np.array_equal(group[0], maps.heights[0])
        share = HEIGHT_REACH if is_height else COLOUR_REACH * is_continuous(prepared[0])
        laid = SurfaceMap(prepared, shapes, graph, field, share * math.sqrt(math.prod(shapes[0])))
        dtype = np.result_type(*group)
        for number, tile in tiles.items():
            progress("Baking the texture", 0.7 + 0.3 * done / len(groups))
            faces = tile.faces[texels[number].faces]
            weights = texels[number].weights
            values = np.empty((len(faces), laid.channels), np.float32)
            for start in range(0, len(faces), _CHUNK):
                part = slice(start, start + _CHUNK)
                values[part] = laid.values(faces[part], weights[part], to_uv)
            if is_height and dtype.kind == "u" and len(tiles) == 1:
                roll_off(values[:, : laid.channels - has_alpha(values[None])])
            results[number].append(texels[number].picture(from_float(values, dtype)))
    preview(results[min(results)][0].view, is_final=True)
    return results


def _check_direction(direction: ArrayLike) -> np.ndarray:
    way = np.asarray(direction, np.float64)
    if way.shape != (3,) or not np.isfinite(way).all() or not way.any():
        raise InputError("The direction must be three numbers that are not all zero.")
    return way / np.linalg.norm(way)


def _at_width(
    options: TextureOptions, texels: float, example: np.ndarray, corners: ArrayLike | None
) -> TextureOptions:
    size = size_of(example)
    first = None if corners is None else np.ravel(corners)[:8]
    pixels = (
        size[0] if first is None else compute_rectified_size(check_corners(first, size), size)[0]
    )
    if not 0.01 <= texels / pixels <= 16:
        raise InputError(
            f"At that width the example would span {texels:.3g} texels, for its {pixels:.0f} "
            "pixels. Change the width, or the size."
        )
    return dataclasses.replace(options, scale=texels / pixels)
