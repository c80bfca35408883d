"""Saying why photos could not be placed, and what to shoot differently."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

_FEWEST_FEATURES = 150
_BLURRED = 0.8
"""Above this `blurriness`, a photo is blurred."""
_MOST_NAMED = 12

_BLUR = "blurred: move more slowly, add light, and tap the object to focus"
_PLAIN = "too plain to match: put the object on a newspaper or a patterned cloth"
_APART = "not overlapping enough: take a photo about every 15°, with the whole object in each"
_LINKED_SHARE = 0.8
"""If this many photos match and none is placed, overlap is not what they lack."""


class Evidence(NamedTuple):
    name: str
    features: int
    blurriness: float
    is_linked: bool
    """Whether it shares enough features with another photo."""


def _cause(photo: Evidence) -> str:
    if photo.blurriness > _BLURRED:
        return _BLUR
    return _PLAIN if photo.features < _FEWEST_FEATURES else _APART


def why_none(photos: Sequence[Evidence]) -> str:
    causes = list(map(_cause, photos))
    cause = max((_BLUR, _PLAIN, _APART), key=causes.count)
    if cause == _APART and np.mean([photo.is_linked for photo in photos]) > _LINKED_SHARE:
        return (
            "The pictures match, but show no depth: they seem to be taken from one place. Walk "
            "round the object, or turn it. If it is plain or shiny, stand it on a newspaper."
        )
    return f"The pictures are {cause}."


def why_left_out(photos: Sequence[Evidence], placed: Collection[int]) -> str:
    groups: dict[str, list[str]] = {}
    for number, photo in enumerate(photos):
        if number not in placed:
            groups.setdefault(_cause(photo), []).append(photo.name)
    sentences = [f"{len(placed)} of {len(photos)} photos are placed, and the rest left out."]
    for cause, names in groups.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        sentences.append(
            f"No camera was found for {', '.join(names[:_MOST_NAMED])}{more}; {cause}."
        )
    return " ".join(sentences)
