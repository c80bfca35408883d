"""Index arithmetic for kernels."""

from patchloom.native.compiling import inline


@inline
def fast_divmod(index: int, width: int) -> tuple[int, int]:
    """`divmod`, by a multiplication that the compiler can take out of a loop."""
    row = int((index + 0.5) * (1 / width))
    return row, index - row * width
