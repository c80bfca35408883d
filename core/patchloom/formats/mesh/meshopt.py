"""Decoding buffer views of `EXT_meshopt_compression` and `KHR_meshopt_compression`.

This follows appendices A and B of the latter's specification. Kernels do not check their indices,
so each stream is padded by more than one step can read, and its end is checked after every step.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from patchloom.native.compiling import inline, kernel

_PADDING = 512
_GROUP = 16
"""Elements whose deltas have one bit width."""
_FIFO = 16
_BIT_WIDTHS = np.array([[0, 1, 2, 4], [1, 2, 4, 8], [0, 2, 4, 8]])
"""By a group's two header bits: for version 1's control modes 0 and 1, and for version 0."""
_ALL_ZERO = 2
_LITERAL = 3
"""Version 1's other control modes."""
_NEXT, _LAST, _CURSOR, _VERTICES_PUSHED, _EDGES_PUSHED = range(5)
"""The places of the triangle decoder's variables in its state."""


def decode_view(data: bytes, settings: Mapping[str, Any]) -> bytes:
    """Decode a stream, given the extension's JSON object. Damage raises `ValueError`."""
    count = settings["count"]
    stride = settings["byteStride"]
    mode = settings["mode"]
    _check(len(data))
    stream = np.frombuffer(data, np.uint8)
    if mode == "ATTRIBUTES":
        rows = _decode_attributes(stream, count, stride)
        return _FILTERS[settings.get("filter", "NONE")](rows).tobytes()
    decode = {"TRIANGLES": _decode_triangles, "INDICES": _decode_indices}[mode]
    return decode(stream, count).astype({2: "<u2", 4: "<u4"}[stride]).tobytes()


def _check(is_valid: object) -> None:
    if not is_valid:
        raise ValueError("a meshopt stream is cut off or invalid")


def _from_zigzag(codes: np.ndarray) -> np.ndarray:
    """Map unsigned 0, 1, 2, 3 to 0, -1, 1, -2, in two's complement."""
    one = codes.dtype.type(1)
    return (codes >> one) ^ -(codes & one)


def _decode_attributes(stream: np.ndarray, count: int, stride: int) -> np.ndarray:
    """Return `(count, stride)` bytes."""
    _check(stream[0] in (0xA0, 0xA1) and stride in range(4, 257, 4))
    version = int(stream[0]) - 0xA0
    tail_size = stride + stride // 4 if version else stride
    end = len(stream) - max(tail_size, 24 if version else 32)
    deltas = np.zeros((count, stride), np.uint8)
    _check(end > 0 and _unpack_deltas(np.pad(stream, (0, _PADDING)), end, version, deltas))

    tail = stream[-tail_size:]
    modes = tail[stride:].tolist() if version else [0] * (stride // 4)
    for start, mode in zip(range(0, stride, 4), modes, strict=True):
        channel = slice(start, start + 4)
        deltas[:, channel] = _accumulate(deltas[:, channel].copy(), tail[channel], mode)
    return deltas


def _accumulate(deltas: np.ndarray, baseline: np.ndarray, mode: int) -> np.ndarray:
    """Turn one channel's `(count, 4)` delta bytes into its values."""
    if mode in (0, 1):
        dtype = np.dtype("<u2" if mode else "u1")
        sums = np.cumsum(_from_zigzag(deltas.view(dtype)), axis=0, dtype=dtype)
        return (sums + baseline.view(dtype)).view(np.uint8)
    _check(mode & 15 == 2)
    words = deltas.view("<u4")
    rotation = mode >> 4
    words = (words >> np.uint32(rotation)) | (words << np.uint32(-rotation & 31))
    return (np.bitwise_xor.accumulate(words) ^ baseline.view("<u4")).view(np.uint8)


@kernel
def _unpack_deltas(stream: np.ndarray, end: int, version: int, deltas: np.ndarray) -> bool:
    """Fill the zeroed `(count, stride)` deltas. Tell whether the stream ended where it should."""
    count, stride = deltas.shape
    block_size = min(8192 // stride & ~15, 256)
    cursor = 1
    for first in range(0, count, block_size):
        stop = min(first + block_size, count)
        controls = cursor
        cursor += stride // 4 if version else 0
        for byte in range(stride):
            if cursor > end:
                return False
            control = (stream[controls + byte // 4] >> byte % 4 * 2) & 3 if version else 0
            if control == _LITERAL:
                for element in range(first, stop):
                    deltas[element, byte] = stream[cursor]
                    cursor += 1
            elif control != _ALL_ZERO:
                groups = (stop - first + _GROUP - 1) // _GROUP
                headers = cursor
                cursor += (groups + 3) // 4
                for group in range(groups):  # 16 groups of 24 bytes at most.
                    header = (stream[headers + group // 4] >> group % 4 * 2) & 3
                    bits = _BIT_WIDTHS[control if version else 2, header]
                    start = first + group * _GROUP
                    cursor = _unpack_group(stream, cursor, bits, deltas[start:stop, byte])
    return cursor == end


@inline
def _unpack_group(stream: np.ndarray, cursor: int, bits: int, deltas: np.ndarray) -> int:
    """Read 16 deltas of `bits` each into as many as there is room for. Return the new cursor."""
    if bits == 0:
        return cursor
    sentinel = (1 << bits) - 1
    escapes = cursor + 2 * bits
    for number in range(_GROUP):
        offset = number * bits
        shift = offset % 8 if bits == 1 else 8 - bits - offset % 8
        delta = (stream[cursor + offset // 8] >> shift) & sentinel
        if delta == sentinel and bits < 8:
            delta = stream[escapes]
            escapes += 1
        if number < len(deltas):
            deltas[number] = delta
    return escapes


def _decode_triangles(stream: np.ndarray, count: int) -> np.ndarray:
    table = len(stream) - 16
    _check(stream[0] == 0xE1 and count % 3 == 0 and table > count // 3)
    faces = np.empty((count // 3, 3), np.int64)
    state = np.zeros(5, np.int64)
    fifos = np.zeros((_FIFO, 3), np.int64)
    _check(_unpack_triangles(np.pad(stream, (0, _PADDING)), table, state, fifos, faces))
    return faces


@kernel
def _unpack_triangles(
    stream: np.ndarray, table: int, state: np.ndarray, fifos: np.ndarray, faces: np.ndarray
) -> bool:
    """`fifos` has the edge FIFO in two columns, and the vertex FIFO in the third."""
    state[_CURSOR] = 1 + len(faces)
    for number in range(len(faces)):
        if state[_CURSOR] > table:
            return False
        high = np.int64(stream[1 + number] >> 4)
        low = np.int64(stream[1 + number] & 15)
        if high < 15:
            edge = (state[_EDGES_PUSHED] - 1 - high) % _FIFO
            a, b = fifos[edge, 0], fifos[edge, 1]
            if low == 13 or low == 14:
                state[_LAST] += 1 if low == 14 else -1
                c = state[_LAST]
            else:
                c = _vertex(stream, state, fifos, low, low)
            if low == 0 or low >= 13:
                _push_vertex(state, fifos, c)
        else:
            if low < 14:
                codes = np.int64(stream[table + low])
            else:
                codes = np.int64(stream[state[_CURSOR]])
                state[_CURSOR] += 1
                if codes == 0:
                    state[_NEXT] = 0
            code_b = codes >> 4
            code_c = codes & 15
            a = _vertex(stream, state, fifos, 15 if low == 15 else 0, 0)
            b = _vertex(stream, state, fifos, code_b, code_b - 1)
            c = _vertex(stream, state, fifos, code_c, code_c - 1)
            _push_edge(state, fifos, b, a)
            _push_vertex(state, fifos, a)
            if code_b == 0 or code_b == 15:
                _push_vertex(state, fifos, b)
            if code_c == 0 or code_c == 15:
                _push_vertex(state, fifos, c)
        _push_edge(state, fifos, c, b)
        _push_edge(state, fifos, a, c)
        faces[number, 0] = a
        faces[number, 1] = b
        faces[number, 2] = c
    return state[_CURSOR] == table


@inline
def _vertex(stream: np.ndarray, state: np.ndarray, fifos: np.ndarray, code: int, age: int) -> int:
    """Code 0 is the next new vertex, 15 an explicit one, and any other the FIFO's of that `age`."""
    if code == 0:
        state[_NEXT] += 1
        return state[_NEXT] - 1
    if code < 15:
        return fifos[(state[_VERTICES_PUSHED] - 1 - age) % _FIFO, 2]
    varint = np.int64(0)
    for shift in range(0, 35, 7):
        byte = np.int64(stream[state[_CURSOR]])
        state[_CURSOR] += 1
        varint |= (byte & 127) << shift
        if byte < 128:
            break
    state[_LAST] += (varint >> 1) ^ -(varint & 1)
    return state[_LAST]


@inline
def _push_vertex(state: np.ndarray, fifos: np.ndarray, vertex: int) -> None:
    fifos[state[_VERTICES_PUSHED] % _FIFO, 2] = vertex
    state[_VERTICES_PUSHED] += 1


@inline
def _push_edge(state: np.ndarray, fifos: np.ndarray, start: int, end: int) -> None:
    fifos[state[_EDGES_PUSHED] % _FIFO, 0] = start
    fifos[state[_EDGES_PUSHED] % _FIFO, 1] = end
    state[_EDGES_PUSHED] += 1


def _decode_indices(stream: np.ndarray, count: int) -> np.ndarray:
    """Each index is a varint: which of two baselines it moves, and by how much."""
    body = stream[1:-4].astype(np.int64)
    ends = np.flatnonzero(body < 128) + 1
    _check(stream[0] == 0xD1 and len(ends) == count and ends[-1] == len(body))
    sizes = np.diff(ends, prepend=0)
    shifts = 7 * (np.arange(len(body)) - np.repeat(ends - sizes, sizes))
    varints = np.add.reduceat((body & 127) << shifts, ends - sizes)
    indices = _from_zigzag(varints >> 1)
    for baseline in (0, 1):
        chosen = varints & 1 == baseline
        indices[chosen] = np.cumsum(indices[chosen])
    return indices


def _components(rows: np.ndarray, kind: str) -> np.ndarray:
    """View rows of 4 or 8 bytes as four signed (`i`) or unsigned (`u`) numbers."""
    _check(rows.shape[1] in (4, 8))
    return rows.view(f"<{kind}{rows.shape[1] // 4}")


def _octahedral(rows: np.ndarray) -> np.ndarray:
    values = _components(rows, "i")
    xy = values[:, :2] / values[:, 2:3].astype(np.float32)
    z = 1 - np.abs(xy).sum(axis=1, keepdims=True)
    vectors = np.hstack([xy - np.copysign(np.minimum(z, 0), xy), z])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    values[:, :3] = np.rint(np.nan_to_num(vectors) * np.iinfo(values.dtype).max)
    return values


def _quaternion(rows: np.ndarray) -> np.ndarray:
    values = _components(rows, "i")
    smallest = values[:, :3] / (values[:, 3:] | 3) / np.sqrt(2)
    largest = np.sqrt(np.maximum(1 - (smallest**2).sum(axis=1, keepdims=True), 0))
    columns = (values[:, 3:] + np.arange(4)) & 3
    np.put_along_axis(values, columns, np.rint(np.hstack([largest, smallest]) * 32767), axis=1)
    return values


def _exponential(rows: np.ndarray) -> np.ndarray:
    words = rows.view("<i4")
    return np.ldexp((words << 8 >> 8).astype("<f4"), words >> 24)


def _ycocg(rows: np.ndarray) -> np.ndarray:
    values = _components(rows, "u")
    luma, alpha = values[:, [0, 3]].astype(np.int64).T
    orange, green = _components(rows, "i")[:, 1:3].T
    full = (1 << np.frexp(alpha)[1].astype(np.int64)) - 1  # Alpha's top bit marks the bit depth.
    alpha &= full >> 1
    colour = [luma + orange - green, luma + green, luma - orange - green, alpha << 1 | alpha & 1]
    scale = np.iinfo(values.dtype).max / np.maximum(full, 1)
    return np.rint(np.array(colour) * scale).T.astype(values.dtype)


_FILTERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "NONE": np.asarray,
    "OCTAHEDRAL": _octahedral,
    "QUATERNION": _quaternion,
    "EXPONENTIAL": _exponential,
    "COLOR": _ycocg,
}
