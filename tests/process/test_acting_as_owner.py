"""Root's commands, where the server's user cannot read Python's libraries."""

import os
import subprocess
import sys

import pytest

from ipage.cli.owner import as_owner_of
from ipage.model.refusal import Refusal
from tests.world import ROOT, missing


def test_reading_the_migrations_imports_nothing():
    script = """
import sys
from ipage.store.location import migrations
before = set(sys.modules)
assert migrations()
print(set(sys.modules) - before)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT)
    assert ran.stdout == b"set()\n", ran.stderr


def test_a_module_that_the_owner_cannot_read_is_named(tmp_path, monkeypatch):
    if os.geteuid() != 0:
        missing("root, to act as another user")
    state, library = tmp_path / "state", tmp_path / "library"
    state.mkdir()
    os.chown(state, 65534, 65534)
    library.mkdir(0o700)
    (library / "for_root_alone.py").touch()
    monkeypatch.syspath_prepend(library)
    with (
        pytest.raises(Refusal, match=r"unable to read .*for_root_alone"),
        as_owner_of(state / "none", state),
    ):
        __import__("for_root_alone")
