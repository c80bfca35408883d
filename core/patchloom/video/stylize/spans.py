"""The frames that one key or two stand for, and painting them."""

import itertools
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import (
    from_float,
    has_alpha,
    to_premultiplied,
    to_srgb_float,
    to_straight,
)
from patchloom.progress import Progress
from patchloom.video.frames import Frame, Store, list_wanted
from patchloom.video.options import StylizeOptions
from patchloom.video.stylize.blending import blend
from patchloom.video.stylize.carrier import PatchCarrier
from patchloom.video.stylize.decals import DecalCarrier, find_decals
from patchloom.video.stylize.field import STEP
from patchloom.video.stylize.key import make_key
from patchloom.video.stylize.motion import Carried

_SAVE_EVERY = 8
"""Frames between two saves of a carrier's state."""
_STAGE = "Painting"


class Span(NamedTuple):
    """Frames in the order of their distance from `key`, up to a cut or to the `next_key`."""

    key: int
    frames: range
    next_key: int | None = None


def plan_spans(shots: Sequence[range], keys: Container[int]) -> list[Span]:
    """A key's own frame is in the span that leads on from it. A shot without a key has none."""
    spans = []
    for shot in shots:
        if own := list_wanted(shot, keys):
            spans.append(Span(own[0], range(own[0] - 1, shot.start - 1, -1)))
            spans += [Span(a, range(a, b), b) for a, b in itertools.pairwise(own)]
            spans.append(Span(own[-1], range(own[-1], shot.stop)))
    return [span for span in spans if span.frames]


class SpanPainter(NamedTuple):
    """`store` gets each frame's error as `error N`."""

    read: Callable[[int], Frame]
    keys: Mapping[int, np.ndarray]
    options: StylizeOptions
    store: Store

    def paint(
        self, span: Span, wanted: Container[int], progress: Progress
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the `wanted` frames with their numbers."""
        if span.key in span.frames and span.key in wanted:
            paint = to_premultiplied(to_srgb_float(self.keys[span.key]))
            yield span.key, self._finish(paint, self.read(span.key), span)
        needed = [number for number in list_wanted(span.frames, wanted) if number != span.key]
        if not needed:
            return
        behind = range(0) if span.next_key is None else range(span.next_key - 1, needed[0] - 1, -1)
        ahead = range(span.key + span.frames.step, needed[-1] + span.frames.step, span.frames.step)
        steps = len(behind) + len(ahead)
        if lacking := [n for n in needed if behind and f"later {n}" not in self.store]:
            for number, _, carried, _ in self._carry(behind, lacking[::-1]):
                progress(_STAGE, behind.index(number) / steps)
                if number in wanted:
                    self.store[f"later errors {number}"] = carried.errors
                    self.store[f"later {number}"] = carried.picture.astype(np.float16)
        for number, frame, (picture, errors, flow), shares in self._carry(ahead, needed):
            progress(_STAGE, (len(behind) + ahead.index(number)) / steps)
            if span.next_key is not None and f"later {number}" in self.store:
                later = self.store[f"later {number}"].astype(np.float32)
                later_errors = self.store[f"later errors {number}"]
                time = (number - span.key) / (span.next_key - span.key)
                picture, shares[:] = blend(
                    Carried(picture, errors, flow), later, later_errors, time, shares
                )
                errors = errors + shares * (later_errors - errors)
            if number in wanted:
                self.store[f"error {number}"] = np.sqrt(errors).mean(keepdims=True)
                yield number, self._finish(picture, frame, span)

    def _carry(
        self, frames: range, needed: list[int]
    ) -> Iterator[tuple[int, Frame, Carried, np.ndarray]]:
        """Start from the last save before the first that is `needed`.

        Each frame comes with an array for the caller's own use, which is saved with the state.
        """
        origin = frames.start - frames.step
        name = f"state of {origin} at"
        saves = (n for n in frames[: frames.index(needed[0])][::-1] if f"{name} {n}" in self.store)
        last = next(saves, origin)
        frame = self.read(last)
        carrier: DecalCarrier | PatchCarrier
        if decals := find_decals(self.keys[origin], self.read(origin)):
            carrier = DecalCarrier(*decals, frame)
        else:
            carrier = PatchCarrier(
                make_key(self.keys[origin], self.read(origin)), frame, self.options
            )
        shares = np.zeros(frame.pixels[::STEP, ::STEP].shape[:2], np.float32)
        if last != origin:
            carrier.state[:] = self.store[f"{name} {last}"]
            shares[:] = self.store[f"shares with {name} {last}"]
        for number in range(last + frames.step, needed[-1] + frames.step, frames.step):
            frame = self.read(number)
            yield number, frame, carrier.advance(frame, number, frames.step > 0), shares
            if number % _SAVE_EVERY == 0:
                self.store[f"shares with {name} {number}"] = shares.copy()
                self.store[f"{name} {number}"] = carrier.state.copy()
                for old in (name, f"shares with {name}"):
                    self.store.pop(f"{old} {number - 2 * _SAVE_EVERY * frames.step}", None)

    def _finish(self, paint: np.ndarray, frame: Frame, span: Span) -> np.ndarray:
        """Return integers at the greater depth of key and footage, with alpha if either has it."""
        pictures = [
            frame.pixels,
            *(self.keys[n] for n in (span.key, span.next_key) if n is not None),
        ]
        if frame.mask is not None:
            footage = to_premultiplied(to_srgb_float(frame.pixels))
            paint = footage + frame.mask[..., None] * (paint - footage)
        paint = to_straight(paint) if any(map(has_alpha, pictures)) else paint[..., :3]
        is_deep = any(picture.dtype != np.uint8 for picture in pictures)
        return from_float(paint, np.dtype(np.uint16 if is_deep else np.uint8))
