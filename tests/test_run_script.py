"""./run, with Pythons that cannot serve it."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from tiny import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="./run is a bash script")
# A stand-in that makes an environment of copies of itself, and says what it was asked to run.
PYTHON = """#!/bin/sh
case "$*" in
  -c*pip*) exit {lacks_pip};;
  -c*) exit {old};;
  "-m venv"*) mkdir -p "$3/bin"; cp "$0" "$3/bin/python"; exit {lacks_pip};;
  *) echo "ran $*";;
esac
"""


def run_with(old=0, lacks_pip=0):
    python = Path("python").absolute()
    python.write_text(PYTHON.format(old=old, lacks_pip=lacks_pip or old))
    python.chmod(0o755)
    environment = os.environ | {"PYTHON": str(python), "TEXNETS_VENV": os.path.abspath("venv"), "TEXNETS_TORCH": ""}
    return subprocess.run([ROOT / "run", "info"], env=environment, capture_output=True, text=True)


def test_it_names_the_cause_and_recovers_with_a_better_python():
    assert "Python 3.11" in run_with(old=1).stderr and not Path("venv").exists()
    assert "python3-venv" in run_with(lacks_pip=1).stderr
    assert run_with().stdout == "ran -m texnets info\n"
