"""The zip, as installed. PATCHLOOM_BLENDERS lists the versions of Blender to try."""

import os
import shutil
import subprocess
import sys

import pytest

from scripts.bare_blender import BareBlender
from scripts.tour import TOOLS

VERSIONS = os.environ.get("PATCHLOOM_BLENDERS", "").split()

pytestmark = [
    pytest.mark.skipif(not VERSIONS, reason="no PATCHLOOM_BLENDERS"),
    pytest.mark.skipif(sys.platform != "linux", reason="it installs the Linux zip"),
]


def files_in(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("version", VERSIONS)
def test_every_operator_runs_from_a_read_only_install_in_a_bare_blender(
    version, tour_inputs, tmp_path
):
    blender = BareBlender.with_extension(version, tmp_path)
    assert subprocess.run([blender.python, "-c", "import numba"], capture_output=True).returncode
    home = blender.profile / "extensions/user_default"
    before = files_in(home)
    subprocess.run(["chmod", "-R", "a-w", home], check=True)
    # Root may write anywhere, unless it gives that up.
    is_root = os.geteuid() == 0 and shutil.which("setpriv")
    humble = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    try:
        report = blender.tour(*TOOLS, tour_inputs, before=humble if is_root else ())
    finally:
        subprocess.run(["chmod", "-R", "u+w", home], check=True)
    assert files_in(home) == before
    assert report["version"].startswith(version)
    assert (report["heavy"], report["left"], report["same"]) == ([], {}, True)
    tried = {name.split()[0] for name in report} | {"load_sample"}
    assert set(report["operators"]) <= tried
    assert (report["render_passes"] == "no OpenImageIO") == (version == "4.2")
    assert (report["cancel"], report["edit_list"]) == ("CANCELLED", 1)
    assert (report["open_image"], report["manual"], report["clear_cache"]) == (
        True,
        True,
        [True, 0],
    )

    compiled = files_in(blender.compiled)
    blender.tour("fill")
    assert files_in(blender.compiled) == compiled != {}
    assert not list(blender.profile.glob("extensions/.local/**/*.nbc"))
