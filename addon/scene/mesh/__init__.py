"""Meshes and objects."""
