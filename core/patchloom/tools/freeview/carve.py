"""From a capture's files, or a host's cameras and photos, to a model."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.capture.discovery import movie_of
from patchloom.formats.capture.load import extras_of, open_capture
from patchloom.formats.capture.save_cameras import check_cameras_path, save_cameras
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.reference import ImageRef
from patchloom.formats.state.model import save_model
from patchloom.freeview.carve import carve_with
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import MOST_MEGAPIXELS
from patchloom.freeview.place.build import level_place
from patchloom.imaging.highlights import change_peak
from patchloom.imaging.image import pixel_budget
from patchloom.imaging.strokes import strokes_in
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress, subrange
from patchloom.tools.freeview import CarveRequest, CarveResult, HostPhoto
from patchloom.tools.freeview.importing import encode_photos, is_unmasked
from patchloom.tools.freeview.models import add_proxy
from patchloom.tools.request import Job


def carve_model(request: CarveRequest, job: Job) -> CarveResult | None:
    source = request.capture
    if not isinstance(source, Path):
        photos = _read_views(source, request.painted_photos, subrange(job.progress, 0, 0.05))
        return _deliver(_carve(photos, request, job), request, job)
    if request.save_cameras:
        check_cameras_path(request.save_cameras, movie_of(source) is not None)
    extras = extras_of(request.mask_folder, request.plate, request.strokes)
    reading = subrange(job.progress, 0, 0.45)
    with open_capture(source, extras, request.upright, MOST_MEGAPIXELS, reading, 0.15) as capture:
        try:
            model = _carve(capture.photos, request, job)
        except InputError as error:
            raise InputError(f"{source}: {error}") from error
        model = dataclasses.replace(model, offset=capture.offset)
        photos = capture.photos
        # A camera file's world is kept, so that its other cameras still fit the model.
        if model.splats and (capture.is_solved or request.upright or not request.output):
            model, matrix = level_place(model)
            photos = [dataclasses.replace(p, camera=p.camera.moved(matrix)) for p in photos]
        result = _deliver(model, request, job)
        if request.save_cameras:
            save_cameras(request.save_cameras, capture, extras, model)
    if result is None:
        return None
    is_bare = all(map(is_unmasked, photos))
    imported = encode_photos(photos, is_bare, subrange(job.progress, job.done, 1))
    return result._replace(photos=imported, had_masks=not is_bare)


def _read_views(
    views: Sequence[HostPhoto], painted: Mapping[int, ImageRef], progress: Progress
) -> list[Photo]:
    most = pixel_budget(
        [view.camera.width * view.camera.height for view in views], MOST_MEGAPIXELS * 1e6
    )

    def read(view: HostPhoto) -> Photo:
        camera = view.camera.at_most(most)
        pixels, peak = view.picture.pixels_with_peak((camera.width, camera.height))
        return Photo(
            camera, pixels, peak=peak, depth=read_depth(view.depth) if view.depth else None
        )

    photos = map_with_progress(read, views, "Reading the photos", progress)
    for number, picture in painted.items():
        shown = change_peak(photos[number].pixels, photos[number].peak, None)
        strokes = strokes_in(picture.pixels(), shown, picture.name)
        photos[number] = dataclasses.replace(photos[number], strokes=strokes)
    return photos


def _carve(photos: Sequence[Photo], request: CarveRequest, job: Job) -> Model:
    progress = subrange(job.progress, job.done, 1 if request.output else 0.4 + 0.6 * job.done)
    distribute = job.distribute if request.workers or request.scheduler else None
    model = carve_with(distribute, photos, request, request.box, progress)
    if request.kind == "auto":
        other = "object" if model.splats else "place"
        job.say(f"Its kind is {model.kind}. If that is wrong, give --kind {other}")
    return model


def _deliver(model: Model, request: CarveRequest, job: Job) -> CarveResult | None:
    if request.output:
        save_model(request.output, model)
        job.say(f"Wrote {request.output}")
        return None
    return add_proxy(model, subrange(job.progress, job.done, 0.97))
