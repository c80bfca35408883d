"""Carrying a movie's sound, subtitles and timecode over to a new one."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from patchloom.errors import InputWarning
from patchloom.formats.frames.decode import Movie, require_av

_PLAYED_ANYWHERE = ("aac", "mp3", "ac3", "eac3", "alac")
_PLAYED = {"mp4": _PLAYED_ANYWHERE, "mov": (*_PLAYED_ANYWHERE, "pcm_"), "matroska": ("",)}
"""For each container: how the names start of the sound that its players know."""
_AAC_RATE = 48_000
_MOST_CHANNELS = 8
"""Of AAC and of FLAC."""
_KEPT_TAGS = ("language", "title")


class Tracks:
    """Adds a stream to `output` for each of the movie's that it can hold.

    `start` is the time of the first picture that is kept. Without an `end`, the rest is kept.
    """

    def __init__(
        self, movie: Movie, output: Any, path: Path, start: Fraction, end: Fraction | None
    ) -> None:
        self._av = require_av(path)
        self._movie = movie
        self._start = start
        self._end = end
        self._streams: dict[Any, Any] = {}
        self._trimmers: dict[Any, Any] = {}
        for track in movie.tracks:
            if (stream := self._add_stream(track, output)) is None:
                message = (
                    f"{path}: this kind of file cannot hold the {track.type} track {track.index}, "
                    "so it is left out. Write the same kind as the source."
                )
                warnings.warn(message, InputWarning, stacklevel=2)
                continue
            stream.metadata.update({k: v for k, v in track.metadata.items() if k in _KEPT_TAGS})
            stream.disposition = track.disposition.value
            self._streams[track] = stream

    def _add_stream(self, track: Any, output: Any) -> Any:
        if track.codec_context is None:
            return None
        codec = track.codec_context.codec.canonical_name
        container = output.format.name
        fits = codec in output.supported_codecs
        if track.type == "subtitle":
            return output.add_stream_from_template(track) if fits else None
        # Matroska has no edit list, with which to hide a part of the first packet.
        needs_cut = container == "matroska" and (self._start > 0 or self._movie.has_edit_list)
        if fits and codec.startswith(_PLAYED[container]) and not needs_cut:
            return output.add_stream_from_template(track)
        layout = f"{min(track.codec_context.channels, _MOST_CHANNELS)}c"
        self._trimmers[track] = None
        if container == "matroska":
            return output.add_stream("flac", track.codec_context.rate, layout=layout)
        return output.add_stream("aac", _AAC_RATE, layout=layout)

    def packets(self) -> Iterator[Any]:
        """Give them in about the order of their times, which count from `start`."""
        for packet in self._movie.packets(list(self._streams)):
            if packet.stream in self._trimmers:
                for frame in packet.decode():
                    yield from self._transcode(packet.stream, frame)
            elif packet.pts is not None and self._is_heard(packet):
                packet.pts = packet.dts = packet.pts - round(self._start / packet.time_base)
                if packet.stream.type == "subtitle" and packet.pts < 0:
                    packet.duration += packet.pts
                    packet.pts = packet.dts = 0
                packet.stream = self._streams[packet.stream]
                yield packet
        for track in self._trimmers:
            yield from self._streams[track].encode()

    def _is_heard(self, packet: Any) -> bool:
        """A sound's decoder needs the packet before the first that is heard, too."""
        reach = (packet.duration or 0) * (2 if packet.stream.type == "audio" else 1)
        is_over = (packet.pts + reach) * packet.time_base <= self._start and reach
        return not is_over and (self._end is None or packet.pts * packet.time_base < self._end)

    def _transcode(self, track: Any, frame: Any) -> Iterator[Any]:
        if (graph := self._trimmers[track]) is None:
            graph = self._trimmers[track] = self._make_trimmer(track, frame)
        with contextlib.suppress(self._av.EOFError):  # It is past the end.
            graph.push(frame)
        while True:
            try:
                trimmed = graph.pull()
            except (self._av.BlockingIOError, self._av.EOFError):
                return
            yield from self._streams[track].encode(trimmed)

    def _make_trimmer(self, track: Any, frame: Any) -> Any:
        start = f"{float(self._start):f}"
        ends = [] if self._end is None else [self._end]
        if self._movie.has_edit_list and track.duration:
            ends.append(((track.start_time or 0) + track.duration) * track.time_base)
        end = f":end={float(min(ends)):f}" if ends else ""
        graph = self._av.filter.Graph()
        source = graph.add_abuffer(
            sample_rate=frame.sample_rate,
            format=frame.format.name,
            layout=frame.layout.name,
            time_base=frame.time_base,
        )
        trim = graph.add("atrim", f"start={start}{end}")
        shift = graph.add("asetpts", f"PTS-({start})/TB")
        graph.link_nodes(source, trim, shift, graph.add("abuffersink")).configure()
        return graph


def advance_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """Return SMPTE's timecode of a later frame. A semicolon marks drop-frame counting."""
    if not (match := re.fullmatch(r"(\d+):(\d+):(\d+)([:;.])(\d+)", timecode)):
        return ""
    hours, minutes, seconds, number = map(int, match.group(1, 2, 3, 5))
    nominal = max(round(rate), 1)
    # Each minute but every tenth skips its first two numbers, at 30 frames a second.
    dropped = 0 if match[4] == ":" else nominal // 15
    minutes += 60 * hours
    count = (60 * minutes + seconds) * nominal + number - dropped * (minutes - minutes // 10)
    tens, rest = divmod(count + frames, 600 * nominal - 9 * dropped)
    count += frames + dropped * (9 * tens + max(rest - dropped, 0) // (60 * nominal - dropped))
    seconds, number = divmod(count, nominal)
    clock = f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return f"{clock}{match[4]}{number:02d}"
