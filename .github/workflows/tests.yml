# Checked with actionlint. It has not run yet.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  tests:
    name: ${{ matrix.os }}, ${{ matrix.versions }} versions
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.13", versions: highest }
          - { os: ubuntu-latest, python: "3.11", versions: lowest-direct }
          - { os: macos-latest, python: "3.13", versions: highest }
          - { os: windows-latest, python: "3.13", versions: highest }
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install
        run: |
          python -m pip install uv
          uv pip install --system --torch-backend cpu --resolution ${{ matrix.versions }} --editable ".[dev]"
      - name: Lint
        if: runner.os == 'Linux' && matrix.versions == 'highest'
        run: |
          ruff check .
          ruff format --check .
          mypy
          lint-imports --no-cache
      - name: Doctor
        run: texnets doctor --device cpu
      - name: Test
        run: python -m pytest --numprocesses auto
