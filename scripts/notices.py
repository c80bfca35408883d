"""The licences and notices of the wheels that the extension carries, as one text."""

import zipfile
from collections.abc import Iterable
from email.parser import BytesParser
from pathlib import Path

_INTRODUCTION = """\
Patchloom carries these libraries, unchanged, as the wheels that their makers publish.
Each one's source is at its addresses below, under its version.

The wheel of av holds FFmpeg with x264, x265 and other codecs, and so is under the GPL as a whole.
Their versions, their sources and the scripts that build them are at
https://github.com/PyAV-Org/pyav-ffmpeg. The text of the GPL is in LICENSE, beside this file.
"""
_NOTICE_WORDS = ("licen", "copying", "notice")
_FIELDS = ("License-Expression", "Home-page", "Project-URL")


def collect_notices(wheels: Iterable[Path]) -> str:
    sections = [_INTRODUCTION]
    for wheel in sorted(wheels):
        with zipfile.ZipFile(wheel) as archive:
            names = [name for name in archive.namelist() if not name.endswith(("/", ".py"))]
            metadata = next(name for name in names if name.endswith(".dist-info/METADATA"))
            told = BytesParser().parsebytes(archive.read(metadata))
            lines = ["=" * 79, f"{told['Name']} {told['Version']}"]
            lines += [f"{key}: {text}" for key in _FIELDS for text in told.get_all(key, [])]
            files = [name for name in names if any(word in name.lower() for word in _NOTICE_WORDS)]
            for name in files:
                lines += ["", f"--- {name}", archive.read(name).decode(errors="replace")]
            if not files:
                lines += ["", f"License: {told['License']}"]
        sections.append("\n".join(lines))
    return "\n".join(sections)
