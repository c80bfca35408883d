"""Flattening the surface about a sample, by a discrete exponential map with upwind averaging.

Schmidt, Grimm and Wyvill, "Interactive decal compositing with discrete exponential maps", 2006,
doi:10.1145/1141911.1141930.
"""

import math
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.native.compiling import inline, kernel
from patchloom.texture.surface.graph import Links, SurfaceGraph, unfold

_UNSEEN = 0
_WAITING = 1
_TAKEN = 2
_REFUSED = 3
_MOST_DETOUR = 1.4
"""A sample may be this much farther from the seed on the surface than in the chart."""
_OVERLAP_CELL = 3
"""In spacings."""
_USUAL_DISTORTION = 0.2
"""In spacings: how far two paths to a sample may disagree before the chart ends."""


class Chart(NamedTuple):
    samples: np.ndarray
    places: np.ndarray
    """x + y × i, with y down and the seed at zero."""
    turns: np.ndarray
    """In the chart, the direction of each sample's right."""
    pairs: np.ndarray
    """Linked samples, by their numbers in the chart."""
    is_rim: np.ndarray
    """Whether a sample has a neighbour outside."""


class _Work(NamedTuple):
    states: np.ndarray
    distances: np.ndarray
    places: np.ndarray
    turns: np.ndarray
    weights: np.ndarray
    squares: np.ndarray
    """With the three before it: weighted sums of what the neighbours say."""
    heap: np.ndarray
    heap_keys: np.ndarray
    seen: np.ndarray


class Flattener:
    """A chart ends where neighbours disagree on a sample's place by `distortion` spacings."""

    def __init__(self, graph: SurfaceGraph, distortion: float = _USUAL_DISTORTION) -> None:
        self._tolerance = distortion * graph.spacing
        self._graph = graph
        count = len(graph.faces)
        links = len(graph.links.others) + 1
        self._work = _Work(
            np.zeros(count, np.uint8),
            np.zeros(count),
            np.zeros(count, complex),
            np.zeros(count, complex),
            np.zeros(count),
            np.zeros(count),
            np.empty(links, np.int32),
            np.empty(links),
            np.empty(count, np.int32),
        )
        self._numbers = np.full(count, -1, np.int32)

    def chart(self, seed: int, half: float, bend: float) -> Chart:
        """Return a square that reaches `half` from the seed, or less where it would be distorted.

        Its rows follow the pattern's direction, as far as a curvature of `bend` allows.
        """
        links = self._graph.links
        work = self._work
        seen = work.seen[
            : _flatten(links, seed, half, bend * self._graph.spacing, self._tolerance, work)
        ]
        samples = seen[work.states[seen] == _TAKEN]
        work.states[seen] = _UNSEEN
        samples = samples[self._is_on_top(samples)]
        counts = links.starts[samples + 1] - links.starts[samples]
        tails = np.repeat(np.arange(len(samples)), counts)
        firsts = links.starts[samples] - (np.cumsum(counts) - counts)
        self._numbers[samples] = np.arange(len(samples))
        heads = self._numbers[links.others[firsts[tails] + np.arange(len(tails))]]
        self._numbers[samples] = -1
        places = work.places[samples]
        # Where the chart meets itself, as round a thin limb, it is torn.
        is_torn = (heads < 0) | (np.abs(places[heads] - places[tails]) > 4 * self._graph.spacing)
        pairs = np.column_stack([tails, heads])[~is_torn & (heads > tails)]
        is_rim = np.bincount(tails[is_torn], minlength=len(samples)) > 0
        return Chart(samples, places, work.turns[samples], pairs, is_rim)

    def _is_on_top(self, samples: np.ndarray) -> np.ndarray:
        """Where a chart overlaps itself, keep the layer that Dijkstra reached first."""
        places = self._work.places[samples] / (_OVERLAP_CELL * self._graph.spacing)
        columns, rows = (
            np.floor(axis - axis.min()).astype(int) for axis in (places.real, places.imag)
        )
        cells = rows * (columns.max() + 1) + columns
        firsts = np.empty(cells.max() + 1, samples.dtype)
        firsts[cells[::-1]] = samples[::-1]
        gaps = lengths(self._graph.points[samples] - self._graph.points[firsts[cells]])
        return gaps < 2 * _OVERLAP_CELL * self._graph.spacing


@inline
def _push(work: _Work, size: int, sample: int, key: float) -> None:
    while size and work.heap_keys[(size - 1) >> 1] > key:
        work.heap[size] = work.heap[(size - 1) >> 1]
        work.heap_keys[size] = work.heap_keys[(size - 1) >> 1]
        size = (size - 1) >> 1
    work.heap[size] = sample
    work.heap_keys[size] = key


@inline
def _pop(work: _Work, size: int) -> int:
    """Take the nearest sample from a heap that then has `size` entries."""
    nearest = work.heap[0]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and work.heap_keys[child + 1] < work.heap_keys[child]:
            child += 1
        if work.heap_keys[child] >= work.heap_keys[size]:
            break
        work.heap[at] = work.heap[child]
        work.heap_keys[at] = work.heap_keys[child]
        at = child
    work.heap[at] = work.heap[size]
    work.heap_keys[at] = work.heap_keys[size]
    return nearest


@inline
def _start(work: _Work, sample: int) -> None:
    work.states[sample] = _WAITING
    work.distances[sample] = np.inf
    work.places[sample] = work.turns[sample] = 0
    work.weights[sample] = work.squares[sample] = 0


@kernel
def _flatten(
    links: Links, seed: int, half: float, bend: float, tolerance: float, work: _Work
) -> int:
    """Run Dijkstra's algorithm from the seed, and return how many samples it has seen.

    `bend` is in radians for each sample.
    """
    _start(work, seed)
    work.distances[seed] = 0
    work.turns[seed] = work.weights[seed] = 1
    work.seen[0] = seed
    _push(work, 0, seed, 0.0)
    count = size = 1
    while size:
        size -= 1
        sample = _pop(work, size)
        if work.states[sample] != _WAITING:
            continue
        place = work.places[sample] * (1 / work.weights[sample])
        spread = work.squares[sample] / work.weights[sample] - place.real**2 - place.imag**2
        if (
            work.distances[sample] > _MOST_DETOUR * abs(place) + 20 * tolerance
            or max(abs(place.real), abs(place.imag)) > half
            or spread > tolerance**2
        ):
            work.states[sample] = _REFUSED
            continue
        angle = math.atan2(work.turns[sample].imag, work.turns[sample].real)
        angle -= min(max(angle, -bend), bend)
        turn = complex(math.cos(angle), math.sin(angle))
        work.states[sample] = _TAKEN
        work.places[sample] = place
        work.turns[sample] = turn
        for link in range(links.starts[sample], links.starts[sample + 1]):
            other = links.others[link]
            if work.states[other] == _UNSEEN:
                _start(work, other)
                work.seen[count] = other
                count += 1
            if work.states[other] == _WAITING:
                step, twist = unfold(links.frames, sample, links.frames, other)
                square = step.real**2 + step.imag**2
                weight = 1 / (square + tolerance**2)
                said = place + turn * step
                work.places[other] += said * weight
                work.turns[other] += turn * twist * weight
                work.weights[other] += weight
                work.squares[other] += (said.real**2 + said.imag**2) * weight
                distance = work.distances[sample] + math.sqrt(square)
                if distance < work.distances[other]:
                    work.distances[other] = distance
                    _push(work, size, other, distance)
                    size += 1
    return count
