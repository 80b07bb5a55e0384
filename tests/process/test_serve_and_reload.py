"""``ipage serve`` and ``ipage reload``, and what a client says of a wrong port."""

import socket
import sys

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.protocol import Factory

from ipage.server import reload_socket
from tests.peers import PASSWORD, PATIENCE
from tests.world import free_port

pytestmark = pytest.mark.slow

IPAGE = sys.executable, "-m", "ipage.cli"
DISCARD = {"type": "discard"}


@ensureDeferred
async def test_reload_says_what_the_server_did(world):
    world.configure(http={})
    server = world.spawn(*IPAGE, "serve", "--config", "ipage.toml")
    await server.says("ipage is ready")
    assert f"The console is at http://127.0.0.1:{world.ports['http']}/" in server.out

    def refusal():
        result = world.cli("reload")
        assert result.exit_code == 1
        return result.output

    world.configure(DISCARD, DISCARD, http={})
    assert world.ok("reload").startswith("Reloaded")
    await server.says("Reloaded the configuration")

    world.configure({**DISCARD, "colour": "red"})
    assert "colour: is not a known key" in refusal()
    world.configure(server={"node": "other"})
    assert "node: cannot change without a restart" in refusal()
    world.listen(Factory(), taken := free_port())
    world.configure(http={"endpoint": f"tcp:{taken}:interface=127.0.0.1"})
    assert "nothing has changed" in refusal()

    world.configure(http={})
    other = world.folder / "other.toml"
    other.write_text(world.config.read_text())
    assert "does not answer for" in world.cli("reload", "--config", other).output

    await server.stop("KILL")
    assert "Reloaded" not in refusal()


@ensureDeferred
async def test_reload_reaches_twistd_and_a_wrong_port_is_told_of_ipp(world):
    world.configure(http={})
    await world.twistd()
    assert world.ok("reload").startswith("Reloaded")

    async def send(port, password):
        argv = "send", "--server", f"127.0.0.1:{port}", "--user", "ops", "site:1", "Hi"
        return (await world.run(*IPAGE, *argv, env={"IPAGE_PASSWORD": password})).err

    assert "iPP listener" in await send(world.ports["http"], PASSWORD)
    assert "iPP listener" in await send(free_port(), PASSWORD)
    assert "ipage account password" in await send(world.ports["ipp"], "wrong")


@ensureDeferred
async def test_a_server_that_gives_no_answer_is_not_said_to_have_reloaded(
    world, monkeypatch
):
    monkeypatch.setattr("ipage.cli.reload._PATIENCE_SECONDS", 0.01)
    world.configure()
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(reload_socket.address_of(world.config))
        silent.listen()
        result = world.cli("reload")
    assert (result.exit_code, "may or may not" in result.output) == (3, True)


@ensureDeferred
async def test_another_user_can_neither_block_a_reload_nor_answer_for_it(
    world, monkeypatch
):
    world.configure()
    usual, real_user = reload_socket.address_of(world.config), reload_socket.peer_user

    def peer_user(peer):
        return 54321 if peer.getpeername() == usual.encode() else real_user(peer)

    monkeypatch.setattr(reload_socket, "peer_user", peer_user)
    monkeypatch.setattr("ipage.cli.reload._PATIENCE_SECONDS", PATIENCE)
    with socket.socket(socket.AF_UNIX) as stranger:
        stranger.bind(usual)
        stranger.listen()
        result = world.cli("reload")
        assert (result.exit_code, "user 54321" in result.output) == (3, True)

        server = world.spawn(*IPAGE, "serve", "--config", "ipage.toml")
        await server.says("ipage is ready")
        assert world.ok("reload").startswith("Reloaded")
        await server.says("Reloaded the configuration")


@ensureDeferred
async def test_a_server_does_not_answer_for_a_file_that_it_would_not_read(world):
    world.configure()
    first, second, link = (world.folder / name for name in ("one", "two", "current"))
    for folder in (first, second):
        folder.mkdir()
        (folder / "ipage.toml").write_text(world.config.read_text())
    link.symlink_to(first)
    server = world.spawn(*IPAGE, "serve", "--config", "current/ipage.toml")
    await server.says("ipage is ready")
    assert world.ok("reload", "--config", first / "ipage.toml").startswith("Reloaded")

    link.unlink()
    link.symlink_to(second)
    result = world.cli("reload", "--config", first / "ipage.toml")
    assert (result.exit_code, "moved or replaced" in result.output) == (1, True)


@ensureDeferred
async def test_carrier_test_takes_an_address_as_send_does(world):
    terminal, carrier = world.terminal()
    world.configure(carrier)
    for argv in (["site", "site:5550100", "One"], ["site:5550100", "Two"]):
        ended = await world.run(*IPAGE, "carrier", "test", *argv, "-c", world.config)
        assert ended.status == 0, ended
    assert terminal.texts == ["One", "Two"]
