"""Filling a moving hole with what other frames show of it.

Bokov and Vatolin, "100+ times faster video completion by optical-flow-guided variational
refinement", 2018; Gao and others, "Flow-edge guided video completion", 2020.
"""
