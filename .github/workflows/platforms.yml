name: Windows, macOS and the oldest libraries

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
        python: ["3.11", "3.13"] # Blender 4.5 and 5.3
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      NODE_PATH: ${{ github.workspace }}/out/validator/node_modules
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: npm install --no-save --prefix out/validator gltf-validator meshoptimizer@1.3
      - run: python run test

  lower-bounds:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install uv
      - run: uv pip install --system --resolution lowest-direct --editable ".[colmap,dask,movies]"
      # The tests' own tools, at whatever versions suit those bounds.
      - run: uv pip freeze --system --exclude-editable > bounds.txt
      - run: uv pip install --system --constraint bounds.txt hypothesis plyfile pytest pytest-xdist scikit-image
      - run: python -m pytest --numprocesses=auto --dist=loadfile tests/core
