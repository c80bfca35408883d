"""The patch engine, and the kernels against their limits."""
