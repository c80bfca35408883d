"""Reading each kind of file, as a process of its own: at a usual size, and at ten times that."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.report import Bench, timed_process
from patchloom.formats.mesh.gltf_data import Gltf

_CAMERAS = 500


def _movie(bench: Bench, work: Path, times: int) -> str:
    import av

    scene = np.array(
        Image.open(bench.find("textures/water.jpg")).convert("RGB").resize((4000, 1080))
    )
    count = 300 * times
    with av.open(str(work / "a.mp4"), "w") as movie:
        stream = movie.add_stream("libx264", 30, {"preset": "ultrafast"})
        stream.width, stream.height = 1920, 1080
        for left in np.linspace(0, 2000, count).astype(int):
            pixels = np.ascontiguousarray(scene[:, left : left + 1920])
            movie.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        movie.mux(stream.encode())
    module = "from patchloom.formats.capture.unposed import extract_keyframes"
    return f"{module}; extract_keyframes(work / 'a.mp4', work / 'frames', lambda *_: None)"


def _heic(bench: Bench, work: Path, times: int) -> str:
    import pillow_heif

    size = round(4032 * times**0.5), round(3024 * times**0.5)
    photo = Image.open(bench.find("textures/water.jpg")).convert("RGB").resize(size)
    settings = {"tile_size": 512, "enc_params": {"preset": "ultrafast"}}
    pillow_heif.from_pillow(photo).save(work / "a.heic", quality=50, **settings)
    return "patchloom.read_image(work / 'a.heic')"


def _draco(bench: Bench, work: Path, times: int) -> str:
    import DracoPy

    side = round((100_000 * times) ** 0.5)
    x, y = np.indices((side, side)).reshape(2, -1) / side
    corners = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1, 1)
    faces = (corners + np.array([[0, 1, side], [1, side + 1, side]])).reshape(-1, 3)
    data = DracoPy.encode(np.column_stack([x, y, np.sin(9 * x) * y]), faces, quantization_bits=16)
    gltf = Gltf({"asset": {"version": "2.0"}, "nodes": [{"mesh": 0}]}, [])
    gltf.add("accessors", {"componentType": 5126, "type": "VEC3", "count": side**2})
    draco = {"bufferView": gltf.add_view(data), "attributes": {"POSITION": 0}}
    primitive = {"attributes": {"POSITION": 0}, "extensions": {"KHR_draco_mesh_compression": draco}}
    gltf.add("meshes", {"primitives": [primitive]})
    (work / "a.glb").write_bytes(gltf.to_glb())
    return "patchloom.read_mesh(work / 'a.glb')"


def _transforms(bench: Bench, work: Path, times: int) -> str:
    pose = np.eye(4).tolist()
    frames = [{"file_path": f"{n}.png", "transform_matrix": pose} for n in range(_CAMERAS * times)]
    listed = {"fl_x": 900, "w": 1200, "h": 900, "frames": frames}
    (work / "transforms.json").write_text(json.dumps(listed, indent=2))
    return "patchloom.read_cameras(work / 'transforms.json')"


def _colmap(bench: Bench, work: Path, times: int) -> str:
    points = " ".join(["1234.56 789.01 -1"] * 4000)
    (work / "cameras.txt").write_text("1 PINHOLE 1200 900 900 900 600 450\n")
    with (work / "images.txt").open("w") as file:
        for number in range(_CAMERAS * times):
            file.write(f"{number + 1} 1 0 0 0 0 0 5 1 {number}.png\n{points}\n")
    return "patchloom.read_cameras(work / 'images.txt')"


def _splats(bench: Bench, work: Path, times: int) -> str:
    return (
        "import numpy as np; from patchloom.formats.splats import spz_bytes\n"
        "from patchloom.geometry.splats import cloud\n"
        f"rng, count = np.random.default_rng(0), {400_000 * times}\n"
        "rows = rng.random((count, cloud.row_length(2)), np.float32)\n"
        "spz_bytes(cloud.Splats(rows))"
    )


_INPUTS: dict[str, Callable[[Bench, Path, int], str]] = {
    "keyframes from 10 s of 1080p": _movie,
    "a HEIC of 12 megapixels": _heic,
    "200,000 triangles in Draco": _draco,
    f"{_CAMERAS} cameras in transforms.json": _transforms,
    f"{_CAMERAS} cameras in COLMAP's text, with points": _colmap,
    "writing 400,000 splats as SPZ": _splats,
}
"""Each writes a file, and returns the code that reads it."""


def measure(bench: Bench) -> None:
    (work := bench.output / "inputs").mkdir(exist_ok=True)
    start = "import pathlib, sys, patchloom; work = pathlib.Path(sys.argv[1])\n"
    rows = []
    for name, write in _INPUTS.items():
        try:
            (seconds, peak), (longer, larger) = (
                timed_process([sys.executable, "-c", start + write(bench, work, times), str(work)])
                for times in (1, 10)
            )
        except ModuleNotFoundError as missing:
            bench.say(f"Not measured: {name}, whose file needs {missing.name}.")
            continue
        rows.append((name, f"{seconds:.1f}", f"{longer:.1f}", f"{peak:.2f}", f"{larger:.2f}"))
        bench.at_most(f"{name}, growth of time or memory", max(longer / seconds, larger / peak), 10)
    bench.table("Files", ("job", "s", "s at ten times the size", "GiB", "GiB at ten times"), rows)
