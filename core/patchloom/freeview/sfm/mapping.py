"""Incremental mapping and bundle adjustment, by COLMAP."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.freeview.sfm.features import Features
from patchloom.freeview.sfm.still_background import Pair
from patchloom.progress import Progress
from patchloom.scratch import Scratch

_MOST_MATCHES = 500
"""More matches in a pair only slow the bundle adjustment."""
_GLOBAL_GROWTH = 1.4
"""All is adjusted again once the model has grown by this. COLMAP's 1.1 is for far larger scenes."""


def map_photos(
    pycolmap: Any,
    lenses: Sequence[Any],
    features: Sequence[Features],
    geometries: Mapping[Pair, Any],
    progress: Progress,
    start: Any = None,
) -> Any:
    """Return the largest reconstruction, or `None`. Photo `n` is its image `n + 1`.

    With `start`, that reconstruction is extended, and weaker evidence places a photo.
    """
    options = pycolmap.IncrementalPipelineOptions(
        num_threads=1,  # Else the result depends on their number.
        random_seed=0,
        min_model_size=3,
        max_num_models=4,
        multiple_models=start is None,
        extract_colors=False,
        init_num_trials=30,
        ba_local_max_num_iterations=10,
        ba_local_max_refinements=1,
        ba_local_function_tolerance=1e-4,
        ba_global_frames_ratio=_GLOBAL_GROWTH,
        ba_global_points_ratio=_GLOBAL_GROWTH,
        ba_global_max_num_iterations=30,
        ba_global_max_refinements=2,
        ba_global_function_tolerance=1e-5,
    )
    options.mapper.init_min_tri_angle = 8
    options.mapper.abs_pose_max_error = 8
    options.triangulation.ignore_two_view_tracks = False
    if start is not None:
        options.mapper.abs_pose_min_num_inliers = 15
    placed = 2

    def report() -> None:
        nonlocal placed
        placed = min(placed + 1, len(features))
        progress("Placing the cameras", placed / len(features))

    with Scratch() as temporary:
        work = Path(temporary)
        _write_database(pycolmap, work / "photos.db", lenses, features, geometries)
        if start is not None:
            start.write_binary(work)
        pycolmap.set_random_seed(0)
        models = pycolmap.incremental_mapping(
            work / "photos.db",
            work,
            work / "models",
            options,
            input_path="" if start is None else work,
            next_image_callback=report,
        )
    return max(models.values(), key=lambda model: model.num_reg_images(), default=None)


def _write_database(
    pycolmap: Any,
    path: Path,
    lenses: Sequence[Any],
    features: Sequence[Features],
    geometries: Mapping[Pair, Any],
) -> None:
    with pycolmap.Database.open(path) as database, pycolmap.DatabaseTransaction(database):
        for lens in {lens.camera_id: lens for lens in lenses}.values():
            database.write_camera(lens, use_camera_id=True)
            rig = pycolmap.Rig(rig_id=lens.camera_id)
            rig.add_ref_sensor(lens.sensor_id)
            database.write_rig(rig, use_rig_id=True)
        for number, (lens, extracted) in enumerate(zip(lenses, features, strict=True), 1):
            image = pycolmap.Image(name=str(number), camera_id=lens.camera_id, image_id=number)
            database.write_image(image, use_image_id=True)
            frame = pycolmap.Frame(frame_id=number, rig_id=lens.camera_id)
            frame.add_data_id(image.data_id)
            database.write_frame(frame, use_frame_id=True)
            database.write_keypoints(number, np.ascontiguousarray(extracted.keypoints[:, :2]))
        seen = [np.zeros(len(found.keypoints)) for found in features]
        for pair, geometry in geometries.items():
            for number, found in zip(pair, geometry.inlier_matches.T, strict=True):
                seen[number][found] += 1 / len(found)
        for (a, b), geometry in geometries.items():
            # Features that weak pairs rest on come first, so that their tracks stay whole.
            found = geometry.inlier_matches
            track_lengths = seen[a][found[:, 0]] + seen[b][found[:, 1]]
            thinned = pycolmap.TwoViewGeometry(geometry.todict(recursive=False))
            thinned.inlier_matches = found[
                np.argsort(-track_lengths, kind="stable")[:_MOST_MATCHES]
            ]
            database.write_two_view_geometry(a + 1, b + 1, thinned)
