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


def rewrite(page: Path, part: str, block: str) -> None:
    """Replace what stands between `<!-- part -->` and `<!-- end -->`."""
    before, mark, rest = page.read_text(encoding="utf-8").partition(f"<!-- {part} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise LookupError(f"{page} has no block for {part}.")
    with atomic_write(page) as file:
        file.write(f"{before}{mark}{block}\n{end}{after}".encode())


def headlines(page: Path) -> str:
    """Return the page's headlines as a list, each with the commit that its part measured."""
    items = []
    for block in re.findall(r"<!-- \S+ -->\n(.*?)<!-- end -->", page.read_text("utf-8"), re.DOTALL):
        if stamp := re.search(r" at (.*?): ", block):
            items += [f"- {text} ({stamp[1]})" for text in re.findall(r"(?m)^> (.*)", block)]
    return "\n".join(items)
