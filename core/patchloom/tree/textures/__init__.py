"""Bark and leaves, in the picture's colours."""
