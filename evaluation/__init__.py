"""Scores, the inputs with a known truth that they need, and the floors that results must keep."""
