name: Windows and macOS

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
