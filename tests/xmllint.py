"""Checking WCTP against its DTDs, which are not ours to ship."""

import os
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest

DTDS = os.environ.get("IPAGE_WCTP_DTDS", "")

needs_dtds = pytest.mark.skipif(
    not (DTDS and shutil.which("xmllint")),
    reason="needs xmllint, and WCTP's DTDs in the folder IPAGE_WCTP_DTDS",
)


def complaints(documents):
    """What xmllint finds wrong with them, each by the DTD of its own version."""
    said = ""
    with tempfile.TemporaryDirectory() as folder:
        by_version = defaultdict(list)
        for number, document in enumerate(documents):
            path = Path(folder, f"{number}.xml")
            path.write_bytes(document)
            by_version[re.search(rb'wctpVersion="(.*?)"', document)[1]].append(path)
        assert by_version, "there are no documents"
        for version, paths in by_version.items():
            dtd = Path(DTDS, f"{version.decode()}.dtd")
            command = ["xmllint", "--nonet", "--noout", "--dtdvalid", dtd, *paths]
            result = subprocess.run(command, capture_output=True, text=True)
            if result.returncode:
                said += result.stderr or f"xmllint ended with {result.returncode}"
    return said
