"""Volumes of trees from one or two pictures.

Pictures here are indexed `[across, up]` and volumes `[x, y, z]`, with the root in the middle of the
bottom. Azimuth 0 is the view from -Y, and 90° the view from +X.
"""
