"""The exceptions that callers are meant to catch."""

import warnings
from collections.abc import Collection, Sequence

OUT_OF_MEMORY = "Out of memory. Lower the resolution or the size."
_MOST_NAMED = 5


class InputError(ValueError):
    """A file, array or option cannot be used. The message names it, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     TextureOptions(patch=4)
    ... except InputError as error:
    ...     print(error)
    patch is 4; give an odd number, such as 5.
    """


class PictureError(InputError):
    """An `InputError` about one array, so that a caller who knows its file can name that."""

    def __init__(self, message: str, picture: object = None) -> None:
        super().__init__(message)
        self.picture = picture


class InputWarning(UserWarning):
    """The job went on, but perhaps not as its caller meant.

    Examples
    --------
    >>> import warnings
    >>> wall = read_map("wall.png")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     unchanged = fill_hole(wall, np.zeros(wall.shape[:2], bool))
    >>> caught[0].category is InputWarning
    True
    """


def list_some(names: Sequence[object]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


def warn_of_unread(name: object, features: Collection[str]) -> None:
    """Name what a file holds and Patchloom cannot represent, if there is any."""
    if features:
        message = f"{name}: Patchloom leaves out {', '.join(sorted(features))}."
        warnings.warn(message, InputWarning, stacklevel=3)


class Cancelled(Exception):
    """Raise this from a progress callback to stop the job.

    Examples
    --------
    >>> def stop(stage, done):
    ...     raise Cancelled
    >>> try:
    ...     grow_texture(read_map("wall.png"), progress=stop)
    ... except Cancelled:
    ...     print("stopped")
    stopped
    """
