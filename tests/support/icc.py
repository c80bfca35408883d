"""ICC profiles of three primaries and a curve, and what their colours are in sRGB."""

import struct

import numpy as np

from patchloom.imaging.image import to_linear, to_srgb

P3_PRIMARIES = [
    (0.51512, 0.2412, -0.00105),
    (0.29198, 0.69225, 0.04189),
    (0.1571, 0.06657, 0.78407),
]
"""Display P3, in XYZ adapted to D50."""
P3_TO_SRGB = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])
_D50 = (0.9642, 1, 0.8249)


def _fixed(*values):
    return np.rint(np.multiply(values, 65536)).astype(">i4").tobytes()


CURVES = {
    "parametric": b"para\0\0\0\0\0\3\0\0"
    + _fixed(2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045),
    "table": struct.pack(">4s4xI", b"curv", 1024)
    + np.rint(65535 * to_linear(np.linspace(0, 1, 1024))).astype(">u2").tobytes(),
}


def display_p3(curve="parametric"):
    tags = {b"wtpt": b"XYZ \0\0\0\0" + _fixed(*_D50)}
    for letter, primary in zip((b"r", b"g", b"b"), P3_PRIMARIES, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(*primary)
        tags[letter + b"TRC"] = CURVES[curve]
    table, body = struct.pack(">I", len(tags)), b""
    for key, data in tags.items():
        table += struct.pack(">4sII", key, 132 + 12 * len(tags) + len(body), len(data))
        body += data
    size = 128 + len(table) + len(body)
    head = struct.pack(">I4xI12s12x4s28x", size, 0x04000000, b"mntrRGB XYZ ", b"acsp") + _fixed(
        *_D50
    )
    return head.ljust(128, b"\0") + table + body


def p3_as_srgb(fractions):
    return to_srgb(to_linear(fractions) @ P3_TO_SRGB.T).clip(0, 1)
