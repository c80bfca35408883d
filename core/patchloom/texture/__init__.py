"""Textures from examples: grow, tile, guide and fill.

A map is `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats. With two or
four channels the last is alpha. Its values are copied and averaged as they are stored.
"""
