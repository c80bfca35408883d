"""From each photo to a material's maps."""

from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.capture.discovery import PICTURES
from patchloom.formats.image.colour_tags import NO_TAGS
from patchloom.imaging.image import to_srgb_float
from patchloom.texture.material.api import make_material_variants, photo_scale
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
    "orm": "orm",
}


def make_materials(request: MaterialRequest, job: Job) -> MaterialResult | None:
    kinds = [kind for kind in _ENDINGS if kind != "orm" or request.orm]
    if (output := request.output) is None:
        [photo] = request.photos
        variants, side = _make_maps(request, photo, job)
        suffixes = [_choose_suffix(kind, photo.suffix) for kind in kinds]
        encoded = [encode_maps([maps[kind] for kind in kinds], suffixes) for maps in variants]
        mean = to_srgb_float(variants[0]["colour"][::16, ::16])[..., :3].mean(axis=(0, 1))
        return MaterialResult([dict(zip(kinds, each, strict=True)) for each in encoded], side, mean)
    paths = [photo for photo in request.photos if isinstance(photo, Path)]
    is_named = output.suffix.lower() in PICTURES and not output.is_dir()
    if is_named and (len(paths) > 1 or paths[0].is_dir()):
        raise InputError(f"{output}: for several photos, give a folder as -o.")

    def name_maps(photo: Path, stem: str) -> list[Path]:
        first = output if is_named else output / f"{stem}.png"
        numbers = [f"_{n + 1}" for n in range(request.variants)] if request.variants > 1 else [""]
        return [
            first.with_name(f"{first.stem}{n}_{_ENDINGS[kind]}{_choose_suffix(kind, first.suffix)}")
            for n in numbers
            for kind in kinds
        ]

    def write_one(photo: Path, files: list[Path]) -> None:
        claim_maps(files, job)
        variants, _ = _make_maps(request, photo, job)
        pictures = [(maps[kind], NO_TAGS) for maps in variants for kind in kinds]
        write_maps(dict(zip(files, pictures, strict=True)), job)

    run_batch(paths, name_maps, write_one, job)
    return None


def _choose_suffix(kind: str, colour: str) -> str:
    """Data maps are never converted to linear, or compressed with loss."""
    return colour if kind == "colour" else ".png"


def _make_maps(
    request: MaterialRequest, photo: Picture, job: Job
) -> tuple[list[dict[str, np.ndarray]], float]:
    """Also return the tile's side in widths of the photo."""
    with Names() as names:
        [pixels] = TileMaps([photo], (), (), list_tiles(photo)[0], names, job).examples
        corners = (
            uv_to_pixels(request.uv_corners, pixels) if request.uv_corners else request.corners
        )
        maps = make_material_variants(
            pixels, request.variants, request, corners=corners, progress=job.progress
        )
    return maps, photo_scale(pixels, corners, request)[1]
