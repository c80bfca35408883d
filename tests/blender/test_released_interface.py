"""A program that was written against a release keeps working."""

import json
import re
from pathlib import Path

from interface import interface


def test_all_that_0_1_0_offered_is_still_offered_and_needs_no_more(scene):
    released = set(json.loads(Path(__file__).with_name("interface_0.1.0.json").read_text("utf-8")))
    today = set(interface())
    assert {fact for fact in released - today if not fact.startswith("needs ")} == set()

    def owner(fact):
        return re.match(r"needs (patchloom \S+|[\w.]+)", fact)[1]

    def is_released(name):
        return any(fact == name or fact.startswith(f"{name} ") for fact in released)

    needed = {fact for fact in today - released if fact.startswith("needs ")}
    assert {fact for fact in needed if is_released(owner(fact))} == set()
