"""From footage with depth to the files of its new views."""

import hashlib
from pathlib import Path

import numpy as np

from patchloom.extrapolate.api import STAGE, method_for
from patchloom.extrapolate.camera_rig import anaglyph
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.shot import Shot
from patchloom.formats.capture.footage import DepthReading, ShotFiles, open_shot
from patchloom.formats.capture.frame_files import FrameFiles
from patchloom.formats.capture.read import list_pictures
from patchloom.formats.frames.sink import FrameSink
from patchloom.formats.image.reference import ImageRef, rescale_rgba
from patchloom.geometry.camera import Camera
from patchloom.imaging.depth import SKY_IN_FILES
from patchloom.progress import Progress, subrange
from patchloom.tools.extrapolate import ExtrapolateRequest, HostShot, ShotResult
from patchloom.tools.extrapolate.plan import Plan, plan_shot
from patchloom.tools.request import Job


def render_shot(request: ExtrapolateRequest, job: Job) -> ShotResult:
    frames = _open_footage(request, subrange(job.progress, 0, 0.1))
    if request.depth and request.depth_kind == "auto":
        job.say(f"Reading the depth as {frames.encoding.kind}. If it is not, give --depth-kind.")
    plan = plan_shot(request, frames, frames.sample_numbers())
    endings = [request.suffix]
    if request.write_depth:
        endings.append("_depth.exr")
    if request.write_holes:
        endings.append("_holes.png")
    names = [[stem + ending for stem in stems for ending in endings] for stems in plan.stems]
    sink = FrameSink(request.output, names, request.fps, frames.timing)
    earlier = _recover_first_frame_plan(request, frames, sink) if sink.is_unfinished else None
    job.claim(sink.outputs, _list_inputs(request, frames), is_resumed=earlier is not None)
    plan = earlier or plan
    oversampling = request.capture.oversampling if isinstance(request.capture, HostShot) else 1
    shot = Shot(frames, [[camera.scaled(oversampling) for camera in step] for step in plan.cameras])
    method = method_for(shot, request)
    start = sink.resume(_list_facts(request, frames, plan), method)
    for number in range(start + 1, len(frames)):  # A bad frame should not end a long run.
        job.progress("Checking the frames", job.done)
        frames[number]

    depth = None

    def render(step: int, progress: Progress) -> list[np.ndarray]:
        nonlocal depth
        progress(STAGE, 0)
        views = list(map(_resample, method.views(step), plan.cameras[step]))
        groups = [views] if len(plan.stems[step]) == 1 else [[view] for view in views]
        if isinstance(request.capture, HostShot) and len(names) == 1:
            depth = _join_depths(groups[0])
        return [picture for group in groups for picture in _join_views(group, request)]

    job.say(sink.write(render, subrange(job.progress, 0.1, 1)))
    return ShotResult(sink.main_outputs, len(names), frames.encoding.kind, depth)


def _recover_first_frame_plan(
    request: ExtrapolateRequest, frames: ShotFiles, sink: FrameSink
) -> Plan | None:
    """Let a run of release 0.2 or earlier end as it began, with its first frame's depth range.

    Its frames have no mark, and yet are ours.
    """
    whole, frames.encoding = frames.encoding, frames.first_encoding
    plan = plan_shot(request, frames, [0])
    if sink.has_begun(_list_facts(request, frames, plan)):
        return plan
    frames.encoding = whole
    return None


def _open_footage(request: ExtrapolateRequest, progress: Progress) -> ShotFiles:
    reading = DepthReading(request.depth_kind, request.flip_depth, request.steady_depth)
    host = request.capture
    if not isinstance(host, HostShot):
        return open_shot(
            host, request.depth or request.other_eye, reading, progress, bool(request.other_eye)
        )

    def scale(entry: FrameFiles) -> FrameFiles:
        if isinstance(entry.picture, Path):
            return entry
        scaled = entry.camera.resized(*entry.picture.size).scaled(host.oversampling)
        return entry._replace(picture=entry.picture._replace(size=(scaled.width, scaled.height)))

    reading = reading._replace(
        unit=host.depth_unit, distances=host.depth_range, suffix=host.depth_suffix
    )
    return ShotFiles(list(map(scale, host.entries)), reading, progress, host.timing)


def _list_inputs(request: ExtrapolateRequest, frames: ShotFiles) -> list[Path]:
    pictures = [
        e.picture.source if isinstance(e.picture, ImageRef) else e.picture for e in frames.entries
    ]
    sources = [
        *pictures,
        *(entry.depth for entry in frames.entries),
        frames.timing and frames.timing.movie,
    ]
    listed = [f for path in request.cameras if isinstance(path, Path) for f in list_pictures(path)]
    return [*(source for source in sources if isinstance(source, Path)), *listed]


def _list_facts(request: ExtrapolateRequest, frames: ShotFiles, plan: Plan) -> list[object]:
    """Return all that decides the result. A stored checkpoint holds the hash of just this list."""
    stamps: list[object] = []
    for picture, depth, *_ in frames.entries:
        if isinstance(picture, Path) and not isinstance(request.capture, HostShot):
            stamps += [(file.st_size, file.st_mtime_ns) for file in (picture.stat(), depth.stat())]
        else:  # A host writes its files anew for each run.
            data = picture.read_bytes() if isinstance(picture, Path) else picture.pixels().tobytes()
            stamps.append(hashlib.sha256(data + depth.read_bytes()).hexdigest())
    cameras = [
        *(entry.camera for entry in frames.entries),
        *(c for step in plan.cameras for c in step),
    ]
    facts: list[object] = [
        stamps,
        [camera.fingerprint() for camera in cameras],
        [entry.depth_unit for entry in frames.entries],
        [frames.encoding.kind, request.method, request.seed],
        [
            plan.stems,
            request.suffix,
            request.move == "anaglyph",
            request.write_depth,
            request.write_holes,
        ],
    ]
    if request.flip_depth or request.steady_depth != "auto":
        facts.append([request.flip_depth, request.steady_depth])
    if frames.encoding != frames.first_encoding:
        facts.append(frames.encoding.stored)
    if isinstance(host := request.capture, HostShot):
        facts.append([host.oversampling, host.depth_unit, host.depth_range])
    return facts


def _resample(view: NewView, camera: Camera) -> NewView:
    """Bring an oversampled view to its camera's size. Depth and holes take the nearest pixel."""
    height, width = view.holes.shape
    if (width, height) == (camera.width, camera.height):
        return view
    rows = ((np.arange(camera.height) + 0.5) * height / camera.height).astype(int)
    columns = ((np.arange(camera.width) + 0.5) * width / camera.width).astype(int)
    pixels = rescale_rgba(view.pixels, (camera.width, camera.height))
    return NewView(
        camera, pixels, view.depth[np.ix_(rows, columns)], view.holes[np.ix_(rows, columns)]
    )


def _join_views(views: list[NewView], request: ExtrapolateRequest) -> list[np.ndarray]:
    """Return the picture of one view or two eyes, and its depth and holes if they are wanted."""
    pixels = [view.pixels for view in views]
    pictures = [anaglyph(*pixels) if request.move == "anaglyph" else np.hstack(pixels)]
    if request.write_depth:
        pictures.append(_join_depths(views))
    if request.write_holes:
        pictures.append(np.hstack([view.holes for view in views]) * np.uint8(255))
    return pictures


def _join_depths(views: list[NewView]) -> np.ndarray:
    return np.minimum(np.hstack([view.depth for view in views]), SKY_IN_FILES)
