"""A small valid file for each of our readers, and what a reader may do with a damaged one."""

import contextlib
import json
import shutil
import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
from PIL import Image

import camera_files
import dimple
import icc
import patchloom
import pictures
import tabletop
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.formats.frames.source import unpack_movie
from patchloom.formats.mesh.gltf_loading import split_glb
from patchloom.formats.mesh.meshopt import decode_view
from patchloom.formats.state.checkpoint import load_checkpoint, save_checkpoint
from patchloom.progress import silent

_POINTS = "0 0 0\n1 0 0\n0 1 0\n"
_TEXTS = {
    "a_par.txt": "1\na.png 9 0 4 0 9 3 0 0 1 1 0 0 0 1 0 0 0 1 0 0 5\n",
    "matrix/a.txt": "CONTOUR\n9 0 4 20\n0 9 3 15\n0 0 1 5\n",
    "text/cameras.txt": "# CAMERA_ID\n1 OPENCV 8 6 9 9 4 3 0.1 0 0 0\n",
    "text/images.txt": "# IMAGE_ID\n1 1 0 0 0 0 0 5 1 a.png\n1.5 2.5 -1\n",
    "a.obj": "mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 1\nvn 0 0 1\n"
    "f 1/1/1 2/1/1 -1/1/1\n",
    "a.mtl": "newmtl a\nKd 0.1 0.5 0.9\nd 0.5\nmap_Kd -s 1 1 1 a.png\n",
    "a.ply": "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n"
    "property float z\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n"
    f"{_POINTS}3 0 1 2\n",
    "a.stl": "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\n"
    "endloop\nendfacet\nendsolid a\n",
}
_PICTURES = (
    *("plain.png", "sixteen.png", "lzw.TIF", "sixteen.tif", "lossless.webp", "packed.TGA"),
    *("linear.EXR", "turned.jpg"),
)


_OTHER_PROGRAMS = {
    "meshroom/cameras.sfm": camera_files.meshroom,
    "metashape/cameras.xml": camera_files.metashape,
    "xmp/images/é 2.xmp": camera_files.xmp,
    "table/cameras.csv": camera_files.table,
    "llff/poses_bounds.npy": camera_files.llff,
}
_MESHOPT = {
    "attributes": ("ATTRIBUTES", 3, 4, "a0 01 3f000000 0204 06 00 00 00" + "00" * 32),
    "triangles": ("TRIANGLES", 6, 2, "e1 f0 10 00 76 87 56 67 78 a9 86 65 89 68 98 01 69 00 00"),
    "indices": ("INDICES", 3, 4, "d1 00 04 04 00 00 00 00"),
}


def _meshopt(path):
    mode, count, stride, _ = _MESHOPT[path.stem]
    try:
        plain = decode_view(path.read_bytes(), {"mode": mode, "count": count, "byteStride": stride})
    except ValueError as error:  # The glTF reader names the file.
        raise patchloom.InputError(str(error)) from error
    assert len(plain) == count * stride


def _profile(path):
    """A picture's own checksums would keep damage away from its profile."""
    for kind in ("png", "tif"):
        Image.new("RGB", (4, 3), (200, 90, 20)).save(
            file := path.with_suffix(f".{kind}"), icc_profile=path.read_bytes()
        )
        _picture(file)
    pictures.EXACT["sixteen.png"](
        file := path.with_suffix(".png"), np.full((3, 4, 4), 99, np.uint8)
    )
    data = file.read_bytes()
    chunk = b"iCCPa\0\0" + zlib.compress(path.read_bytes())
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    file.write_bytes(data[:33] + chunk + data[33:])
    _picture(file)


def _cameras(path):
    for camera in patchloom.read_cameras(path, (8, 6)):
        assert np.isfinite(camera.pose).all()


def _picture(path):
    assert patchloom.read_image(path).shape[2] == 4
    assert patchloom.read_map(path).shape[2] <= 4


def _model(path):
    volume = patchloom.load_model(path).volume
    assert volume.occupancy.rows.shape == volume.grid.shape


READERS = {
    "transforms.json": lambda path: (_cameras(path), patchloom.read_capture(path)),
    **dict.fromkeys(("a_par.txt", "matrix/a.txt", "text/cameras.txt", "text/images.txt"), _cameras),
    **dict.fromkeys(("binary/cameras.bin", "binary/images.bin"), _cameras),
    **dict.fromkeys(("a.obj", "a.ply", "a.stl", "a.glb", "a.gltf"), patchloom.read_mesh),
    "a.mtl": lambda path: patchloom.read_mesh(path.with_suffix(".obj")),
    **dict.fromkeys(_PICTURES, _picture),
    **dict.fromkeys(_OTHER_PROGRAMS, lambda path: patchloom.read_cameras(path, (240, 180))),
    **dict.fromkeys((f"{name}.meshopt" for name in _MESHOPT), _meshopt),
    **dict.fromkeys((f"{curve}.icc" for curve in icc.CURVES), _profile),
    "a.heic": _picture,
    "a.mp4": lambda path: unpack_movie(path, path.parent / "frames", False, None, silent),
    "depth.npy": patchloom.read_depth,
    "model.npz": _model,
    "shot.npz": lambda path: load_checkpoint(path, "inputs"),
}


def write_samples(folder):
    """Return the bytes of each reader's valid file, all of which now lie in the folder."""
    pixels = pictures.few_colours(dimple.photograph(dimple.camera(0, 0, 8)).pixels)[:6]
    for name in ("matrix", "text", "binary"):
        patchloom.write_image(folder / name / "a.png", pixels)
    patchloom.write_image(folder / "a.png", pixels)
    for name, text in _TEXTS.items():
        (folder / name).write_text(text)
    for name in _PICTURES:
        (pictures.EXACT | pictures.LOSSY)[name](folder / name, pixels)
    lens = struct.pack("<QiiQQ8d", 1, 1, 4, 8, 6, 9, 9, 4, 3, 0.1, 0, 0, 0)
    pose = struct.pack("<Qi7di6sQddq", 1, 1, 1, 0, 0, 0, 0, 0, 5, 1, b"a.png", 1, 1.5, 2.5, -1)
    (folder / "binary/cameras.bin").write_bytes(lens)
    (folder / "binary/images.bin").write_bytes(pose)
    listed = folder / "transforms.json"
    write_transforms(listed, [dimple.camera(0, 0, 8, height=6, name="a")], ".")
    listed.write_text(json.dumps(json.loads(listed.read_bytes()), separators=(",", ":")))
    patchloom.write_mesh(folder / "a.glb", patchloom.read_mesh(folder / "a.obj"))
    text, binary = split_glb((folder / "a.glb").read_bytes())
    (folder / "a.bin").write_bytes(binary)
    (folder / "a.gltf").write_bytes(text.replace(b'"buffers":[{', b'"buffers":[{"uri":"a.bin",'))
    for name, write in _OTHER_PROGRAMS.items():
        (home := folder / name.partition("/")[0]).mkdir()
        write(home)
    for name, (*_, digits) in _MESHOPT.items():
        (folder / f"{name}.meshopt").write_bytes(bytes.fromhex(digits))
    for curve in icc.CURVES:
        (folder / f"{curve}.icc").write_bytes(icc.display_p3(curve))
    shutil.copy(Path(__file__).parents[1] / "files/p3_turned.heic", folder / "a.heic")
    tabletop.write_movie(folder / "a.mp4", [np.zeros((16, 16, 3), np.uint8)], 90, hlg=True)
    np.save(folder / "depth.npy", np.ones((3, 4), np.float32))
    shutil.copy(Path(__file__).parents[1] / "core/format_2.npz", folder / "model.npz")
    save_checkpoint(folder / "shot.npz", "inputs", 2, {"seen": np.ones((2, 9))})
    return {name: (folder / name).read_bytes() for name in READERS}


def survive(folder, name, data):
    """Have a reader take `data` for its file. It may read it, or refuse it, but nothing else."""
    file = folder / name
    valid = file.read_bytes()
    file.write_bytes(data)
    try:
        with contextlib.suppress(patchloom.InputError), warnings.catch_warnings(action="ignore"):
            READERS[name](file)
    finally:
        file.write_bytes(valid)
