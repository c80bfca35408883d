"""Judging the figures of `real_data` against `floors.toml`."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from evaluation.real_data import SCORES

_FLOORS = tomllib.loads(Path(__file__).with_name("floors.toml").read_text("utf-8"))


class Verdict(NamedTuple):
    figure: str
    value: float
    floor: str
    holds: bool


def check_floors(tool: str, data: Path) -> list[Verdict]:
    """Score a tool. A figure without a floor, or a floor without a figure, is a `KeyError`."""
    figures = SCORES[tool](data)
    verdicts = []
    for figure in _FLOORS[tool] | figures:
        value = figures[figure]
        floor = _FLOORS[tool][figure]
        if "at_least" in floor:
            verdicts.append(
                Verdict(figure, value, f"≥ {floor['at_least']}", value >= floor["at_least"])
            )
        else:
            verdicts.append(
                Verdict(figure, value, f"≤ {floor['at_most']}", value <= floor["at_most"])
            )
    return verdicts
