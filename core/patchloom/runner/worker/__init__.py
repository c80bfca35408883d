"""The worker process: `client` is its owner's end, and `main` its own."""
