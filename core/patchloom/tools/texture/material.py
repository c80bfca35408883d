"""From each photo to a material's maps."""

from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.capture.discovery import PICTURES
from patchloom.formats.image.colour_tags import NO_TAGS
from patchloom.imaging.image import to_srgb_float
from patchloom.texture.material.api import make_material, photo_scale
from patchloom.tools.naming import Names
from patchloom.tools.request import Job
from patchloom.tools.texture import MaterialRequest, MaterialResult, Picture
from patchloom.tools.texture.inputs import TileMaps, list_tiles, run_batch, uv_to_pixels
from patchloom.tools.texture.outputs import claim_maps, encode_maps, write_maps

_ENDINGS = {
    "colour": "basecolor",
    "height": "height",
    "normal": "normal",
    "roughness": "roughness",
    "occlusion": "ao",
}


def make_materials(request: MaterialRequest, job: Job) -> MaterialResult | None:
    if (output := request.output) is None:
        [photo] = request.photos
        maps, side = _make_maps(request, photo, job)
        encoded = encode_maps(maps.values(), _choose_suffixes(photo.suffix))
        mean = to_srgb_float(maps["colour"][::16, ::16])[..., :3].mean(axis=(0, 1))
        return MaterialResult(dict(zip(maps, encoded, strict=True)), side, mean)
    paths = [photo for photo in request.photos if isinstance(photo, Path)]
    is_named = output.suffix.lower() in PICTURES and not output.is_dir()
    if is_named and (len(paths) > 1 or paths[0].is_dir()):
        raise InputError(f"{output}: for several photos, give a folder as -o.")

    def name_maps(photo: Path, stem: str) -> list[Path]:
        first = output if is_named else output / f"{stem}.png"
        pairs = zip(_ENDINGS.values(), _choose_suffixes(first.suffix), strict=True)
        return [first.with_name(f"{first.stem}_{ending}{suffix}") for ending, suffix in pairs]

    def write_one(photo: Path, files: list[Path]) -> None:
        claim_maps(files, job)
        maps, _ = _make_maps(request, photo, job)
        pairs = zip(files, _ENDINGS, strict=True)
        write_maps({file: (maps[kind], NO_TAGS) for file, kind in pairs}, job)

    run_batch(paths, name_maps, write_one, job)
    return None


def _choose_suffixes(colour: str) -> list[str]:
    """Data maps are never converted to linear, or compressed with loss."""
    return [colour, *[".png"] * (len(_ENDINGS) - 1)]


def _make_maps(
    request: MaterialRequest, photo: Picture, job: Job
) -> tuple[dict[str, np.ndarray], float]:
    """Also return the tile's side in widths of the photo."""
    with Names() as names:
        [pixels] = TileMaps([photo], (), (), list_tiles(photo)[0], names, job).examples
        corners = (
            uv_to_pixels(request.uv_corners, pixels) if request.uv_corners else request.corners
        )
        maps = make_material(pixels, request, corners=corners, progress=job.progress)
    return maps, photo_scale(pixels, corners, request)[1]
