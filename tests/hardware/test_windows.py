"""What differs on Windows, imitated."""

import io
import os
import sys
import tempfile

import pytest
from tiny import settings

import texnets
from texnets.cli import main
from texnets.files.atomic import ensure_writable, write_bytes


def hold_open(monkeypatch, name, times):
    """`os.replace` refuses a file that another program has open."""
    replace, refusals = os.replace, iter(range(times))

    def refusing(source, target):
        if os.path.basename(target) == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("time.sleep", lambda seconds: None)


def test_a_viewer_that_holds_the_picture_does_not_end_the_run(photo, monkeypatch, caplog):
    hold_open(monkeypatch, "sample.png", 10**6)
    assert texnets.train(photo, out="run", **settings("pyramid")).info["provenance"]["steps"] == 3
    assert "sample.png" in caplog.text


def test_a_file_that_is_held_for_a_moment_is_still_written(tmp_path, monkeypatch):
    hold_open(monkeypatch, "last.ckpt", 2)
    write_bytes(tmp_path / "last.ckpt", b"new")
    assert (tmp_path / "last.ckpt").read_bytes() == b"new"


def test_a_folder_is_probed_without_tempfile_which_would_retry_for_hours(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("tempfile was used"))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **options: pytest.fail("tempfile was used"))
    ensure_writable(tmp_path / "new")
    assert not os.listdir(tmp_path / "new")


def test_a_name_that_stdout_cannot_encode_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["sample", "pretrained:ulyanov-pebbles", "--size", "8", "--out", "мох.png"]) == 0
    sys.stdout.seek(0)
    assert sys.stdout.read().strip() == "\\u043c\\u043e\\u0445.png" and os.path.exists("мох.png")
