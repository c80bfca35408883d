"""The exceptions that callers are meant to catch."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message names it, the cause and the remedy."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the job."""
