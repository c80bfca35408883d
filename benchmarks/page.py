"""The page of figures, in which each default part owns one block, and the README's headlines."""

import platform
import re
import subprocess
from pathlib import Path

import llvmlite.binding

from patchloom.formats.atomic import atomic_write

PAGE = Path(__file__).resolve().parents[1] / "docs/figures.md"
README = PAGE.parents[1] / "README.md"


def hardware(threads: int) -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    features = llvmlite.binding.get_host_cpu_features()
    vectors = {"avx512bw": "AVX-512", "avx2": "AVX2", "neon": "NEON"}
    widest = next((name for flag, name in vectors.items() if features.get(flag)), "SSE")
    processor = named[1] if named else platform.processor()
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{processor} with {widest}, {threads} threads, {platform.system()}, Python {python}"


def commit() -> str:
    """Name the commit that is checked out, and say if anything but the figures differs from it."""

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=PAGE.parent, text=True).strip()

    try:
        changed = git("status", "--porcelain", "--", ":/", f":!{PAGE.name}", f":!../{README.name}")
        return f"commit {git('rev-parse', '--short', 'HEAD')}{' with changes' if changed else ''}"
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"


def read_block(page: Path, part: str) -> str:
    return _split(page, part)[1]


def rewrite(page: Path, part: str, block: str) -> None:
    before, _, after = _split(page, part)
    with atomic_write(page) as file:
        file.write(f"{before}{block}\n{after}".encode())


def _split(page: Path, part: str) -> tuple[str, str, str]:
    """The middle is what stands between `<!-- part -->` and `<!-- end -->`."""
    before, mark, rest = page.read_text(encoding="utf-8").partition(f"<!-- {part} -->\n")
    block, end, after = rest.partition("<!-- end -->")
    if not end:
        raise LookupError(f"{page} has no block for {part}.")
    return before + mark, block, end + after


def record(part: str, block: str, stamp: str) -> None:
    """Write a part's figures, list its commit and machine, and renew the README's headlines."""
    rewrite(PAGE, part, f"{block}\n\nFrom `./run bench {part}`.")
    stamps = {
        name: own
        for own, names in re.findall(r"(?m)^- At (.*?): (`.*)", read_block(PAGE, "measured"))
        for name in re.findall(r"`(.*?)`", names)
    } | {part: stamp}
    lines = [
        f"- At {own}: {', '.join(f'`{name}`' for name in stamps if stamps[name] == own)}."
        for own in dict.fromkeys(stamps.values())
    ]
    rewrite(PAGE, "measured", "\n".join(lines))

    headlines = {name: re.findall(r"(?m)^> (.*)", read_block(PAGE, name)) for name in stamps}
    commits = sorted({stamps[name].partition(",")[0] for name in stamps if headlines[name]})
    items = re.findall(r"(?m)^> (.*)", PAGE.read_text("utf-8"))
    listed = "".join(f"- {item}\n" for item in items)
    rewrite(README, "headlines", f"{listed}\nMeasured at {' and '.join(commits)}.")
