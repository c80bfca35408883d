from pathlib import Path

import av
import numpy as np
import pytest
from distributed import LocalCluster

import pan
import patchloom
from patchloom.cli import main
from patchloom.errors import Cancelled
from patchloom.runner.run import run_request
from patchloom.tools.video import RemoveRequest, StylizeRequest

FRAMES = pan.with_ball(pan.pan(pan.wall(), 14))
PAINT = pan.pan(pan.wall(5), 14)
KEYS = [(1, Path("key1.png")), (14, Path("key14.png"))]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pan.save(Path("clip"), FRAMES)
    pan.save(Path("masks"), [pan.ball(number) for number in range(14)])
    for number, file in KEYS:
        patchloom.write_image(file, PAINT[number - 1])


def read(folder):
    return np.array([patchloom.read_map(file) for file in sorted(Path(folder).iterdir())])


@pytest.mark.parametrize(
    ("tool", "inputs"), [(StylizeRequest, {"key": KEYS}), (RemoveRequest, {"mask": Path("masks")})]
)
def test_a_run_that_was_stopped_goes_on_to_the_same_frames(tool, inputs):
    def run(output, last):
        reports = []

        def progress(stage, done):
            reports.append(stage)
            if Path(output, last).exists():
                raise Cancelled

        run_request(tool(footage=Path("clip"), output=Path(output), **inputs), progress)
        return len(reports)

    whole = run("whole", "none")
    with pytest.raises(Cancelled):
        run("stopped", "0011.png")
    before = Path("stopped/0003.png").stat().st_mtime_ns
    assert run("stopped", "none") < whole - 10
    assert Path("stopped/0003.png").stat().st_mtime_ns == before
    assert np.array_equal(read("stopped"), read("whole"))


def test_workers_and_dask_paint_what_one_process_does_and_another_key_paints_anew(capsys):
    words = "stylize clip --key 4 key1.png --frames 2 6 -o"
    assert main([*words.split(), "one"]) == 0
    assert "would gain most" in "".join(capsys.readouterr())
    assert [file.name for file in sorted(Path("one").iterdir())] == [
        f"000{n}.png" for n in range(2, 7)
    ]
    assert main([*words.split(), "two", "--workers", "2"]) == 0
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert main([*words.split(), "dask", "--scheduler", cluster.scheduler_address]) == 0
    assert np.array_equal(read("one"), read("two")) and np.array_equal(read("one"), read("dask"))
    assert main([*words.replace("key1", "key14").split(), "one"]) == 0
    assert np.array_equal(read("one")[2], PAINT[13])


def test_a_movie_keeps_its_sound_and_its_rate():
    with av.open("in.mov", "w") as movie:
        video, sound = (
            movie.add_stream("png", 10),
            movie.add_stream("pcm_s16le", 8000, layout="mono"),
        )
        video.width, video.height, video.pix_fmt = pan.WIDTH, pan.HEIGHT, "rgb24"
        for frame in FRAMES:
            movie.mux(video.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        tone = av.AudioFrame.from_ndarray(np.full((1, 11200), 99, np.int16), "s16", "mono")
        tone.sample_rate, tone.pts = 8000, 0
        movie.mux([*video.encode(), *sound.encode(tone), *sound.encode()])
    assert main(["remove", "in.mov", "--mask", "masks", "-o", "out.mov"]) == 0
    with av.open("out.mov") as movie:
        assert (movie.streams.video[0].frames, movie.streams.video[0].guessed_rate) == (14, 10)
        assert sum(frame.samples for frame in movie.decode(audio=0)) == 11200
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("stylize clip --key 15 key1.png -o out", "frame 15, and the footage has frames 1 to 14"),
        ("stylize clip --key x key1.png -o out", "give a frame's number"),
        ("stylize clip --key 1 small.png -o out", "small.png is 9×9, and the footage 96×64"),
        ("stylize clip --key 1 key1.png --key 1 key14.png -o out", "both for frame 1"),
        ("stylize clip --key 1 key1.png --guide clip 0 -o out", "give a weight"),
        ("remove clip --mask masks -o out", "masks: there are 13 for 14 frames"),
        ("remove clip --mask small.png -o out", "small.png is 9×9"),
        ("remove clip --mask black.png -o out", "the mask is empty"),
        ("remove clip --mask key1.png --track 20 -o out", "--track is for frame 20"),
        ("remove clip --mask key1.png -o clip", "this is an input"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(capsys, words, message):
    patchloom.write_image("small.png", np.zeros((9, 9), np.uint8))
    patchloom.write_image("black.png", np.zeros((64, 96), np.uint8))
    Path("masks/0014.png").unlink()
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists() and np.array_equal(read("clip"), FRAMES)


def test_a_stereo_pair_gives_depth_from_either_eye():
    left, right = pan.with_ball(pan.pan(pan.wall(), 2, 1), -5)
    patchloom.write_image("left.png", left)
    patchloom.write_image("right.png", right)
    for one, other, number in (("left", "right", 0), ("right", "left", 1)):
        words = f"extrapolate {one}.png --other-eye {other}.png --move stereo --amount 0"
        assert main([*words.split(), "--write-depth", "-o", one]) == 0
        depth = patchloom.read_depth(f"{one}/{one}_depth.exr")[:, :96]
        assert np.median(depth[pan.ball(number, -5)]) < 0.3 * np.median(depth)
