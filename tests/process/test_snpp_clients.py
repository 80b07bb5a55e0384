"""Clients that we did not write, through a real twistd."""

import subprocess
import time
from datetime import datetime

import pytest
from pytest_twisted import ensureDeferred

from ipage.testing import TapAnswer
from tests.peers import PASSWORD
from tests.world import missing, program, until

pytestmark = pytest.mark.slow

# Neither side's zone may shift a held page.
CLIENT_ZONE = {"TZ": "America/New_York"}


async def site(world, **snpp):
    terminal, carrier = world.terminal(by_address={"666": TapAnswer.refuse()})
    world.configure(carrier, snpp=snpp, server={"timezone": "Asia/Tokyo"})
    await world.twistd()
    return terminal


@pytest.fixture
def net_snpp(world):
    perl = program("perl", "perl")
    if subprocess.run([perl, "-MNet::SNPP", "-e1"], capture_output=True).returncode:
        missing("Net::SNPP, from Debian's libnet-snpp-perl")

    def run(script):
        connect = (
            f'$s = Net::SNPP->new("127.0.0.1", Port => {world.ports["snpp"]}) or die;'
        )
        return world.run(perl, "-MNet::SNPP", "-e", connect + script, env=CLIENT_ZONE)

    return run


@pytest.fixture
def sendpage(world):
    path = program("sendpage", "hylafax-client")

    def run(*argv, stdin=b""):
        server = f"127.0.0.1:{world.ports['snpp']}"
        common = ["-h", server, "-f", "ops@example.com"]
        return world.run(path, *common, *argv, stdin=stdin, env=CLIENT_ZONE)

    return run


@ensureDeferred
async def test_net_snpp(world, net_snpp):
    terminal = await site(world, account=None)
    due = int(time.time()) + 3
    ended = await net_snpp(
        f"""
        $s->login("ops", "wrong") and die;
        $s->login("ops", "{PASSWORD}") or die;
        $s->send(Pager => ["1", "2 9999"], Message => "held", Hold => {due}) or die;
        $s->send(Pager => "3", Message => "now", ServiceLevel => 3, Alert => 1) or die;
        $s->pager_id("4") and $s->data("one\\n.two\\n") and $s->send() or die;
        $s->send(Pager => "666", Message => "x") and die;
        print $s->message;
        $s->help or die;
        $s->quit or die;
        """
    )
    assert (ended.status, "511 No such subscriber" in ended.out) == (0, True), ended
    await until(lambda: "held" in terminal.texts)
    assert time.time() >= due
    await until(lambda: len(terminal.pages) == 4)
    assert sorted((page.address, page.text) for page in terminal.pages) == [
        *(("1", "held"), ("2", "held"), ("3", "now"), ("4", "one\n.two"))
    ]


@ensureDeferred
async def test_hylafax_sendpage(world, sendpage):
    terminal = await site(world)
    runs = [
        await sendpage("-p", "1", "-p", "2", "-l", "2", "-s", "subj", "hello", "world"),
        await sendpage("-p", "3", stdin=b"one\n.\n.5 mg\n"),
        await sendpage("-p", "4", stdin=b"5551234\n"),
        await sendpage("-p", "5", "-n"),
        await sendpage("-p", "6", "Disk full\nReset it\n"),
        await sendpage("-p", "666", "x"),
    ]
    assert [each.status for each in runs] == [0, 0, 0, 0, 0, 255], runs
    assert terminal.texts == ["hello world"] * 2 + [
        "one\n.\n.5 mg",
        "5551234",
        "",
        "Disk full\nReset it",
    ]


@ensureDeferred
async def test_hylafax_sendpage_holds_a_page(world, sendpage):
    terminal = await site(world)
    ended = await sendpage("-a", "now + 1 minutes", "-p", "1", "held")
    assert ended.status == 0, ended
    [message] = world.history()
    due = datetime.fromisoformat(message["released_at"]).timestamp()
    # Its times are whole minutes, so the page is due at the start of the next.
    assert -2 < due - time.time() <= 60
    await until(lambda: terminal.texts == ["held"], 65)
    assert time.time() >= due
