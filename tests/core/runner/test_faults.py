"""Jobs that are too large, full disks, kills and Ctrl-C, each in a process of its own."""

import signal
import struct
import subprocess
import sys
import time
import zlib

import numpy as np
import pytest
from PIL import Image

import dimple
import swatches
from fishes import OTHER
from patchloom import (
    InputError,
    Mesh,
    Part,
    limits,
    read_capture,
    read_image,
    read_map,
    save_model,
    write_map,
    write_mesh,
)
from patchloom.cli import main
from patchloom.formats.camera.transforms_json import write_transforms
from samples.fish import example, fish
from samples.sapling import sapling

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they use Linux's limits")
resource = pytest.importorskip("resource")
COMMAND = [sys.executable, "-m", "patchloom"]


@pytest.fixture
def inputs(tmp_path, monkeypatch, model, capture):
    monkeypatch.chdir(tmp_path)
    capture.rename("capture")
    save_model("model.npz", model)
    write_transforms(tmp_path / "huge.json", [dimple.camera(0, 0, 16000)])
    write_transforms(tmp_path / "one.json", [dimple.camera(0, 0)])
    write_map("wall.png", swatches.bricks())
    write_map("oak.png", sapling(128))
    np.save("depth.npy", 2 + np.indices(swatches.bricks().shape[:2])[0] / 99)
    write_mesh("perch.glb", example("perch"))
    write_mesh("carp.glb", fish(OTHER))
    return tmp_path


def limited(line, kind, most):
    def limit():
        resource.setrlimit(kind, (most, most))

    words = [*COMMAND, *line.split(), "--threads", "1"]
    return subprocess.run(words, preexec_fn=limit, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("texture wall.png --size 16000 -o out.png", "Lower its size"),
        ("view model.npz --cameras huge.json -o out", "Make it smaller"),
        ("export model.npz --texture-size 8192 -o out.glb", "Lower it"),
        ("carve capture --method visual-hull --resolution 1024 -o out.npz", "Lower the resolution"),
        ("imagemap carp.glb --examples perch.glb --size 8192 -o out", "Lower that"),
    ],
)
def test_a_job_that_cannot_fit_is_refused_before_it_starts(inputs, line, advice):
    done = limited(line, resource.RLIMIT_AS, 2 << 30)
    assert done.returncode == 2 and "GiB are free" in done.stderr and advice in done.stderr
    assert not list(inputs.glob("out*.*")) + list(inputs.glob("out/*"))


@pytest.mark.filterwarnings("ignore:Image size")
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("side", [17000, 900_000])
def test_too_many_pixels_are_refused_by_the_header(tmp_path, side, bits):
    Image.new("L", (1, 1)).save(file := tmp_path / "vast.png")
    data, header = file.read_bytes(), b"IHDR" + struct.pack(">IIB4x", side, side, bits)
    file.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    for read in (read_image, read_map):
        with pytest.raises(InputError, match=r"vast\.png.*megapixels"):
            read(file)


@pytest.mark.filterwarnings("error")
def test_a_photo_of_a_hundred_megapixels_is_ordinary(tmp_path):
    Image.new("1", (11648, 8736)).save(tmp_path / "large.png")
    assert read_map(tmp_path / "large.png").shape == (8736, 11648, 1)


def test_too_many_photos_and_faces_are_refused(tmp_path):
    write_transforms(tmp_path / "a.json", [dimple.camera(0, 0)] * (limits.MAX_PHOTOS + 1))
    with pytest.raises(InputError, match="5,001 photos"):
        read_capture(tmp_path / "a.json")
    with pytest.raises(InputError, match="Decimate"):
        Mesh([Part(np.eye(3), np.broadcast_to((0, 1, 2), (limits.MAX_FACES + 1, 3)))])


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("texture wall.png -o out/a.png", "a.png"),
        ("texture wall.png -o out/a.exr", "a.exr"),
        ("carve capture --resolution 16 -o out/a.npz", "a.npz"),
        ("view model.npz --cameras one.json -o out", "at_0_0.png"),
        ("tree oak.png --resolution 32 -o out/a.vdb", "a.vdb"),
        ("imagemap carp.glb --examples perch.glb --size 64 -o out", "carp.glb"),
        ("extrapolate wall.png --depth depth.npy --move stereo -o out", "wall.png"),
    ],
)
def test_a_full_disk_leaves_the_old_output(inputs, line, name):
    assert main(line.split()) == 0
    old = (inputs / "out" / name).read_bytes()
    done = limited(f"{line} --seed 1", resource.RLIMIT_FSIZE, len(old) // 2)
    assert done.returncode == 2 and f"{name}: cannot be written" in done.stderr
    assert {file.name: file.read_bytes() for file in inputs.glob("out/*")} == {name: old}


@pytest.fixture
def hearing_ctrl_c():
    """A shell has its background jobs ignore SIGINT, and their children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_a_call_that_would_never_return(inputs, hearing_ctrl_c):
    program = (
        "import hashlib, pathlib, patchloom.cli as cli, patchloom.formats.atomic as files\n"
        "cli.interrupts.exit_soon_after_signals()\n"
        "with files.atomic_write(pathlib.Path('out.png')):\n"
        "    print(flush=True); hashlib.pbkdf2_hmac('sha512', b'a', b'b', 2**31 - 1)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        time.sleep(0.5)
        job.send_signal(signal.SIGINT)
        assert job.wait(60) == 130
    assert not list(inputs.glob("*.part")) + list(inputs.glob("out.png"))


def test_a_kill_while_writing_leaves_the_old_output(inputs):
    old = (inputs / "wall.png").read_bytes()
    program = (
        "import numpy, patchloom, resource, signal\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (99999, 99999))\n"
        "patchloom.write_map('wall.png', numpy.random.randint(0, 256, (500, 500), 'u1'))"
    )
    assert subprocess.run([sys.executable, "-B", "-c", program]).returncode == -signal.SIGXFSZ
    assert (inputs / "wall.png").read_bytes() == old


@pytest.mark.parametrize(
    "line",
    [
        "texture wall.png --size 3000 -o out.png",
        "imagemap carp.glb --examples perch.glb --variants 500 -o out",
    ],
)
def test_ctrl_c_ends_a_command_with_one_line_and_no_half_file(inputs, hearing_ctrl_c, line):
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True) as job:
        job.stderr.readline()
        job.send_signal(signal.SIGINT)
        said = job.stderr.read()  # It ends when every process that holds the pipe has.
    assert job.returncode == 130 and said.endswith("interrupted.\n") and "Traceback" not in said
    assert not list(inputs.rglob("*.part"))


@pytest.mark.parametrize(
    "line",
    [
        "texture vast.png -o out.png",
        "fill vast.png -o out.png",
        "material vast.png -o out",
        "tree vast.png -o out.vdb",
        "extrapolate vast.png --depth depth.npy --move stereo -o out",
    ],
)
def test_a_picture_that_cannot_fit_is_judged_by_its_header(inputs, line):
    Image.new("L", (1, 1)).save(file := inputs / "vast.png")
    data, header = file.read_bytes(), b"IHDR" + struct.pack(">IIB4x", 16000, 16000, 8)
    file.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    done = limited(line, resource.RLIMIT_AS, 2 << 30)
    assert done.returncode == 2 and "vast.png: the picture needs at least" in done.stderr
