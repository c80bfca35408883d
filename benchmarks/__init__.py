"""Quality, speed and memory, against the project's targets: `./run bench --help`."""

from patchloom.native.blas import configure_blas

configure_blas()
