"""Settings of the whole process, which the command line makes and the library does not."""

import io
import os
import sys


def prepare_process() -> None:
    """Call this before torch is imported."""
    # An operation that this torch lacks on Apple's GPU then runs on the CPU, instead of ending the run.
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")
    # A name that the output's encoding lacks, as Windows's cp1252 lacks Cyrillic, is escaped.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        utf8 = sys.stdout.encoding.lower() == "utf-8"
        sys.stdout.reconfigure(errors="surrogateescape" if utf8 else "backslashreplace")
