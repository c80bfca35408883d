"""Khronos's validator and meshoptimizer's own codec, which run in Node.js."""

import json
import os
import shutil
import subprocess

import pytest

_VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then(r => console.log(JSON.stringify(r.issues)));
"""


def node(program, *arguments, given=None):
    """Return the JSON that a program prints."""
    if not (os.environ.get("NODE_PATH") and shutil.which("node")):
        pytest.skip("NODE_PATH does not lead to gltf-validator and meshoptimizer")
    words = ["node", "-e", program, *map(str, arguments)]
    return json.loads(subprocess.check_output(words, input=json.dumps(given).encode()))


def validation_errors(path):
    return [message for message in node(_VALIDATE, path)["messages"] if message["severity"] == 0]
