"""Metashape's XML, from File > Export > Export Cameras."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from patchloom.formats.camera import fields
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, frame_of
from patchloom.geometry.georeference import east_north_up

_GEOCENTRIC = 6.3e6
"""A chunk that is moved this far lies on the globe. It gets the axes east, north and up."""


def is_metashape(head: str) -> bool:
    return "<document" in head and "<chunk" in head


def read_metashape(path: Path) -> list[Frame]:
    """Read the first chunk that has cameras, and of it the largest component."""
    root = fields.read_xml(path)
    chunk = next((c for c in root.iter("chunk") if c.find(".//camera/transform") is not None), root)
    sensors = {sensor.get("id"): sensor for sensor in chunk.iter("sensor")}
    cameras = [c for c in chunk.iter("camera") if c.get("enabled") not in ("false", "0")]
    cameras = [camera for camera in cameras if camera.get("type") != "keyframe"]
    parts = [c.get("component_id") for c in cameras if c.find("transform") is not None]
    part = max(dict.fromkeys(parts), key=parts.count, default=None)
    placed = [
        c for c in cameras if c.find("transform") is not None and c.get("component_id") == part
    ]
    is_placed = set(placed)
    unplaced = [camera.get("label", "") for camera in cameras if camera not in is_placed]
    fields.report_unplaced(path, len(placed), unplaced, "Metashape")
    owners = [*(c for c in chunk.iter("component") if c.get("id") == part), chunk]
    with reading(path, "its transform"):
        to_world = _to_world(next((t for o in owners for t in o.findall("transform")), None))
    photos = fields.locate_photos(path, [camera.get("label", "") for camera in placed])
    frames = []
    for count, (camera, photo) in enumerate(zip(placed, photos, strict=True)):
        place = f"camera {camera.get('label') or count}"
        with reading(path, place):
            pose = to_world @ numbers(camera.findtext("transform"), 16, "transform").reshape(4, 4)
            pose[:3, :3] /= np.cbrt(np.linalg.det(to_world))
            if camera.get("sensor_id") not in sensors:
                raise KeyError("its sensor")
            entries, skew = _lens(sensors[camera.get("sensor_id")])
            to_camera = np.linalg.inv(pose)[:3]
            to_camera[0] += skew * to_camera[1]
            entries["file_path"] = photo
            frames.append(frame_of(path, count, place, to_camera, entries, as_stored=True))
    return frames


def _to_world(transform: Element | None) -> np.ndarray:
    matrix = np.eye(4)
    if transform is None or transform.find("rotation") is None:
        return matrix
    scale = number(transform.findtext("scale", "1"), "scale")
    matrix[:3, :3] = scale * numbers(transform.findtext("rotation"), 9, "rotation").reshape(3, 3)
    shift = numbers(transform.findtext("translation", "0 0 0"), 3, "translation")
    if np.linalg.norm(shift) > _GEOCENTRIC:
        matrix[:3, :3] = east_north_up(shift) @ matrix[:3, :3]
    else:
        matrix[:3, 3] = shift
    return matrix


def _lens(sensor: Element) -> tuple[dict[str, Any], float]:
    """Return a frame's keys, and the skew."""
    kind = sensor.get("type", "frame")
    if kind not in ("frame", "fisheye", "equidistant_fisheye"):
        raise ValueError(f"the camera type {kind} is not supported; use Frame or Fisheye")
    found = sorted(sensor.findall("calibration"), key=lambda each: each.get("class") != "adjusted")
    terms = {e.tag: number(e.text, e.tag) for e in (found[0] if found else ()) if len(e.tag) < 3}
    sizes = [size for owner in (*found[:1], sensor) for size in owner.findall("resolution")]
    if not sizes:
        raise KeyError("resolution")
    width, height = (number(sizes[0].get(side), side) for side in ("width", "height"))
    if not found:  # The lens was fixed at what the EXIF says.
        told = {each.get("name"): each.get("value") for each in sensor.findall("property")}
        focal, pixel = (number(told[key], key) for key in ("focal_length", "pixel_width"))
        terms["f"] = focal / pixel
    entries: dict[str, Any] = {"w": width, "h": height, "is_fisheye": kind != "frame"}
    if "fx" in terms:  # PhotoScan before 1.2.5.
        entries |= {"fl_x": terms["fx"], "fl_y": terms["fy"], "cx": terms["cx"], "cy": terms["cy"]}
        entries |= {key: terms.get(key, 0) for key in ("p1", "p2")}
    else:
        entries |= {"fl_x": terms["f"] + terms.get("b1", 0), "fl_y": terms["f"]}
        entries |= {"cx": width / 2 + terms.get("cx", 0), "cy": height / 2 + terms.get("cy", 0)}
        entries |= {"p1": terms.get("p2", 0), "p2": terms.get("p1", 0)}
    entries |= {key: terms.get(key, 0) for key in ("k1", "k2", "k3", "k4")}
    return entries, terms.get("b2", 0) / entries["fl_x"]
