"""The wheel, and an install from git, run from outside the checkout."""

import os
import re
import subprocess
import sys
import sysconfig

import pytest

from manual import quick_commands, write_inputs
from scripts.build_extension import ROOT, build_wheel

pytestmark = pytest.mark.skipif(os.name == "nt", reason="it looks for bin/")


def run(*words, **more):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(source, folder):
    """Install Patchloom alone. Its libraries are lent by this environment, but not its paths."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "bin/python",
        "install",
        "--no-deps",
        source,
    )
    [site] = folder.glob("lib/*/site-packages")
    (site / "lent.pth").write_text(sysconfig.get_path("purelib"))
    return site / "patchloom"


def contents(package):
    files = (
        file for file in package.rglob("*") if file.suffix in (".py", ".pyi", ".txt", ".typed")
    )
    return {file.relative_to(package): file.read_bytes() for file in files}


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_holds_the_whole_core_and_offers_the_manuals_commands(
    tmp_path, monkeypatch, way
):
    if way == "git" and (
        not (ROOT / ".git").exists() or run("git", "status", "-s", "core", cwd=ROOT)
    ):
        pytest.skip("git does not hold the core as it is now")
    source = build_wheel(tmp_path) if way == "wheel" else f"git+{ROOT.as_uri()}"
    package = installed(source, tmp_path / "env")
    assert contents(package) == contents(ROOT / "core/patchloom")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    assert str(package) in run("env/bin/python", "-c", "import patchloom as p; print(p.__file__)")
    write_inputs()
    tried = quick_commands()
    run("env/bin/patchloom", *tried["imagemap-depth"])
    assert tried.keys() == set(
        re.findall(r"^    (\S+)", run("env/bin/patchloom", "--help"), re.MULTILINE)
    )
