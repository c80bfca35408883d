"""PLY's triangle strips, which trimesh passes over."""

import re

import numpy as np

_TYPES = {
    **dict.fromkeys(("char", "int8"), "i1"),
    **dict.fromkeys(("uchar", "uint8"), "u1"),
    **dict.fromkeys(("short", "int16"), "i2"),
    **dict.fromkeys(("ushort", "uint16"), "u2"),
    **dict.fromkeys(("int", "int32"), "i4"),
    **dict.fromkeys(("uint", "uint32"), "u4"),
    **dict.fromkeys(("float", "float32"), "f4"),
    **dict.fromkeys(("double", "float64"), "f8"),
}
_STRIPS = re.compile(r"element tristrips (\d+)\s+property list (\w+) (\w+) \w+")


def strips_to_faces(data: bytes) -> bytes:
    """Return a PLY file with faces in place of its strips. Those must follow the vertices."""
    end = re.search(rb"end_header\r?\n", data)
    header = data[: end.start()].decode("latin-1") if end else ""
    if end is None or (strips := _STRIPS.search(header)) is None:
        return data
    before = header[: strips.start()]
    [vertex_count] = map(int, re.findall(r"^element \w+ (\d+)", before, re.MULTILINE))
    body = data[end.end() :]
    if "format ascii" in header:
        lines = body.splitlines(keepends=True)
        rows = lines[vertex_count : vertex_count + int(strips[1])]
        faces = _triangulate([np.array(row.split()[1:], np.int64) for row in rows])
        body = b"".join([*lines[:vertex_count], *(b"3 %d %d %d\n" % (*f,) for f in faces.tolist())])
    else:
        order = ">" if "big_endian" in header else "<"
        kinds = re.findall(r"^property (\w+)", before, re.MULTILINE)
        start = at = vertex_count * sum(np.dtype(_TYPES[kind]).itemsize for kind in kinds)
        lists = []
        for _ in range(int(strips[1])):
            count = np.frombuffer(body, order + _TYPES[strips[2]], 1, at)
            lists.append(
                np.frombuffer(body, order + _TYPES[strips[3]], count[0], at + count.nbytes)
            )
            at += count.nbytes + lists[-1].nbytes
        faces = _triangulate(lists)
        body = body[:start] + np.insert(faces, 0, 3, axis=1).astype(order + "i4").tobytes()
    element = f"element face {len(faces)}\nproperty list int int vertex_indices\nend_header\n"
    return (before + element).encode("latin-1") + body


def _triangulate(strips: list[np.ndarray]) -> np.ndarray:
    """An index of -1 starts a new strip. Every second triangle of one is wound the other way."""
    indices = np.concatenate([np.append(strip.astype(np.int32), -1) for strip in strips])
    places = np.arange(len(indices))
    is_odd = (places - np.maximum.accumulate(np.where(indices < 0, places, -1))) % 2 == 0
    faces = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
    faces = np.where(is_odd[:-2, None], faces[:, (1, 0, 2)], faces)
    return faces[(faces >= 0).all(axis=1) & (faces != np.roll(faces, 1, axis=1)).all(axis=1)]
