"""Geometry Nodes groups, which go on working without the add-on."""
