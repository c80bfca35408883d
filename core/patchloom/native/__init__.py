"""What every compiled kernel stands on: compiling, vectors, random numbers and threads."""
