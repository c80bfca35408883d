"""Writing PNG on all cores.

Pillow compresses on one, and tries every filter on every row. That took a fifth of a small job.
"""

import struct
import zlib
from collections.abc import Iterable

import numpy as np

from patchloom.native.threads import parallel_map

_BAND_BYTES = 1 << 19
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_AVERAGE = 3
"""The filter that predicts a byte as the mean of its left and upper neighbours."""


def encode_png(picture: np.ndarray, chunks: Iterable[tuple[bytes, bytes]] = ()) -> bytes:
    """Encode `(height, width[, 1 to 4])` of uint8 or uint16. `chunks` go before the pixels."""
    picture = np.atleast_3d(picture)
    height, width, channels = picture.shape
    pixel = channels * picture.itemsize
    step = max(_BAND_BYTES // (width * pixel), 1)

    def band(top: int) -> tuple[np.ndarray, bytes]:
        rows = picture[max(top - 1, 0) : top + step]
        rows = np.ascontiguousarray(rows, picture.dtype.newbyteorder(">")).view(np.uint8)
        framed = np.pad(rows.reshape(len(rows), -1), ((int(top == 0), 0), (pixel, 0)))
        left = framed[1:, :-pixel]
        above = framed[:-1, pixel:]
        lines = np.full((len(left), 1 + width * pixel), _AVERAGE, np.uint8)
        np.subtract(framed[1:, pixel:], (left & above) + ((left ^ above) >> 1), out=lines[:, 1:])
        # Raw streams that are flushed to a whole byte can simply be joined.
        packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        ending = zlib.Z_FINISH if top + step >= height else zlib.Z_SYNC_FLUSH
        return lines, _chunk(b"IDAT", packer.compress(lines.data) + packer.flush(ending))

    header = struct.pack(">IIBB3x", width, height, 8 * picture.itemsize, _COLOUR_TYPES[channels])
    parts = [b"\x89PNG\r\n\x1a\n", _chunk(b"IHDR", header)]
    parts += [*(_chunk(*each) for each in chunks), _chunk(b"IDAT", b"x\x01")]
    checksum = 1
    for lines, chunk in parallel_map(band, range(0, height, step)):
        checksum = zlib.adler32(lines.data, checksum)
        parts.append(chunk)
    return b"".join([*parts, _chunk(b"IDAT", struct.pack(">I", checksum)), _chunk(b"IEND", b"")])


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
