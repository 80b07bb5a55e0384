"""A newcomer's first commands, and what each mistake is told."""

import errno
import os
import shlex
import stat
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner
from pytest_twisted import ensureDeferred
from twisted.internet.protocol import Factory

from ipage.cli import main
from ipage.server.root import CannotStart
from ipage.store.location import back_up


def ipage(*argv, input=None):
    argv = list(map(str, argv))
    return CliRunner().invoke(
        main, argv, input=input, catch_exceptions=False, prog_name="ipage"
    )


def init(folder, name="ann", password="a long phrase"):
    argv = "init", "--admin", name, "--password-stdin", "--", folder
    return ipage(*argv, input=password)


@pytest.mark.parametrize("name", ["new/site", 'it\'s "a" $site; #1?', "-x", "."])
def test_init_makes_a_private_site_and_prints_a_command_that_finds_it(
    tmp_path, monkeypatch, name
):
    monkeypatch.chdir(tmp_path)
    made = init(name)
    assert made.exit_code == 0, made.output
    [command] = [line for line in made.output.splitlines() if " serve " in line]
    config = shlex.split(command)[-2:]
    assert "Listeners: 2" in ipage("check", "--strict", *config).output
    assert '"role": "admin"' in ipage("account", "list", "--json", *config).output
    assert {path.name for path in (tmp_path / name).iterdir()} == {
        "ipage.toml",
        "state",
    }
    for path in (tmp_path / name).rglob("*"):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
        assert path.is_dir() or b"a long phrase" not in path.read_bytes()


def test_init_warns_of_a_weak_password(tmp_path):
    made = init(tmp_path, password="password")
    assert (made.exit_code, "easy to guess" in made.output) == (0, True)


@pytest.mark.parametrize("there", ["ipage.toml", "state"])
def test_init_overwrites_nothing(tmp_path, there):
    (tmp_path / there).write_text("mine")
    assert f"{there} already exists" in init(tmp_path).output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_init_that_fails_leaves_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = tmp_path / "new" / "site"
    assert "cannot name an account" in init(folder, name="a b").output
    assert "1 to 256 characters" in init(folder, password="").output
    assert "--password-stdin" in ipage("init", folder, "--admin", "ann").output
    assert "cannot be printed" in init(tmp_path / "a\nb").output
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in init(folder).output
    assert list(tmp_path.iterdir()) == []


def test_config_goes_anywhere_and_the_last_counts(world):
    world.configure()
    good, bad = ("--config", world.config), ("-c", world.folder / "none")
    assert "ops" in ipage("account", *good, "list").output
    assert "ops" in ipage(*bad, "account", *bad, "list", *good).output
    missing = ipage(*good, "history", *bad).output
    assert "--config FILE" in missing and "ipage init" in missing
    assert "the file in that folder" in ipage("check", "-c", world.folder).output


def test_account_is_needed_only_where_there_is_a_choice(world):
    world.configure()
    world.ok("contact", "add", "Ann", "--carrier", "site", "--address", "5")
    world.ok("token", "add", "nagios")
    assert "Ann" in world.ok("contact", "list", "--account", "ops")
    world.add_account("bob")
    result = world.cli("contact", "list")
    assert (result.exit_code, "act as: bob, ops." in result.output) == (2, True)
    world.configure(snpp={"account": "nobody"})
    for name in ("bob", "ops"):
        world.ok("account", "remove", name, "--with-objects")
    assert "ipage account add" in world.cli("contact", "list").output


@pytest.mark.parametrize(
    "typed, cure",
    [
        ("statsu", 'Did you mean "ipage status"?'),
        ("contacts", 'Did you mean "ipage contact"?'),
        ("contact delete Ann", 'Did you mean "ipage contact remove"?'),
        ("token delete x", 'Did you mean "ipage token revoke"?'),
        ("carrier add", "[[carrier]] table"),
        ("listener add", "[[listener]] table"),
        ("restart", "ipage reload"),
        ("rota zzz", "The commands are: add, "),
        ("check my.toml", "--config FILE"),
        ("contact add Ann Lee", "in quotes"),
        ("send --account ops site:1 Hi", "Use --user."),
        ("send --server 127.0.0.1:1 --user ops Ann Bo -call", 'Put "--" before'),
        ("init x", "'--admin'. The first account"),
        ("contact add Ann --system", "ipage account grant ops set-system-objects"),
        ("contact show Ann", "ipage contact list"),
        ("policy add Night", "Give --step"),
        ("account show bob", "ipage account add"),
        ("account add ops", "ipage account password ops"),
        ("carrier pause sms", "write a [[carrier]]"),
        ("carrier test site", "Give an ADDRESS"),
        ("ack 7", "ipage escalation list"),
        ("heartbeat show pump", "ipage heartbeat list"),
        ("history --id 7", '"ipage history" shows'),
        ("status", "ipage serve --config"),
        ("reload", "ipage serve --config"),
    ],
)
def test_a_mistake_is_told_its_cure(world, typed, cure):
    world.configure()
    result = ipage("--config", world.config, *typed.split())
    assert result.exit_code and cure in result.output, result.output


@pytest.mark.parametrize("command", ["check", "reload"])
def test_another_users_state_folder_is_told_of_sudo(world, monkeypatch, command):
    def exists(path):
        if path == world.location.file:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return os.path.exists(path)

    # The tests may run as root, whom no folder keeps out.
    monkeypatch.setattr(Path, "exists", exists)
    world.config.write_text('[server]\nstate_dir = "state"\n')
    assert "with sudo" in world.cli(command).output


@ensureDeferred
async def test_a_taken_port_is_told_its_cure(world):
    world.listen(Factory(), world.ports["ipp"])
    with pytest.raises(CannotStart, match="choose another port"):
        world.start()


def test_a_copy_reports_every_row(world):
    world.configure()
    reports = []
    with (
        closing(world.location.open()) as connection,
        connection.transaction(write=False) as tx,
    ):
        back_up(tx, world.folder / "copy", lambda *report: reports.append(report))
    done, totals = zip(*(report[1:] for report in reports[:-1]), strict=True)
    assert list(done) == sorted(set(done)) and set(totals) == {done[-1]}
