"""Method `choi`: space-time hole filling with random walks.

`segmentation` is the paper's first stage, and `method` with `kernels` its second.

Choi, Ham and Sohn, "Space-time hole filling with random walks in view extrapolation for 3D video",
2013.
"""
