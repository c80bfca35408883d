"""Collecting figures. Tables go to the page, and verdicts against targets only to the terminal."""

import dataclasses
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path


class NoData(Exception):
    """A part needs files or a peer that are not here."""


@dataclasses.dataclass
class Bench:
    data: Path | None
    output: Path
    threads: int
    broken_floors: list[str] = dataclasses.field(default_factory=list)
    _lines: list[str] = dataclasses.field(default_factory=list)
    _targets: list[tuple[str, str, str, str]] = dataclasses.field(default_factory=list)

    def find(self, name: str) -> Path:
        if self.data is None or not (self.data / name).exists():
            raise NoData(f"set PATCHLOOM_DATA to a folder that holds {name}.")
        return self.data / name

    def say(self, text: str) -> None:
        print(f"{text}\n", flush=True)
        self._lines.append(text)

    def headline(self, text: str) -> None:
        """Say the part's main result in one sentence, which the README repeats."""
        self.say(f"> {text}")

    def table(self, title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.say(f"**{title}**\n\n{_markdown(heads, rows)}")

    def at_least(self, what: str, value: float, target: float) -> None:
        self._judge(what, value, f"≥ {target:g}", value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._judge(what, value, f"≤ {target:g}", value <= target)

    def _judge(self, what: str, value: float, target: str, met: bool) -> None:
        self._targets.append((what, f"{value:.4g}", target, "met" if met else "not yet reached"))

    @property
    def unreached_targets(self) -> list[str]:
        return [row[0] for row in self._targets if row[-1] != "met"]

    def finish(self) -> str:
        """Print the targets, and return all that was said as Markdown."""
        if self._targets:
            print(_markdown(("What", "Measured", "Target", "Verdict"), self._targets), end="\n\n")
        return "\n\n".join(self._lines)

    def command(self, *arguments: object) -> tuple[float, float]:
        """Run `patchloom` as a process of its own; return its seconds and its peak GiB."""
        words = [*map(str, arguments), "--threads", str(self.threads), "--quiet"]
        return timed_process([sys.executable, "-m", "patchloom", *words])


def _markdown(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


# A child starts with its parent's peak memory, so a small process in between does the measuring.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed_process(command: Sequence[str]) -> tuple[float, float]:
    """Return a command's seconds and its peak GiB, which Windows does not tell."""
    if os.name == "nt":
        start = time.perf_counter()
        subprocess.run(command, check=True)
        return time.perf_counter() - start, float("nan")
    answer = subprocess.check_output([sys.executable, "-c", _STOPWATCH, *command])
    seconds, peak = map(float, answer.split())
    return seconds, peak / 2 ** (30 if sys.platform == "darwin" else 20)
