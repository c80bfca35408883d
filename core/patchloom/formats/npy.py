"""What NumPy's files have in common."""

import tokenize
import zipfile
import zlib

READ_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
    *(EOFError, OSError, RuntimeError, MemoryError),
    *(AttributeError, LookupError, OverflowError, SyntaxError, TypeError, ValueError),
)
"""How reading a damaged .npy or .npz fails."""
