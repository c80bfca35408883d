"""From footage and masks to the files of a shot without the masked thing."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.frames import is_movie
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.maps import read_map, read_tags
from patchloom.imaging.image import mask_from_image
from patchloom.progress import Progress, subrange
from patchloom.tools.request import Job
from patchloom.tools.video import RemoveRequest, VideoResult
from patchloom.tools.video.running import Part, Run, open_inputs
from patchloom.video.checks import check_frame_number
from patchloom.video.cuts import find_shots
from patchloom.video.frames import Store
from patchloom.video.removal.masks import prepare_masks, to_type_of
from patchloom.video.removal.shot import ShotRemover

_BYTES_PER_PIXEL = 100
_PREVIEW_REACH = 60
"""A range is filled from so many more frames on each side, and from those up to a tracked one."""
_TRACKING_SHARE = 0.25


class _Footage(NamedTuple):
    """With `keeps_colours`, frames stay in their own colour space, and so unchanged."""

    files: Sequence[Path]
    masks: Sequence[Path]
    plates: Mapping[int, Path]
    keeps_colours: bool

    def read(self, number: int) -> np.ndarray:
        return read_map(self.files[number], colour=not self.keeps_colours)

    def read_mask(self, number: int) -> np.ndarray:
        return read_map(self.masks[number])


def remove(request: RemoveRequest, job: Job) -> VideoResult:
    with open_inputs(request, _BYTES_PER_PIXEL, job) as inputs:
        masks = inputs.open_beside(request.mask)
        plates = inputs.open_numbered(request.plate)
        if request.track:
            check_frame_number(request.track, len(masks), "--track")
        if request.track or len(set(masks)) == 1:
            file = masks[max(request.track - 1, 0)]
            if not mask_from_image(read_map(file)).any():
                raise InputError(f"{file}: the mask is empty. Paint the thing white.")
        suffix = ".exr" if read_map(inputs.files[0]).dtype.kind == "f" else ".png"
        keeps_colours = not is_movie(request.output) and read_tags(inputs.files[0]).fit(suffix)
        footage = _Footage(inputs.files, masks, plates, keeps_colours)
        run = Run(request, inputs, suffix, list(plates), job)
        tracked = [request.track - 1] if request.track else []
        start = min([max(inputs.wanted.start - _PREVIEW_REACH, 0), *tracked])
        stop = max(
            [min(inputs.wanted.stop + _PREVIEW_REACH, len(masks)), *(n + 1 for n in tracked)]
        )
        found = find_shots(
            lambda n: footage.read(start + n), stop - start, subrange(job.progress, 0.03, 0.08)
        )
        shots = [range(start + shot.start, start + shot.stop) for shot in found]
        if tracked and shots[1:]:
            own = next(shot for shot in shots if tracked[0] in shot)
            message = f"The mask is tracked from frame {own.start + 1} to {own.stop}, between cuts."
            warnings.warn(message, InputWarning, stacklevel=2)
        run.make([Part(shot, partial(_remove, footage, request, shot)) for shot in shots])
    return VideoResult(run.sink.main_outputs, 0)


def _remove(
    footage: _Footage,
    request: RemoveRequest,
    shot: range,
    wanted: set[int],
    store: Store,
    progress: Progress,
) -> Iterator[tuple[int, np.ndarray, ColourTags]]:
    share = _TRACKING_SHARE if request.track else 0
    read_mask = prepare_masks(
        shot,
        footage.read,
        footage.read_mask,
        request.track,
        request.grow,
        store,
        subrange(progress, 0, share),
    )
    plates = {
        number: to_type_of(read_map(file, colour=not footage.keeps_colours), footage.read(number))
        for number, file in footage.plates.items()
        if number in shot
    }
    remover = ShotRemover(shot, footage.read, read_mask, plates, request.seed, store)
    for number, picture in remover.run(wanted, subrange(progress, share, 1)):
        yield (
            number,
            picture,
            read_tags(footage.files[number]) if footage.keeps_colours else NO_TAGS,
        )
