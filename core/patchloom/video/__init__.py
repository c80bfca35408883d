"""Carrying a painted frame through a shot, and removing a thing from one.

Frames count from 0 here. What a long shot cannot keep in memory goes into a `Store`.
"""
