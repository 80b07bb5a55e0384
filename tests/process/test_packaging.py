"""The project as users install it, from the last commit, run outside the checkout."""

import socket
import sys
from pathlib import Path

import pytest
from pytest_twisted import ensureDeferred

from tests import tutorial
from tests.console import Operator
from tests.world import ROOT, program

pytestmark = pytest.mark.slow

ENV = {"PYTHONPATH": "", "IPAGE_PASSWORD": "secret"}
TUTORIAL_PORTS = 6022, 8022, 4001, 4005


async def run(world, *argv, **options):
    ended = await world.spawn(*argv, env=ENV, **options).wait(300)
    assert ended.status == 0, ended


async def check_main_job(world, scripts):
    terminal, carrier = world.terminal()
    world.configure(carrier, server={"state_dir": "fresh"})
    ipage = [world, scripts / "ipage", "--config", world.config]
    await run(*ipage, "check")
    await run(*ipage, "account", "add", "ann", "--password-stdin", stdin=b"secret\n")
    twistd = world.spawn(
        scripts / "twistd", "-n", "ipage", "--config", world.config, env=ENV
    )
    await twistd.says("ipage is ready")
    server = f"127.0.0.1:{world.ports['ipp']}"
    await run(
        *ipage, "send", "--server", server, "--user", "ann", "site:5550100", "Hello"
    )
    assert terminal.texts == ["Hello"]


@ensureDeferred
async def test_a_copy_installed_from_git_does_the_main_job(world):
    scripts = world.folder / "venv" / "bin"
    program("git", "git")
    await run(world, sys.executable, "-m", "venv", "venv")
    await run(world, scripts / "pip", "install", f"git+file://{ROOT}")
    await check_main_job(world, scripts)


@ensureDeferred
async def test_the_tutorial_works_as_written_and_its_wheel_does_the_main_job(world):
    for port in TUTORIAL_PORTS:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError as error:
            pytest.fail(f"The tutorial needs port {port}. Is ipage running? {error}")
    home = world.folder / "home"
    home.mkdir()
    # Where pip keeps its settings and its cache.
    for name in (".pip", ".config", ".cache"):
        if (Path.home() / name).exists():
            (home / name).symlink_to(Path.home() / name)
    await run(world, program("git", "git"), "clone", ROOT, "clone")
    path = f"{Path(sys.executable).resolve().parent}:/usr/bin:/bin"
    env = {"PYTHONPATH": "", "HOME": str(home), "PATH": path}

    terminals = await tutorial.follow(world, env, world.folder / "clone")

    assert terminals["2"].out.count("Pager") == 2
    operator = Operator(world)
    operator.url = "http://127.0.0.1:8022"
    await operator.log_in("ops", "tutorial-password")
    assert "Hello from ipage" in (await operator.get("/messages")).words
    assert "Boiler 2 has tripped" in (await operator.get("/escalations/1001")).words
    for terminal in terminals.values():
        await terminal.close()
        assert "Traceback" not in terminal.out + terminal.err
    await check_main_job(world, home / "ipage-tutorial" / "venv" / "bin")
