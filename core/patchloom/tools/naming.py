"""Between a user's named files or images and a job's plain arrays."""

from collections.abc import Sequence
from typing import Self, TypeVar

from patchloom.errors import InputError, PictureError

Item = TypeVar("Item")


class Names:
    """Inside `with`, an error about an array that was added here starts with that array's name."""

    def __init__(self) -> None:
        self._known: list[tuple[object, object]] = []

    def add(self, picture: Item, name: object) -> Item:
        self._known.append((picture, name))
        return picture

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        for picture, name in self._known:
            if isinstance(error, PictureError) and error.picture is picture:
                raise InputError(f"{name}: {error}") from error


def per_example(items: Sequence[Item], examples: int, what: str) -> list[Sequence[Item]]:
    """Split a list into groups that have one item for each example."""
    if len(items) % examples:
        raise InputError(
            f"{what} is given {len(items)} times for {examples} examples. "
            "Give it once for each example, in their order."
        )
    return [items[start : start + examples] for start in range(0, len(items), examples)]


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat, also on a disk that ignores case."""
    reserved = {name.casefold() for name in names}
    given = dict[str, str]()
    last = dict[str, int]()
    for name in names:
        chosen = name
        number = last.get(name, 1)
        while chosen.casefold() in given or (number > 1 and chosen.casefold() in reserved):
            number += 1
            chosen = f"{name}_{number}"
        given[chosen.casefold()] = chosen
        last[name] = number
    return list(given.values())
