"""What commands print on a real terminal."""

import os
import sys
import tty
from contextlib import suppress

import pytest

from ipage.cli import main

NAME = "Ann\x1b]0;owned\x07\x9b2J\rLee"
OPS = "--account", "ops"


def on_terminal(world, monkeypatch, *argv):
    screen, line = os.openpty()
    tty.setraw(line)
    with open(line, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        patch.setattr(sys, "stderr", terminal)
        with suppress(SystemExit):
            main(["--config", str(world.config), *argv])
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while data := file.read(4096):
            shown += data
    return shown.decode()


@pytest.mark.parametrize(
    "argv",
    [
        ("contact", "export"),
        ("contact", "list"),
        ("contact", "show", NAME),
        ("contact", "add", f"{NAME} 2"),
        ("contact", "remove-address", NAME, "site:9"),
    ],
    ids=lambda argv: argv[1],
)
def test_a_name_cannot_steer_it(world, monkeypatch, argv):
    world.configure()
    world.ok("contact", "add", NAME, "--carrier", "site", "--address", "5", *OPS)
    shown = on_terminal(world, monkeypatch, *argv, *OPS)
    # An export writes such a name as a JSON string, which an import takes back.
    assert ("Ann\\u001b]0" if "export" in argv else "Ann\\x1b]0") in shown
    assert not any(code in shown for code in ("\x1b]", "\x07", "\x9b", "\rLee"))


def test_an_export_through_a_pipe_keeps_the_name_as_it_is(world):
    world.configure()
    world.ok("contact", "add", NAME, "--carrier", "site", "--address", "5", *OPS)
    sheet = world.folder / "contacts.csv"
    sheet.write_bytes(world.cli("contact", "export", *OPS).stdout_bytes)
    world.ok("contact", "remove", NAME, *OPS)
    world.ok("contact", "import", str(sheet), *OPS)
    assert [each["name"] for each in world.json("contact", "list", *OPS)] == [NAME]


def test_long_work_shows_progress_only_on_a_terminal(world, monkeypatch):
    monkeypatch.setattr("ipage.cli.progress._REDRAW_SECONDS", 3600)
    world.configure()
    sheet, copy = world.folder / "contacts.csv", str(world.folder / "copy")
    sheet.write_text("name,address,carrier\nAnn,5550100,site\n")
    for stage, *argv in [
        ("Importing", "contact", "import", str(sheet)),
        ("Backing up", "backup", "--force", copy),
        ("Checking the file", "restore", copy),
    ]:
        shown = on_terminal(world, monkeypatch, *argv)
        _, _, after = shown.partition(f"\r{stage}  ")
        assert f"\r{' ' * len(stage)}" in after
        assert stage not in world.ok(*argv)
    as_json = "contact", "import", str(sheet), "--json"
    assert "\r" not in on_terminal(world, monkeypatch, *as_json)
