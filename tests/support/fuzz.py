"""Fuzz our readers with atheris: `python tests/support/fuzz.py CORPUS [libFuzzer's flags]`.

An input is one byte that picks the reader, and then its file.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=["patchloom.formats"], exclude=["patchloom.formats.mesh.meshopt"]
):
    import patchloom.formats.image.depth
    import patchloom.formats.mesh.read
    import patchloom.formats.state.model  # noqa: F401
    from damage import READERS, survive, write_samples

with tempfile.TemporaryDirectory() as temporary:
    folder, names, corpus = Path(temporary), list(READERS), Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, valid in enumerate(write_samples(folder).values()):
        (corpus / f"valid {number}").write_bytes(bytes([number]) + valid)
    atheris.Setup(sys.argv, lambda d: survive(folder, names[sum(d[:1]) % len(names)], d[1:]))
    atheris.Fuzz()
