"""Importing this loads the system's zlib before pycolmap can.

On Linux, pycolmap 4.2 exports a zlib of its own. If the system's is first loaded along with it, the
two call each other, and the first compression aborts Python. That cannot be undone, only told.
"""

import sys
import warnings

_LOADERS = ("zlib", "binascii", "PIL._imaging", "pycolmap")
"""How the names of the modules start that load the system's zlib."""

_first = next((name for name in list(sys.modules) if name.startswith(_LOADERS)), "")
if sys.platform == "linux" and _first.startswith("pycolmap"):
    warnings.warn(
        "pycolmap was imported before zlib, so writing a PNG or a model may abort Python. "
        "Import patchloom before pycolmap.",
        RuntimeWarning,
        stacklevel=2,
    )

import zlib  # noqa: E402, F401
