"""`python -m patchloom`."""

from patchloom.cli import run_and_exit

run_and_exit()
