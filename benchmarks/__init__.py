"""Quality, speed and memory, against the project's targets: `./run bench --help`."""
