"""Importing this loads the system's zlib before pycolmap can.

On Linux, pycolmap 4.2 exports a zlib of its own. If the system's is first loaded along with it, the
two call each other, and the first compression aborts Python. That cannot be undone, only told.
"""

import sys
import warnings

_USERS = ("zlib", "binascii", "pycolmap._core")
"""Modules that load the system's zlib."""

_first = next((name for name in list(sys.modules) if name in _USERS), None)
if sys.platform == "linux" and _first == "pycolmap._core":
    warnings.warn(
        "pycolmap was imported before zlib, so writing a PNG or a model may abort Python. "
        "Import patchloom before pycolmap.",
        RuntimeWarning,
        stacklevel=2,
    )

import zlib  # noqa: E402, F401
