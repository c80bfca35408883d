"""Temporary scenes, in which Blender's operators and renderers leave the user's scene alone."""
