"""Photos or a movie without cameras: reading them for structure from motion."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import atomic_path
from patchloom.formats.camera.detect import KINDS
from patchloom.formats.camera.transforms_json import Frame, frame_of
from patchloom.formats.frames.decode import grey_of, open_movie, pixels_of
from patchloom.formats.image.exif import read_lens_tags, read_position
from patchloom.formats.image.rgba import picture_size, read_scaled
from patchloom.freeview.sfm.keyframes import choose_keyframes, measure_frame
from patchloom.freeview.sfm.solve import SolvedCamera, solve_cameras
from patchloom.geometry.georeference import fit_to_gps
from patchloom.imaging.image import has_alpha, to_bytes, to_float
from patchloom.limits import check_photos
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress, preview, subrange

_MOST_PHOTOS = 200
"""Bounds the time, since every pair is compared."""
_MOST_PIXELS = 1_000_000
"""Features are found at this size. More places no further photos."""
_KEYFRAME_SIDE = 2560
"""Larger frames are scaled down."""
_MEASURING_SIDE = 960
"""Motion blur still shows at this size."""
_MOST_MEASURED = 1200
"""Twenty frames to choose from for each keyframe."""
_STAGE = "Choosing sharp frames"


def extract_keyframes(path: Path, folder: Path, progress: Progress) -> list[Path]:
    """Write them as JPEG files, or PNG with alpha, named by their numbers from 1."""
    measures = []
    with open_movie(path) as movie:
        step = 1 + movie.length // _MOST_MEASURED
        for number, frame in enumerate(movie.frames()):
            progress(_STAGE, 0.6 * min(number / movie.length, 1))
            if number % step == 0:
                measures.append(measure_frame(grey_of(frame, _MEASURING_SIDE)))
    chosen = [step * number for number in choose_keyframes(measures, path)]
    files = []
    with open_movie(path) as movie:
        for number, frame in zip(range(chosen[-1] + 1), movie.frames(), strict=False):
            progress(_STAGE, 0.6 + 0.4 * number / chosen[-1])
            if number in chosen:
                pixels = to_bytes(to_float(pixels_of(frame, _KEYFRAME_SIDE, movie.pixel_aspect)))
                suffix, kind = (".png", "PNG") if has_alpha(pixels) else (".jpg", "JPEG")
                files.append(folder / f"{number + 1:05d}{suffix}")
                with atomic_path(files[-1]) as temporary:
                    Image.fromarray(pixels).save(temporary, kind, quality=97, subsampling=0)
                preview(pixels.view)
    return files


def solve_frames(
    source: Path, photos: Sequence[Path], progress: Progress, is_movie: bool = False
) -> list[Frame]:
    """Return the photos that could be placed, in an upright world about their subject."""
    if len(photos) < 3:
        raise InputError(
            f"{source}: there is no camera file, and {len(photos)} photos are too few to find the "
            "cameras from. Take 20 or more, from all round the object."
        )
    check_photos(len(photos), source)
    if len(photos) > _MOST_PHOTOS:
        message = (
            f"{source}: of its {len(photos)} photos, an even choice of {_MOST_PHOTOS} is used."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        photos = [photos[n] for n in np.linspace(0, len(photos) - 1, _MOST_PHOTOS).astype(int)]
    with _quiet_pycolmap(source) as pycolmap:
        greys = map_with_progress(
            _read_grey, photos, "Reading the photos", subrange(progress, 0, 0.05)
        )
        tags = list(map(read_lens_tags, photos))
        names = [photo.name for photo in photos]
        cameras = solve_cameras(
            pycolmap, greys, tags, names, is_movie, source, subrange(progress, 0.05, 1)
        )
    cameras = _scale_by_gps(cameras, photos)
    return [_make_frame(source, number, photos[number], cameras[number]) for number in cameras]


def _scale_by_gps(
    cameras: dict[int, SolvedCamera], photos: Sequence[Path]
) -> dict[int, SolvedCamera]:
    fixes = {number: place for number in cameras if (place := read_position(photos[number]))}
    positions = np.array([cameras[number].pose[:3, 3] for number in fixes])
    if (matrix := fit_to_gps(positions, np.array(list(fixes.values())))) is None:
        return cameras
    unscaling = np.diag([1 / np.linalg.norm(matrix[0])] * 3 + [1])
    return {
        n: camera._replace(pose=matrix @ camera.pose @ unscaling) for n, camera in cameras.items()
    }


def _make_frame(source: Path, number: int, photo: Path, camera: SolvedCamera) -> Frame:
    lens = camera.lens
    width, height = picture_size(photo)
    focal, _, _, *distortion = lens.params.tolist()
    entries: dict[str, object] = {"w": width, "h": height}
    entries |= {"fl_x": focal * (width / lens.width), "fl_y": focal * (height / lens.height)}
    entries |= dict(zip(("k1", "k2"), distortion, strict=False))
    entries |= {"file_path": photo, "is_fisheye": "FISHEYE" in lens.model_name}
    return frame_of(source, number, photo.name, np.linalg.inv(camera.pose)[:3], entries)


@contextlib.contextmanager
def _quiet_pycolmap(source: Path) -> Iterator[Any]:
    try:
        import pycolmap
    except ImportError as error:
        raise InputError(
            f"{source}: there are photos, but no cameras, and pycolmap, which finds them, does not "
            f"load here ({error}). Give {KINDS}. Blender's extension has pycolmap for Windows and "
            "Linux on x86-64, and for macOS 14 or later on Apple silicon. For the command: "
            "pip install 'patchloom[colmap]'"
        ) from error
    level = pycolmap.logging.minloglevel
    pycolmap.logging.minloglevel = 3
    try:
        yield pycolmap
    finally:
        pycolmap.logging.minloglevel = level


def _read_grey(photo: Path) -> Image.Image:
    """Return a photo small and upright, and black where it is clear."""
    width, height = picture_size(photo)
    scale = min(math.sqrt(_MOST_PIXELS / (width * height)), 1)
    size = max(round(width * scale), 16), max(round(height * scale), 16)
    image = Image.fromarray(read_scaled(photo, size))
    return Image.composite(image.convert("L"), Image.new("L", size), image)
