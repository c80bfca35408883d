"""Footage as it comes: movies, unsteady depth, and passers-by."""

from fractions import Fraction

import av
import numpy as np
import pytest

import patchloom
import stage
from evaluation.footage import estimated, passer_by
from patchloom.cli import main
from patchloom.formats.frames import encode
from tabletop import write_movie

FRAMES, _, _ = stage.crossing(8)
RATE = Fraction(30_000, 1001)


def run(words):
    return main(["extrapolate", *words.split()])


def write_with_sound(path, codec):
    with av.open(path, "w") as movie:
        video, sound = movie.add_stream("libx264", RATE), movie.add_stream(codec, 48_000)
        video.width, video.height = 128, 96
        for frame in FRAMES:
            movie.mux(video.encode(av.VideoFrame.from_ndarray(frame.pixels, "rgb24")))
        tone = (9000 * np.sin(np.arange(12_800) / 20)).astype(np.int16)[None]
        samples = av.AudioFrame.from_ndarray(tone, "s16", "mono")
        samples.sample_rate, samples.pts = 48_000, 0
        movie.mux([*sound.encode(samples), *sound.encode(), *video.encode()])


@pytest.fixture
def maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_with_sound("take.mov", "aac")
    maps = [np.dstack([(255 * 3 / f.depth).astype(np.uint8)] * 3) for f in FRAMES]
    write_movie(tmp_path / "depth.mp4", maps)
    return maps


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
def test_a_movie_keeps_its_rate_and_sound(maps, tmp_path, codec):
    write_with_sound("take.mov", codec)
    assert run("take.mov --depth depth.mp4 --move stereo --amount 10 -o out.mp4") == 0
    assert {file.name for file in tmp_path.iterdir()} == {"take.mov", "depth.mp4", "out.mp4"}
    with av.open("out.mp4") as movie:
        assert movie.streams.video[0].average_rate == RATE
        made = [frame.to_ndarray(format="rgb24") for frame in movie.decode(video=0)]
    for picture, frame in zip(made, FRAMES, strict=True):
        left, right = (np.nonzero(eye[..., 0] > 130)[1].mean() for eye in np.hsplit(picture, 2))
        assert left - right == pytest.approx(12.8, abs=1.5)
        assert np.abs(picture[:20, :128].astype(int) - frame.pixels[:20]).mean() < 5
    with av.open("out.mp4") as movie:
        tone = np.hstack([frame.to_ndarray()[0] for frame in movie.decode(audio=0)])
    assert len(tone) == pytest.approx(12_800, abs=2100)
    assert np.abs(np.fft.rfft(tone)).argmax() / len(tone) == pytest.approx(1 / 125.7, rel=0.03)


def test_an_interrupted_movie_leaves_nothing_under_its_name_and_resumes(maps, tmp_path, capsys):
    def interrupt(stage, done):
        raise KeyboardInterrupt

    words = "take.mov --depth depth.mp4 --move anaglyph -o out.mp4"
    whole = encode.write_movie
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encode, "write_movie", lambda *given: whole(*given[:-1], interrupt))
        assert run(words) != 0
    assert not (tmp_path / "out.mp4").exists()
    assert run(words) == 0
    assert "after 8 of an earlier run" in "".join(capsys.readouterr())
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("part", "said"), [(np.s_[:5], "5 frames of 128×96"), (np.s_[:, :, :96], "8 frames of 96×96")]
)
def test_depth_of_another_length_or_shape_is_refused_with_both(maps, tmp_path, capsys, part, said):
    write_movie(tmp_path / "depth.mp4", np.array(maps)[part])
    assert run("take.mov --depth depth.mp4 --move stereo -o out.mp4") == 2
    error = capsys.readouterr().err
    assert said in error and "8 frames of 128×96" in error
    assert len(list(tmp_path.iterdir())) == 2


def test_a_movie_never_replaces_its_source(maps, capsys):
    assert run("take.mov --depth depth.mp4 --move stereo -o take.mov") == 2
    assert "this is an input" in capsys.readouterr().err


def test_flipped_depth_swaps_near_and_far(tmp_path):
    patchloom.write_map(tmp_path / "a.png", FRAMES[0].pixels)
    np.save(tmp_path / "a.npy", (FRAMES[0].depth - 3) / 5)
    for flip in (False, True):
        [frame] = patchloom.read_shot(tmp_path / "a.png", tmp_path / "a.npy", "relative", flip=flip)
        assert np.array_equal(frame.depth < frame.depth.mean(), (FRAMES[0].depth < 5) != flip)


@pytest.mark.parametrize("kind", ["inverse", "distance"])
def test_unsteady_depth_is_steadied_and_what_moves_is_not_smeared(tmp_path, kind):
    rng = np.random.default_rng(0)
    frames = [
        stage.frame(stage.camera(), stage.Card(x), stage.Card(1.5, 5, stage.BLUE, 0.8))
        for x in np.linspace(-1, 0, 12)
    ]
    (tmp_path / "depth").mkdir()
    for number, frame in enumerate(frames):
        patchloom.write_map(tmp_path / f"take/{number}.png", frame.pixels)
        inverse = estimated(1 / frame.depth, rng)
        np.save(tmp_path / f"depth/{number}.npy", inverse if kind == "inverse" else 1 / inverse)
    changes = {}
    for steady in ("off", "auto"):
        shot = patchloom.read_shot(tmp_path / "take", tmp_path / "depth", kind, steady=steady)
        inverse = np.array([1 / frame.depth for frame in shot])
        changes[steady] = np.abs(np.diff(inverse[:, :25], axis=0)).mean()
    assert changes["auto"] < 0.1 * changes["off"]
    for ours, frame in zip(inverse, frames, strict=True):
        is_near = ours > 0.75 * np.quantile(inverse[0], 0.97)
        assert (is_near != (frame.depth < 4)).mean() < 0.02


def test_what_a_passer_by_hides_comes_back_with_its_outlines():
    cards = (
        stage.Card(-0.6, 4, stage.BLUE, 0.15),
        stage.Card(0.3, 4.5),
        stage.Card(1.2, 4, half=0.1),
    )
    path, holes, _ = passer_by(stage.frame(stage.camera(), *cards), stage.camera(0.4))
    assert path > 35 and holes > 35
