"""The API reference lists every public name, and each one's example runs."""

import contextlib
import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import patchloom
from manual import write_inputs


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, model):
    folder = tmp_path_factory.mktemp("reference")
    with contextlib.chdir(folder):
        write_inputs()
        patchloom.save_model("model.npz", model)
    return folder


@pytest.mark.parametrize("name", patchloom.__all__)
def test_the_example_runs(name, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    names = {"np": np} | {public: getattr(patchloom, public) for public in patchloom.__all__}
    example = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_reference_lists_every_public_name():
    index = (Path(__file__).parents[2] / "docs/reference/index.rst").read_text("utf-8")
    assert sorted(re.findall(r"auto\w+:: (\w+)", index)) == sorted(patchloom.__all__)
