"""Cameras for photos that have none, by structure from motion in the optional `pycolmap`."""

import dataclasses
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.colmap import read_colmap
from patchloom.formats.camera.detect import KINDS
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.image.pillow import open_image
from patchloom.formats.image.rgba import read_image
from patchloom.geometry.camera import closest_point_to_rays
from patchloom.native.threads import thread_count
from patchloom.progress import Progress

_LONGEST_SIDE = 1600
_MOST_FEATURES = 4096
_MOST_FOR_ALL_PAIRS = 60
_DISTANCE = 4.0
"""Photos do not tell their scale, so we put the cameras this far from their subject."""
_STAGE = "Finding the cameras"


def solve_frames(folder: Path, photos: list[Path], progress: Progress) -> list[Frame]:
    """Return the photos that could be placed, in an upright world about their subject."""
    try:
        import pycolmap
    except ImportError as error:
        raise InputError(
            f"{folder}: the folder has photos, but no cameras. Give {KINDS}; or let Patchloom "
            "find them, after: pip install 'patchloom[colmap]'"
        ) from error
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        copies = _copies(photos, work / "images", progress)
        level = pycolmap.logging.minloglevel
        pycolmap.logging.minloglevel = 3
        try:
            models = _reconstruct(pycolmap, work, list(copies), progress)
        finally:
            pycolmap.logging.minloglevel = level
        best = max(models, key=lambda model: model.num_reg_images(), default=None)
        if best is None or best.num_reg_images() < 3:
            raise InputError(
                f"{folder}: no cameras could be found for these photos. They must overlap well, "
                "about every 20°, and show something with a pattern that does not move."
            )
        best.write_binary(work)
        frames = read_colmap(work, ".bin", work / "images")
    placed = {copies[frame.entries["file_path"]]: frame for frame in frames}
    if lost := [photo.name for photo in photos if photo not in placed]:
        message = f"{folder}: no camera was found for {', '.join(lost)}. The rest are used."
        warnings.warn(message, InputWarning, stacklevel=2)
    poses = _upright(np.array([frame.entries["transform_matrix"] for frame in placed.values()]))
    solved = [
        dataclasses.replace(
            frame,
            source=folder,
            place=photo.name,
            entries=frame.entries | {"file_path": photo, "transform_matrix": pose},
            as_stored=False,
        )
        for (photo, frame), pose in zip(placed.items(), poses, strict=True)
    ]
    return sorted(solved, key=lambda frame: frame.entries["file_path"])


def _copies(photos: list[Path], folder: Path, progress: Progress) -> dict[Path, Path]:
    """Save each photo small, grey and upright. Those of one lens and size share a folder."""
    copies = {}
    groups = dict[Any, int]()
    for number, photo in enumerate(photos):
        progress(_STAGE, 0.1 * number / len(photos))
        image = Image.fromarray(read_image(photo))
        image = Image.composite(image.convert("L"), Image.new("L", image.size), image)
        image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
        group = groups.setdefault((image.size, _focal_length(photo)), len(groups))
        copy = folder / str(group) / f"{number:05d}.png"
        copy.parent.mkdir(parents=True, exist_ok=True)
        image.save(copy, compress_level=0)
        copies[copy] = photo
    return copies


def _focal_length(photo: Path) -> str:
    try:
        with open_image(photo) as image:
            return str(image.getexif().get_ifd(0x8769).get(0x920A))
    except InputError:
        return str(None)


def _reconstruct(pycolmap: Any, work: Path, copies: list[Path], progress: Progress) -> list[Any]:
    database = work / "features.db"
    images = work / "images"
    threads = thread_count()
    pycolmap.set_random_seed(0)
    extraction = pycolmap.FeatureExtractionOptions(num_threads=min(threads, 4))
    extraction.sift.max_num_features = _MOST_FEATURES
    progress(_STAGE, 0.1)
    pycolmap.extract_features(
        database, images, camera_mode=pycolmap.CameraMode.PER_FOLDER, extraction_options=extraction
    )
    progress(_STAGE, 0.5)
    is_few = len(copies) <= _MOST_FOR_ALL_PAIRS
    match = pycolmap.match_exhaustive if is_few else pycolmap.match_sequential
    match(database, matching_options=pycolmap.FeatureMatchingOptions(num_threads=threads))
    progress(_STAGE, 0.8)
    options = pycolmap.IncrementalPipelineOptions(
        num_threads=threads, random_seed=0, min_model_size=3, extract_colors=False
    )
    return list(pycolmap.incremental_mapping(database, images, work / "models", options).values())


def _upright(poses: np.ndarray) -> np.ndarray:
    """Move OpenGL poses so that Z is up, going by cameras being held level."""
    rights, ups, backs, positions = np.moveaxis(poses[:, :3], -1, 0)
    mean_up = ups.mean(axis=0)
    up = np.linalg.solve(rights.T @ rights / len(poses) + 0.02 * np.eye(3), mean_up + 1e-9)
    up /= np.linalg.norm(up)
    right = rights[0] - up * (rights[0] @ up)
    right /= max(np.linalg.norm(right), 1e-30)
    turn = np.array([right, np.cross(up, right), up])
    centre = closest_point_to_rays(positions, backs)
    scale = _DISTANCE / max(np.linalg.norm(positions - centre, axis=1).mean(), 1e-30)
    moved = poses.copy()
    moved[:, :3, :3] = turn @ poses[:, :3, :3]
    moved[:, :3, 3] = scale * (positions - centre) @ turn.T
    return moved
