"""Meshroom's cameras.sfm, which is AliceVision's SfMData as JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from patchloom.formats.camera import fields
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, frame_of

_DISTORTIONS = {
    **dict.fromkeys(("pinhole", "none"), ""),
    **dict.fromkeys(("radial1", "radialk1"), "k1"),
    **dict.fromkeys(("radial3", "radialk3"), "k1 k2 k3"),
    "brown": "k1 k2 k3 p1 p2",
    **dict.fromkeys(("fisheye4", "fisheye"), "k1 k2 k3 k4"),
}
"""Each has one name before version 1.2.8, and another since."""


def is_meshroom(document: Any) -> bool:
    return isinstance(document, dict) and "frames" not in document and "views" in document


def read_meshroom(path: Path, document: dict[str, Any]) -> list[Frame]:
    with reading(path, "its lists"):
        version = tuple(int(number(part, "version")) for part in document.get("version", (1,)))
        poses = {str(each["poseId"]): each["pose"] for each in document.get("poses") or ()}
        lenses = {str(each["intrinsicId"]): each for each in document.get("intrinsics") or ()}
        rigs = {str(each["rigId"]): each["subPoses"] for each in document.get("rigs") or ()}
        views = sorted(document["views"], key=lambda view: str(view["path"]))
        unplaced = [str(view["path"]) for view in views if str(view.get("poseId")) not in poses]
    views = [view for view in views if str(view.get("poseId")) in poses]
    fields.report_unplaced(path, len(views), unplaced, "Meshroom")
    # The file usually lies in MeshroomCache/StructureFromMotion/<hash>.
    photos = fields.locate_photos(path, [str(view["path"]) for view in views], levels=4)
    frames = []
    for count, (view, photo) in enumerate(zip(views, photos, strict=True)):
        place = f"view {view.get('viewId', count)}"
        with reading(path, place):
            to_camera = _pose(poses[str(view["poseId"])]["transform"])
            if str(view.get("rigId")) in rigs and view.get("isPoseIndependant") in ("false", False):
                in_rig = rigs[str(view["rigId"])][int(view["subPoseId"])]["pose"]
                to_camera = _pose(in_rig) @ np.vstack([to_camera, (0, 0, 0, 1)])
            entries = _lens(lenses[str(view["intrinsicId"])], version) | {"file_path": photo}
            frames.append(frame_of(path, count, place, to_camera, entries, as_stored=True))
    return frames


def _pose(transform: dict[str, Any]) -> np.ndarray:
    """The rotation is listed column by column."""
    rotation = numbers(transform["rotation"], 9, "rotation").reshape(3, 3).T
    return fields.to_camera(rotation, numbers(transform["center"], 3, "center"))


def _lens(lens: dict[str, Any], version: tuple[int, ...]) -> dict[str, Any]:
    size = np.array([number(lens[key], key) for key in ("width", "height")])
    if "pxFocalLength" in lens:
        given = lens["pxFocalLength"]
        fx, fy = numbers(given if isinstance(given, list) else [given] * 2, 2, "pxFocalLength")
    else:
        millimetres, sensor = (number(lens[key], key) for key in ("focalLength", "sensorWidth"))
        # From 1.2.11 on, it is written for the longer side, which matters for a portrait.
        fx = fy = millimetres / sensor * (size.max() if version >= (1, 2, 11) else size[0])
        ratio = number(lens.get("pixelRatio", 1), "pixelRatio")
        if version >= (1, 2, 11):
            fx /= ratio
        else:
            fy *= ratio if version >= (1, 2, 5) else 1 / ratio
    # AliceVision counts from the centre of the first pixel.
    centre = numbers(lens["principalPoint"], 2, "principalPoint") + 0.5
    cx, cy = centre + size / 2 if version >= (1, 2, 1) else centre
    kind = str(lens["type"])
    kind = str(lens.get("distortionType", kind)) if kind == "pinhole" else kind
    if kind not in _DISTORTIONS:
        raise ValueError(f"the lens model {kind} is not supported; use radial3, brown or fisheye4")
    keys = _DISTORTIONS[kind].split()
    bends = numbers(lens.get("distortionParams") or [], len(keys), "distortionParams")
    entries = {"w": size[0], "h": size[1], "fl_x": fx, "fl_y": fy, "cx": cx, "cy": cy}
    return entries | dict(zip(keys, bends, strict=True)) | {"is_fisheye": "fisheye" in kind}
