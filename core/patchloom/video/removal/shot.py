"""Removing a thing from one shot, in passes whose results wait in a store."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from patchloom.errors import InputError
from patchloom.imaging.image import bounding_slices
from patchloom.imaging.morphology import dilate
from patchloom.imaging.optical_flow.estimate import list_centres
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, subrange
from patchloom.texture.fill.api import fill_hole
from patchloom.texture.options import FillOptions
from patchloom.video.frames import Reader, Store, list_wanted
from patchloom.video.removal.chains import NOWHERE, Neighbour, extend_chain
from patchloom.video.removal.compositing import composite
from patchloom.video.removal.steps import RING, Hole, find_step, open_hole

_WAYS = -1, 1
_FILL = 0
"""With a frame's number, a way names a stored picture: what its hole lands on, or its fill."""
_SAMPLER_REACH = 1
"""A pixel so near to a hole is not copied, since the sampler would read the hole."""
_NEARNESS = 2.0
"""A source's weight is its distance in frames to minus this power."""
_FILL_WEIGHT = 1e-9
"""A fill counts only where no frame shows the place."""
_THINNEST_FILL = 1 / 300
"""Of the frame's size: a thinner gap is spanned by a membrane."""
_FILL_CONTEXT = 1.0
"""Of a gap's size: how far around it a fill may copy from."""


class ShotRemover:
    """A plate stands for its frame's hole, which the other frames then copy from."""

    def __init__(
        self,
        shot: range,
        read: Reader,
        read_mask: Reader,
        plates: Mapping[int, np.ndarray],
        seed: int,
        store: Store,
    ) -> None:
        self._shot = shot
        self._read = read
        self._read_mask = read_mask
        self._plates = plates
        self._seed = seed
        self._store = store
        self._height, self._width, _ = read(shot.start).shape

    def run(self, wanted: Container[int], progress: Progress) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the `wanted` frames with their numbers."""
        self._find_steps(subrange(progress, 0, 0.5))
        if "filled" not in self._store:
            for way, start in zip(_WAYS, (0.5, 0.53), strict=True):
                self._follow(way, subrange(progress, start, start + 0.03))
            self._fill_unseen(subrange(progress, 0.56, 0.66))
            self._store["filled"] = np.zeros(1)
        numbers = list_wanted(self._shot, wanted)
        for start in range(0, len(numbers), 2):
            progress("Filling the frames", 0.66 + 0.34 * start / len(numbers))
            pair = numbers[start : start + 2]
            yield from zip(pair, parallel_map(self._finish, pair), strict=True)

    def _open(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        pixels, mask = self._read(number), self._read_mask(number)
        if number not in self._plates:
            return pixels, mask
        return np.where(mask[..., None], self._plates[number], pixels), np.zeros_like(mask)

    def _find_steps(self, progress: Progress) -> None:
        last: Hole | None = None
        todo = [number for number in self._shot if f"opened {number}" not in self._store]
        numbers = range(max(todo[0] - 1, self._shot.start), self._shot.stop) if todo else range(0)
        for start in range(0, len(numbers), 2):
            pair = numbers[start : start + 2]
            progress("Following the motion", self._shot.index(pair[0]) / len(self._shot))
            holes = parallel_map(lambda number: open_hole(*self._open(number)), pair)
            tasks = []
            for number, hole in zip(pair, holes, strict=True):
                if hole.box:
                    corner = [hole.box[1].start, hole.box[0].start]
                    self._store[f"corner {number}"] = np.array(corner)
                    self._store[f"mask {number}"] = hole.mask[hole.box]
                if last:
                    tasks += [(number, -1, hole, last), (number - 1, 1, last, hole)]
                last = hole
            parallel_map(self._store_step, [task for task in tasks if task[2].box])
            for number in pair:
                self._store[f"opened {number}"] = np.zeros(1)

    def _store_step(self, task: tuple[int, int, Hole, Hole]) -> None:
        number, way, here, there = task
        places, picture, corner = find_step(here, there)
        self._store[f"places {number} {way}"] = places
        self._keep_source(number, way, picture, corner)

    def _keep_source(self, number: int, way: int, picture: np.ndarray, corner: np.ndarray) -> None:
        self._store[f"source {_name_source(number, way)}"] = picture
        self._store[f"source corner {_name_source(number, way)}"] = corner

    def _load_source(self, source: int) -> tuple[np.ndarray, np.ndarray]:
        return self._store[f"source {source}"], self._store[f"source corner {source}"]

    def _has_hole(self, number: int) -> bool:
        return number in self._shot and f"mask {number}" in self._store

    def _extend(self, number: int, way: int, chain: np.ndarray, source: int) -> np.ndarray:
        """Return a frame's chain, given that of its neighbour on that `way`."""
        other = number + way
        if other not in self._shot:
            return np.full((*self._store[f"mask {number}"].shape, 3), NOWHERE, np.float32)
        mask, corner = np.zeros((0, 0), bool), [0, 0]
        if self._has_hole(other):
            mask = dilate(self._store[f"mask {other}"], _SAMPLER_REACH if source >= 0 else RING)
            corner = self._store[f"corner {other}"].tolist()
        neighbour = Neighbour(mask, chain, corner[0], corner[1], self._width, self._height)
        return extend_chain(self._store[f"places {number} {way}"], neighbour, source)

    def _follow(self, way: int, progress: Progress) -> None:
        chain = np.zeros((0, 0, 3), np.float32)
        for done, number in enumerate(self._shot[::-way]):
            progress("Following the hole", done / len(self._shot))
            if self._has_hole(number):
                chain = self._extend(number, way, chain, _name_source(number, way))
                self._store[f"chain {number} {way}"] = chain
                self._store.pop(f"chain {number} {_FILL}", None)

    def _find_unseen(self, number: int, with_fill: bool = True) -> np.ndarray:
        unseen = np.array(self._store[f"mask {number}"])
        for way in (*_WAYS, _FILL) if with_fill else _WAYS:
            if (chain := self._store.get(f"chain {number} {way}")) is not None:
                unseen &= chain[..., 0] < 0
        return unseen

    def _measure_gap(self, number: int) -> int:
        """Return the area of what nothing covers yet, but for thin strips."""
        thinnest = int(_THINNEST_FILL * max(self._width, self._height)) + 1
        return int(np.count_nonzero(~dilate(~self._find_unseen(number), thinnest)))

    def _fill_unseen(self, progress: Progress) -> None:
        """Fill the frame that lacks most, and carry that both ways, until none lacks any."""
        gaps = {
            number: self._measure_gap(number) for number in self._shot if self._has_hole(number)
        }
        total = sum(gaps.values())
        while gaps and gaps[key := max(gaps, key=gaps.__getitem__)]:
            progress("Filling what no frame shows", 1 - sum(gaps.values()) / total)
            first = self._fill(key)
            gaps[key] = 0
            for way in _WAYS:
                chain = first
                number = key + way
                while self._has_hole(number):
                    chain = self._extend(number, -way, chain, NOWHERE)
                    if not (chain[..., 0] >= 0)[self._find_unseen(number, False)].any():
                        break
                    older = self._store.get(f"chain {number} {_FILL}", chain)
                    self._store[f"chain {number} {_FILL}"] = np.where(
                        older[..., :1] < 0, chain, older
                    )
                    gaps[number] = min(gaps[number], self._measure_gap(number))
                    number += way

    def _fill(self, number: int) -> np.ndarray:
        """Store a frame's fill, and return the chain that leads to it."""
        pixels = self._finish(number)
        unseen = np.zeros(pixels.shape[:2], bool)
        box, corner = self._find_box(number), self._store[f"corner {number}"]
        unseen[box] = self._find_unseen(number)
        if unseen.all():
            raise InputError(f"The mask of frame {number + 1} covers all of it. Is it inverted?")
        window = bounding_slices(unseen, 32 + int(_FILL_CONTEXT * np.sqrt(unseen.sum())))
        pixels[window] = fill_hole(
            pixels[window], unseen[window], FillOptions(seed=self._seed)
        ).picture
        self._keep_source(number, _FILL, pixels[box], corner)
        places = list_centres(unseen[box].shape) + corner.astype(np.float32)
        chain = np.insert(places, 0, _name_source(number, _FILL), axis=2)
        older = self._store.get(f"chain {number} {_FILL}", chain)
        self._store[f"chain {number} {_FILL}"] = np.where(older[..., :1] < 0, chain, older)
        return chain

    def _find_box(self, number: int) -> tuple[slice, slice]:
        left, top = self._store[f"corner {number}"]
        height, width = self._store[f"mask {number}"].shape
        return np.s_[top : top + height, left : left + width]

    def _finish(self, number: int) -> np.ndarray:
        pixels = np.array(self._open(number)[0])
        if not self._has_hole(number):
            return pixels
        mask = np.array(self._store[f"mask {number}"])
        seen = pixels[self._find_box(number)]
        chains = {way: self._store.get(f"chain {number} {way}") for way in (*_WAYS, _FILL)}
        # A source's name is three times its frame's number, and a little more.
        weighed = [
            (
                chain,
                (np.abs(chain[..., 0] // 3 - number) + 1) ** -_NEARNESS
                * (_FILL_WEIGHT if way == _FILL else 1),
            )
            for way, chain in chains.items()
            if chain is not None
        ]
        carried = composite(
            np.nan_to_num(seen.astype(np.float32)), mask, weighed, self._load_source
        )
        if pixels.dtype.kind == "u":
            carried = np.rint(carried).clip(0, np.iinfo(pixels.dtype).max)
        seen[mask] = carried[mask]
        return pixels


def _name_source(number: int, way: int) -> int:
    return 3 * number + way + 1
