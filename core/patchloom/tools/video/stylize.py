"""From footage and keys to the files of a painted shot."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputWarning
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.render_passes import read_passes
from patchloom.imaging.image import mask_from_image, to_float, to_rgba
from patchloom.options import gather
from patchloom.progress import Progress, subrange
from patchloom.tools.request import Job
from patchloom.tools.video import StylizeRequest, VideoResult
from patchloom.tools.video.running import Part, Run, open_inputs
from patchloom.video.checks import describe_keyless
from patchloom.video.cuts import find_shots
from patchloom.video.frames import Frame, Store
from patchloom.video.options import StylizeOptions
from patchloom.video.stylize.passes import add_passes
from patchloom.video.stylize.spans import Span, SpanPainter, plan_spans

_BYTES_PER_PIXEL = 320


class _Footage(NamedTuple):
    files: Sequence[Path]
    masks: Sequence[Path]
    guides: Sequence[tuple[Sequence[Path], float]]

    def read_pixels(self, number: int) -> np.ndarray:
        return read_map(self.files[number], colour=True)

    def read(self, number: int) -> Frame:
        guides = tuple((to_float(read_map(files[number])), weight) for files, weight in self.guides)
        mask = mask_from_image(read_map(self.masks[number])).clip(0, 1) if self.masks else None
        return add_passes(
            Frame(self.read_pixels(number), guides, mask), read_passes(self.files[number])
        )


def stylize(request: StylizeRequest, job: Job) -> VideoResult:
    with open_inputs(request, _BYTES_PER_PIXEL, job) as inputs:
        keys = inputs.open_numbered(request.key)
        masks = inputs.open_beside(request.mask) if request.mask else []
        guides = [(inputs.open_beside(path), weight) for path, weight in request.guide]
        footage = _Footage(inputs.files, masks, guides)
        run = Run(request, inputs, ".png", [list(keys), [weight for _, weight in guides]], job)
        shots = find_shots(
            footage.read_pixels, len(inputs.files), subrange(job.progress, 0.03, 0.08)
        )
        shots = [
            shot
            for shot in shots
            if shot.start < inputs.wanted.stop and inputs.wanted.start < shot.stop
        ]
        if keyless := describe_keyless(shots, keys):
            warnings.warn(keyless, InputWarning, stacklevel=2)
        options = gather(StylizeOptions, request)
        parts = [
            Part(s.frames, partial(_paint, footage, keys, options, s))
            for s in plan_spans(shots, keys)
        ]
        parts += [
            Part(shot, partial(_copy, footage)) for shot in shots if keys.keys().isdisjoint(shot)
        ]
        errors = run.make(parts)
    neediest = 0
    if len(errors) > 1:
        neediest = int(max(errors, key=lambda name: errors[name].item()).split()[1]) + 1
        job.say(f"Frame {neediest} is least like a key, and would gain most from one of its own")
    return VideoResult(run.sink.main_outputs, neediest)


def _paint(
    footage: _Footage,
    keys: Mapping[int, Path],
    options: StylizeOptions,
    span: Span,
    wanted: set[int],
    store: Store,
    progress: Progress,
) -> Iterator[tuple[int, np.ndarray, ColourTags]]:
    own = {n: read_map(keys[n], colour=True) for n in (span.key, span.next_key) if n is not None}
    for number, picture in SpanPainter(footage.read, own, options, store).paint(
        span, wanted, progress
    ):
        yield number, picture, NO_TAGS


def _copy(
    footage: _Footage, wanted: set[int], _: Store, progress: Progress
) -> Iterator[tuple[int, np.ndarray, ColourTags]]:
    for done, number in enumerate(sorted(wanted)):
        progress("Copying", done / len(wanted))
        pixels = footage.read_pixels(number)
        yield number, to_rgba(pixels) if pixels.dtype.kind == "f" else pixels, NO_TAGS
