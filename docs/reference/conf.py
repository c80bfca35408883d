"""Sphinx's settings for the API reference."""

import patchloom

project = "Patchloom"
release = patchloom.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False

# A function must describe each of its parameters, in order, and its result. All need an example.
numpydoc_validation_checks = {"GL08", "PR01", "PR02", "PR03", "PR07", "RT01", "EX01"}
# Classes describe their fields as Attributes, and members need no sections.
numpydoc_validation_exclude = {r"^patchloom\.[A-Z]", r"^patchloom$"}
