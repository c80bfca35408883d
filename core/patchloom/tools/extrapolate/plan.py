"""Which cameras each step of a shot is shown from, and what its files are called."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from patchloom.errors import InputError
from patchloom.extrapolate.camera_rig import Rig
from patchloom.formats.capture.footage import ShotFiles
from patchloom.formats.capture.read import read_cameras
from patchloom.geometry.camera import Camera
from patchloom.tools.extrapolate import STILL_LOOP, ExtrapolateRequest, HostShot
from patchloom.tools.naming import distinct


class Plan(NamedTuple):
    cameras: list[list[Camera]]
    stems: list[list[str]]
    """For each step: one for each camera, or one for both eyes of a stereo pair."""


def plan_shot(request: ExtrapolateRequest, frames: ShotFiles, samples: Iterable[int]) -> Plan:
    """A move takes its strength from the frames with the numbers `samples`."""
    if request.cameras:
        plan = _plan_tracks(frames, request.cameras)
    else:
        plan = _plan_move(frames, request, Rig((frames[n] for n in samples), request.amount))
    if not isinstance(host := request.capture, HostShot):
        return plan
    numbers = (host.frames.start + step * host.frames.step for step in range(len(plan.stems)))
    return plan._replace(stems=[[f"{host.name}_{number:04d}"] for number in numbers])


def _plan_tracks(frames: ShotFiles, sources: Sequence[Path | Sequence[Camera]]) -> Plan:
    files = [source for source in sources if isinstance(source, Path)]
    folders = [f"{name}/" for name in distinct([file.resolve().stem for file in files])]
    first = frames.entries[0].camera
    tracks: list[Sequence[Camera]] = []
    stems = []
    for number, source in enumerate(sources):
        track = (
            read_cameras(source, (first.width, first.height))
            if isinstance(source, Path)
            else source
        )
        count = len(frames) if len(frames) > 1 else len((*tracks, track)[0])
        if len(track) != count:
            raise InputError(
                f"{source}: it has {len(track)} cameras for {count} frames. Give one for each."
            )
        folder = folders[number] if len(files) > 1 else ""
        stems.append([folder + name for name in distinct([camera.name for camera in track])])
        if isinstance(source, Path):
            track = [dataclasses.replace(c, name=f"{source}, frame {c.name}") for c in track]
        tracks.append(track)
    return Plan([*map(list, zip(*tracks, strict=True))], [*map(list, zip(*stems, strict=True))])


def _plan_move(frames: ShotFiles, request: ExtrapolateRequest, rig: Rig) -> Plan:
    sources = [entry.camera for entry in frames.entries]
    names = distinct([camera.name for camera in sources])
    if isinstance(request.capture, HostShot):
        sources = list(request.capture.move_from[: len(sources)])
    if request.move != "parallax":
        return Plan([rig.eyes(camera) for camera in sources], [[name] for name in names])
    loop = request.frames or (len(frames) if len(frames) > 1 else STILL_LOOP)
    if len(frames) == 1:
        sources = sources * loop
        names = [f"{names[0]}_{number + 1:04d}" for number in range(loop)]
    cameras = [[rig.around(camera, number / loop)] for number, camera in enumerate(sources)]
    return Plan(cameras, [[name] for name in names])
