"""Cameras on the globe or on a map, brought near the origin, where float32 can place them."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from patchloom.geometry.camera import Camera, closest_point_to_rays

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
"""Of WGS 84."""
_FEWEST_FIXES = 4
_SHORTEST_TRACK = 4.0
_CLEAR_OF_NOISE = 4.0
"""GPS counts along an axis on which it spreads by so many metres, and times its own error."""
_FAR = 1000
"""In the cameras' own spreads. From here on, float32 errs by a tenth of a fine voxel."""


def east_north_up(geocentric: np.ndarray) -> np.ndarray:
    """Return the rotation from the globe's axes to those of a place near its surface."""
    up = geocentric / (1, 1, 1 - _ECCENTRICITY_SQUARED)
    up /= np.linalg.norm(up)
    longitude = math.atan2(up[1], up[0])
    east = np.array([-math.sin(longitude), math.cos(longitude), 0])
    return np.array([east, np.cross(up, east), up])


def degrees_to_metres(places: np.ndarray) -> np.ndarray:
    """Convert rows of longitude, latitude and height to east, north and up of a round place."""
    middle = places.mean(axis=0)
    spread = np.ptp(places[:, :2], axis=0).max() / 2
    metres = math.radians(spread) * _EQUATOR_RADIUS
    steps = np.array([_round_up(spread), _round_up(spread), _round_up(metres)])
    origin = _to_geocentric(np.round(middle / steps) * steps)
    return (_to_geocentric(places) - origin) @ east_north_up(origin).T


def fit_to_gps(positions: np.ndarray, places: np.ndarray) -> np.ndarray | None:
    """Return the similarity from cameras to metres, or `None` if their GPS does not tell it.

    `places` are as for `degrees_to_metres`. If the cameras spread over an area, X is then east and
    Y north. Along a line, only the scale is known.
    """
    if len(places) < _FEWEST_FIXES or not np.ptp(places[:, :2], axis=0).any():
        return None
    ours, theirs = (each - each.mean(axis=0) for each in (positions, degrees_to_metres(places)))
    left, spreads, right = np.linalg.svd(theirs.T @ ours)
    signs = np.array([1, 1, np.linalg.det(left @ right)])
    turn = left * signs @ right
    scale = spreads @ signs / (ours**2).sum()
    error = np.sqrt(((scale * ours @ turn.T - theirs) ** 2).mean())
    length, width, _ = np.linalg.svd(theirs, compute_uv=False) / len(theirs) ** 0.5
    if length < max(_SHORTEST_TRACK, _CLEAR_OF_NOISE * error):
        return None
    matrix = np.eye(4)
    matrix[:3, :3] = scale * (
        turn if width > max(_SHORTEST_TRACK, _CLEAR_OF_NOISE * error) else np.eye(3)
    )
    return matrix


def _to_geocentric(places: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(places[..., :2]).T
    normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = (normal + places[..., 2]) * np.cos(latitude)
    height = (normal * (1 - _ECCENTRICITY_SQUARED) + places[..., 2]) * np.sin(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), height], axis=-1)


def _round_up(length: float) -> float:
    return 10.0 ** math.ceil(math.log10(length))


def _measure(cameras: Sequence[Camera]) -> tuple[np.ndarray, float]:
    """Return where the cameras look, or else stand, and how far they are spread."""
    positions = np.array([camera.position for camera in cameras])
    aheads = np.array(
        [camera.pose[:3, 2] / np.linalg.norm(camera.pose[:3, 2]) for camera in cameras]
    )
    middle = positions.mean(axis=0)
    spread = float(np.linalg.norm(positions - middle, axis=1).max())
    subject = closest_point_to_rays(positions, aheads)
    return (subject if np.linalg.norm(subject - middle) < 2 * spread else middle), spread


def find_offset(cameras: Sequence[Camera]) -> np.ndarray:
    """Return a round offset to take out of cameras that are far from the origin, and else zero."""
    subject, spread = _measure(cameras)
    if not spread or np.linalg.norm(subject) < _FAR * spread:
        return np.zeros(3)
    return np.round(subject / _round_up(spread)) * _round_up(spread) + 0.0


def recentre(camera: Camera, origin: np.ndarray) -> Camera:
    """Return a camera in a world whose origin is near it, where float32 is exact enough."""
    pose = camera.pose.copy()
    pose[:3, 3] -= origin
    return dataclasses.replace(camera, pose=pose)


def follow_recentring(cameras: Sequence[Camera], offset: Sequence[float]) -> list[Camera]:
    """Take an offset out of cameras, unless they are nearer to the origin, and so have lost it."""
    origin = np.array(offset, np.float64)
    middle = np.mean([camera.position for camera in cameras], axis=0)
    if np.linalg.norm(middle - origin) >= np.linalg.norm(middle):
        return list(cameras)
    return [recentre(camera, origin) for camera in cameras]
