"""Texturing a `Figure` from examples: fit each region, select sources, read layers, composite."""
