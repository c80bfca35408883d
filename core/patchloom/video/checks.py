"""What is refused before any work, in the same words for arrays and for files."""

from collections.abc import Container, Sequence

from patchloom.errors import InputError


def check_size(size: Sequence[int], wanted: Sequence[int], name: object) -> None:
    if tuple(size) != tuple(wanted):
        raise InputError(
            f"{name} is {size[0]}×{size[1]}, and the footage {wanted[0]}×{wanted[1]}. "
            "Give them one size."
        )


def check_count(count: int, frames: int, name: object) -> None:
    if count != 1 and count < frames:
        raise InputError(
            f"{name}: there are {count} for {frames} frames. Give one for each, or one for all."
        )


def check_frame_number(number: int, frames: int, name: object) -> None:
    if not 1 <= number <= frames:
        raise InputError(f"{name} is for frame {number}, and the footage has frames 1 to {frames}.")


def describe_keyless(shots: Sequence[range], keys: Container[int]) -> str:
    """Return a warning about the shots without a key, or nothing. All count from 0."""
    lacking = [
        f"{shot.start + 1} to {shot.stop}" for shot in shots if not any(n in keys for n in shot)
    ]
    if not lacking:
        return ""
    return (
        f"Frames {', '.join(lacking)} are beyond a cut, and stay as they are. Give each shot a key."
    )
