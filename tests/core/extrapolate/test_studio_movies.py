"""What a movie holds beside its pixels comes through."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from patchloom import read_image, read_map
from patchloom.cli import main
from patchloom.formats.frames.tracks import advance_timecode

RED = (200, 60, 50)
COUNT = 6
RATE = 48_000
STILL = "--depth depth.mp4 --depth-kind inverse --move parallax --amount 0"


def card(width=64, height=36):
    """Red, with a white corner at the top left."""
    pixels = np.full((height, width, 3), RED, np.uint8)
    pixels[: height // 4, : width // 4] = 255
    return pixels


def write(name, pictures, codec="libx264", form="yuv420p", prepare=None, start=0, **settings):
    with av.open(name, "w") as movie:
        video = movie.add_stream(codec, 24, {"crf": "4"} if codec == "libx264" else {})
        video.height, video.width = pictures[0].shape[:2]
        video.pix_fmt = form
        for key, value in ({"colorspace": 1} | settings).items():
            setattr(video.codec_context, key, value)
        finish = prepare(movie) if prepare else None
        for number, pixels in enumerate(pictures, start):
            kind = (
                "rgba" if pixels.shape[2] == 4 else "rgb24" if pixels.dtype == "u1" else "rgb48le"
            )
            frame = av.VideoFrame.from_ndarray(pixels, kind)
            frame = frame.reformat(format=form, dst_colorspace="ITU709")
            frame.pts, frame.time_base = number, Fraction(1, 24)
            movie.mux(video.encode(frame))
        movie.mux(video.encode())
        if finish:
            finish()


@pytest.fixture(autouse=True)
def depth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ramp = np.linspace(40, 250, 36).astype(np.uint8)[:, None, None]
    write("depth.mp4", [np.tile(ramp, (1, 64, 3))] * COUNT)


def run(line):
    assert main(["extrapolate", *line.split()]) == 0


def first_frame(folder="out"):
    return read_map(min(Path(folder).iterdir()))


@pytest.mark.parametrize(("primaries", "shown"), [(12, (217, 42, 39)), (9, (247, 0, 39))])
def test_wide_primaries_are_converted(primaries, shown):
    write("a.mp4", [card()] * COUNT, color_primaries=primaries)
    run(f"a.mp4 {STILL} -o out")
    assert first_frame()[24, 40, :3].tolist() == pytest.approx(shown, abs=3)


def test_untagged_hd_is_bt_709():
    write("a.mp4", [card(1056, 594)], colorspace=2)
    write("depth.mp4", [np.full((36, 64, 3), 99, np.uint8)])
    run(f"a.mp4 {STILL} --frames 1 -o out")
    assert first_frame()[400, 800, :3].tolist() == pytest.approx(RED, abs=2)


@pytest.mark.parametrize(
    ("matrix", "corner"),
    [
        ((-1, 0, 0, 1), (0, -1)),
        ((1, 0, 0, -1), (-1, 0)),
        ((0, 1, 1, 0), (0, 0)),
        ((0, -1, -1, 0), (-1, -1)),
    ],
)
def test_a_mirroring_display_matrix_is_followed(matrix, corner):
    a, b, c, d = (65536 * value for value in matrix)
    write("a.mp4", [card(36, 64) if b else card()] * COUNT)
    data = bytearray(Path("a.mp4").read_bytes())
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, a, b, 0, c, d)
    Path("a.mp4").write_bytes(data)
    run(f"a.mp4 {STILL} -o out")
    corners = [(0, 0), (0, -1), (-1, 0), (-1, -1)]
    assert [place for place in corners if first_frame()[place].min() > 200] == [corner]


@pytest.mark.parametrize("depth_width", [64, 86])
def test_the_pixel_aspect_is_kept_whichever_shape_the_depth_has(depth_width):
    write("a.mp4", [card()] * COUNT, sample_aspect_ratio=Fraction(4, 3))
    write("depth.mp4", [np.full((36, depth_width, 3), 99, np.uint8)] * COUNT)
    run(f"a.mp4 {STILL} -o b.mp4")
    with av.open("b.mp4") as movie:
        assert movie.streams.video[0].display_aspect_ratio == Fraction(64, 27)


def test_ten_bits_reach_an_exr_and_a_movie():
    ramp = np.tile(np.linspace(30_000, 34_000, 64).astype(np.uint16)[:, None], (36, 1, 3))
    write("a.mov", [ramp] * COUNT, form="yuv420p10le")
    run(f"a.mov {STILL} --format exr -o out")
    assert len(np.unique(first_frame()[9, :, 1])) > 40  # 8 bits have 16 levels there.
    run(f"a.mov {STILL} -o b.mp4")
    with av.open("b.mp4") as movie:
        frame = next(movie.decode(video=0))
        assert len(np.unique(frame.to_ndarray(format="gray16le")[9])) > 30


def test_alpha_is_kept_or_its_loss_is_told(capsys):
    alpha = np.tile(np.repeat([255, 255, 128, 0], 16).astype(np.uint8), (36, 1))
    write("a.mov", [np.dstack([card(), alpha])] * COUNT, "prores_ks", "yuva444p10le")
    run(f"a.mov {STILL} -o out")
    assert read_image(min(Path("out").iterdir()))[20, 8::16, 3].tolist() == pytest.approx(
        [255, 255, 128, 0], abs=1
    )
    assert first_frame()[20, 8, 3] == 65535
    run(f"a.mov {STILL} -o b.mov")
    with av.open("b.mov") as movie:
        kept = next(movie.decode(video=0)).to_ndarray(format="rgba")[20, 8::16]
    assert kept[:, 3].tolist() == pytest.approx([255, 255, 128, 0], abs=2) and kept[
        2, :3
    ].tolist() == pytest.approx(RED, abs=4)
    assert "alpha" not in capsys.readouterr().err
    run(f"a.mov {STILL} -o b.mp4")
    assert "no alpha" in capsys.readouterr().err


def add_sounds(movie, sounds, codec="aac", start=0):
    """`sounds` are mono samples by their language."""
    streams = [movie.add_stream(codec, RATE, layout="mono") for _ in sounds]
    for stream, language in zip(streams, sounds, strict=True):
        stream.metadata["language"] = language

    def finish():
        for stream, samples in zip(streams, sounds.values(), strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None].astype("f4"), "fltp", "mono")
            frame.sample_rate, frame.pts, frame.time_base = RATE, start, Fraction(1, RATE)
            movie.mux([*stream.encode(frame), *stream.encode()])

    return finish


def hear(name, track=0):
    """Return the language, the samples, and the time of the first."""
    with av.open(name) as movie:
        frames = list(movie.decode(audio=track))
        samples = np.hstack([frame.to_ndarray()[0] for frame in frames]).astype(float)
        return movie.streams.audio[track].language, samples, frames[0].time


def tone(hertz, seconds=COUNT / 24):
    return 0.5 * np.sin(np.arange(round(seconds * RATE)) * 2 * np.pi * hertz / RATE)


@pytest.mark.parametrize("codec", ["aac", "pcm_s24le"])
@pytest.mark.parametrize("name", ["b.mov", "b.mp4", "b.mkv"])
def test_every_sound_track_keeps_its_language(name, codec):
    sounds = {"eng": tone(440), "fra": tone(1200)}
    write("a.mov", [card()] * COUNT, prepare=lambda movie: add_sounds(movie, sounds, codec))
    run(f"a.mov {STILL} -o {name}")
    for track, (language, hertz) in enumerate([("eng", 440), ("fra", 1200)]):
        told, samples, _ = hear(name, track)
        assert told == language
        assert np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples) == pytest.approx(
            hertz, abs=9
        )


@pytest.mark.parametrize("name", ["b.mov", "b.mp4", "b.mkv"])
def test_sound_stays_in_step_after_an_edit_list(name):
    beep = np.concatenate([np.zeros(RATE + RATE // 8), tone(1000, 1 / 8)])
    write(
        "a.mp4",
        [card()] * (24 + COUNT),
        prepare=lambda movie: add_sounds(movie, {"eng": beep}, start=-RATE),
        start=-24,
    )
    run(f"a.mp4 {STILL} -o {name}")
    _, samples, start = hear(name)
    assert start + np.argmax(np.abs(samples) > samples.max() / 2) / RATE == pytest.approx(
        1 / 8, abs=0.003
    )
    with av.open(name) as movie:
        assert next(movie.decode(video=0)).time == 0 and movie.duration < 300_000


def test_subtitles_are_copied_or_their_loss_is_told(capsys):
    Path("a.srt").write_text("1\n00:00:00,100 --> 00:00:00,200\nBonjour\n\n")
    with av.open("a.srt") as text:

        def add_subtitles(movie):
            stream = movie.add_stream_from_template(text.streams.subtitles[0])
            stream.metadata["language"] = "fra"
            (packet := next(text.demux())).stream = stream
            return lambda: movie.mux(packet)

        write("a.mkv", [card()] * COUNT, prepare=add_subtitles)
    run(f"a.mkv {STILL} -o b.mkv")
    with av.open("b.mkv") as movie:
        packet = next(movie.demux(subtitles=0))
        assert (bytes(packet), packet.pts * packet.time_base) == (b"Bonjour", Fraction(1, 10))
        assert packet.stream.language == "fra"
    run(f"a.mkv {STILL} -o b.mp4")
    assert "cannot hold the subtitle" in capsys.readouterr().err


def test_the_timecode_is_kept():
    write(
        "a.mov",
        [card()] * COUNT,
        prepare=lambda movie: movie.metadata.update(timecode="01:02:03:04"),
    )
    run(f"a.mov {STILL} -o b.mov")
    with av.open("b.mov") as movie:
        assert movie.streams.video[0].metadata["timecode"] == "01:02:03:04"


@pytest.mark.parametrize(
    ("start", "frames", "later"),
    [
        ("01:02:59:29", 1, "01:03:00:00"),
        ("00:00:59;29", 1, "00:01:00;02"),
        ("00:09:59;29", 1, "00:10:00;00"),
        ("01:01:00;02", 0, "01:01:00;02"),
        ("00:00:00;00", 107_892, "01:00:00;00"),
    ],
)
def test_a_later_frames_timecode(start, frames, later):
    assert advance_timecode(start, frames, Fraction(30_000, 1001)) == later


@pytest.mark.parametrize("opening", ["shallow", "blank", "too deep"])
def test_the_first_frame_neither_sets_nor_stops_a_moves_strength(opening):
    picture, near = np.full((96, 160, 3), 90, np.uint8), np.full((96, 160, 3), 60, np.uint8)
    picture[10:20, 20:30], picture[40:80, 70:110] = (0, 0, 255), (255, 0, 0)
    near[40:80, 70:110] = 160
    first = {
        "shallow": near.clip(0, 66),
        "blank": 0 * near,
        "too deep": np.where(near > 60, 255, near),
    }
    write("a.mp4", [np.full_like(picture, 90), *[picture] * (COUNT - 1)])
    write("depth.mp4", [first[opening].astype(np.uint8), *[near] * (COUNT - 1)])
    run("a.mp4 --depth depth.mp4 --depth-kind inverse --steady-depth off --move stereo -o out")
    left, right = np.hsplit(read_image(max(Path("out").iterdir())), 2)
    red, blue = (
        np.nonzero(left[..., c] > 200)[1].mean() - np.nonzero(right[..., c] > 200)[1].mean()
        for c in (0, 2)
    )
    assert (red - blue) / 160 == pytest.approx(0.03, abs=0.005)
