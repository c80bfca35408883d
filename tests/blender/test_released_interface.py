"""A program that follows a release's manual keeps working, and so does a stored choice."""

import inspect
import re
import tomllib
from pathlib import Path

import bpy
import pytest

import patchloom
from addon.tools.imagemap.steering import PatchloomRule
from patchloom.cli import main

RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text("utf-8"))
RETIRED = {"backdrop"}


def test_each_choice_keeps_its_number(scene):
    for path, numbers in RELEASED["enums"].items():
        owner, name = path.split(".")
        group = PatchloomRule if owner == "rule" else getattr(scene, owner)
        today = {item.value: item.identifier for item in group.bl_rna.properties[name].enum_items}
        for choice, number in numbers.items():
            assert today.get(number) == (None if choice in RETIRED else choice), path


def test_each_python_name_takes_what_it_took_and_needs_no_more():
    for name, signature in RELEASED["python"].items():
        value = getattr(patchloom, name)
        if signature:
            positional, _, keywords = (part.split() for part in signature.partition("*"))
            bound = inspect.signature(value).bind(*positional, **{key: key for key in keywords})
            assert all(key == given for key, given in bound.arguments.items()), name


def test_each_command_has_its_flags(capsys):
    for command, flags in RELEASED["commands"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags.split()) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out)), command


def test_each_operator_has_its_keywords(scene):
    for name, keywords in RELEASED["operators"].items():
        today = getattr(bpy.ops.patchloom, name).get_rna_type().properties.keys()
        assert set(keywords.split()) <= set(today), name
