"""Cutting a mesh into segments, and labelling them together."""
