"""Housekeeping, awkward storages, and what the carrier says of its own health."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.carriers.gsm import line
from ipage.interfaces import CarrierDown, Health, Scope
from tests.gsm import ANN, MODES, PDUS, Site, failure, healthy, watched
from tests.world import until

THREE_NAMES_ONLY = r'CPMS="\w+"(,"\w+")?$'


# Housekeeping


@ensureDeferred
async def test_a_silent_listing_gives_way_within_ten_seconds_by_default(world):
    site = Site(world, ignores="CMGL")
    async with site.start(command_timeout=10, sim_timeout=30) as bench:
        await until(lambda: site.count("AT+CMGL"))
        began = reactor.seconds()
        await bench.send(ANN, "Hello")
        assert reactor.seconds() - began < 10


@pytest.mark.parametrize(
    "command",
    [
        *("AT+CMGL", "AT+CMGR", "AT+CMGD", "AT+CPMS=?", 'AT+CPMS="ME"', "AT+CNMI="),
        *("AT+CNMI?", "AT+CMGF?", "AT+CSMS", "AT^CURC", "AT+CSQ", "AT+CREG?"),
        "AT+CSCA?",
    ],
)
@ensureDeferred
async def test_any_silent_housekeeping_gives_way(world, monkeypatch, command):
    monkeypatch.setattr(line, "_PATIENCE", 0.3)
    pattern = "".join(f"\\{c}" if c in "+^?" else c for c in command)
    site = Site(world, ignores=pattern, message_storage="ME")
    site.modem.receive(ANN, "Yes")
    async with site.start(command_timeout=10) as bench:
        await until(lambda: site.count("AT+CMGL") or site.count(command))
        site.modem.say('+CMTI: "ME",1')
        await until(lambda: site.count(command))
        began = reactor.seconds()
        await bench.send(ANN, "One")
        await bench.send(ANN, "Two")
        assert reactor.seconds() - began < 5
    assert site.modem.texts == ["One", "Two"]


@pytest.mark.parametrize(
    "answers",
    [
        ["+CMS ERROR: 314"] * 99,
        ['+CMGL: 1,"REC READ","+1",,"26/01/01,00:00:00+00",145,99'],
    ],
    ids=["busy", "cut short"],
)
@ensureDeferred
async def test_a_listing_that_never_ends_gives_way(world, monkeypatch, answers):
    monkeypatch.setattr(line, "_PATIENCE", 0.3)
    site = Site(world, answers={'AT+CMGL="ALL"': [*answers]})
    async with site.start(mode="text", sim_timeout=30) as bench:
        await until(lambda: site.count("AT+CMGL"))
        began = reactor.seconds()
        await bench.send(ANN, "Hello")
        assert reactor.seconds() - began < 5


@ensureDeferred
async def test_a_modem_that_a_listing_leaves_deaf_fails_the_page_soon(world):
    site = Site(world, ignores="CMGL")
    async with site.start(command_timeout=0.5) as bench:
        await until(lambda: site.count("AT+CMGL"))
        site.modem.deaf = True
        error = await failure(bench, CarrierDown)
    assert (error.scope, error.in_doubt) == (Scope.CARRIER, False)
    assert "stopped answering" in error.cause


@ensureDeferred
async def test_the_late_end_of_a_listing_is_not_taken_for_another_message(world):
    site = Site(world)
    async with site.start() as bench:
        await healthy(bench)
        await site.settled()
        listed = f"+CMGL: 7,0,,27\r\n{PDUS['no_smsc_address'][0]}\r\nOK"
        site.modem.answers["AT+CMGR=1"] = [listed]
        site.modem.receive(ANN, "Yes")
        await until(lambda: not site.held)
    assert site.texts == ["Yes"]


# Storages


@pytest.mark.parametrize(
    "quirks",
    [
        {"refuses": THREE_NAMES_ONLY},
        {"refuses": THREE_NAMES_ONLY + '|CPMS=.*,"ME"'},
        {"refuses": THREE_NAMES_ONLY + '|CPMS="ME","SM"'},
        {"refuses": "CPMS=.*,"},
        {"refuses": "CMGL", "message_storage": "SM"},
        {"refuses": r"CMGL|CPMS\?"},
        {"ignores": "CMGL"},
    ],
    ids=str,
)
@MODES
@ensureDeferred
async def test_an_awkward_storage_is_emptied_and_healthy(world, mode, quirks):
    site = Site(world, **{"message_storage": "ME", **quirks})
    site.modem.receive(ANN, "Unannounced")
    async with site.start(mode=mode, list_timeout=0.3) as bench:
        await until(lambda: site.count("AT+CMGL"))
        with watched(bench) as reports:
            site.modem.receive(ANN, "Yes")
            await until(lambda: len(site.texts) == 2 and not site.held)
            await bench.send(ANN, "Hello")
    assert sorted(site.texts) == ["Unannounced", "Yes"]
    assert all(health.ok for health in reports)


@ensureDeferred
async def test_a_storage_that_was_announced_is_still_read_after_replugging(world):
    site = Site(world, message_storage="ME")
    async with site.start() as bench:
        await healthy(bench)
        # By its first listing, it has asked the modem to announce messages.
        await until(lambda: site.count("AT+CMGL"))
        await site.settled()
        site.pty.unplug()
        site.modem.receive(ANN, "Yes")
        site.pty.plug()
        assert await until(lambda: site.texts) == ["Yes"]


@pytest.mark.parametrize(
    "quirks",
    [
        {"refuses": 'CPMS="ME"', "message_storage": "ME"},
        {"refuses": "CMGL|CMGR"},
        {"refuses": r"CMGL|CMGR|CPMS\?"},
        {"ignores": "CMGL|CMGR"},
        {"refuses": "CMGD", "capacity": 1},
    ],
    ids=str,
)
@ensureDeferred
async def test_a_modem_that_cannot_be_read_is_not_healthy_but_sends(world, quirks):
    site = Site(world, **quirks)
    keys = {"command_timeout": 0.5, "list_timeout": 0.2, "poll_interval": 0.2}
    async with site.start(**keys) as bench:
        await until(lambda: site.count("AT+CMGL"))
        site.modem.receive(ANN, "Yes")
        await until(lambda: not bench.carrier.health.ok)
        assert "cannot be" in bench.carrier.health.detail
        await bench.send(ANN, "Hello")
        site.modem.refuses = site.modem.ignores = ""
        await until(lambda: bench.carrier.health.ok and not site.held)
    assert site.texts == ["Yes"]


# Health


@ensureDeferred
async def test_it_is_starting_until_it_knows(world):
    bench = Site(world, deaf=True).start(command_timeout=0.1)
    assert bench.carrier.health.starting
    async with bench:
        assert bench.carrier.health == Health(False, "starting", starting=True)
        await until(lambda: not bench.carrier.health.starting)
        assert "does not answer" in bench.carrier.health.detail


@pytest.mark.parametrize(
    "answers",
    [
        {"AT+CREG?": ["+CREG: 0,2\r\nOK"]},
        {"AT+CMGL=4": ["ERROR"], "AT+CPMS?": ['+CPMS: "SM",1,20\r\nOK']},
        {"AT+CMGL=4": ["+CMS ERROR: 321"] * 99},
        {"AT+CSQ": ['+CMTI: "XX",1\r\nOK']},
    ],
    ids=str,
)
@ensureDeferred
async def test_a_passing_trouble_leaves_health_good(world, answers):
    site = Site(world)
    async with site.start(poll_interval=0.03) as bench:
        await healthy(bench)
        with watched(bench) as reports:
            site.modem.answers = {k: [*lines] for k, lines in answers.items()}
            polls = site.count("AT+CSQ")
            await until(lambda: site.count("AT+CSQ") > polls + 4)
    assert all(health.ok for health in reports)


@ensureDeferred
async def test_a_port_that_opens_again_at_once_leaves_health_good(world):
    site = Site(world)
    async with site.start() as bench:
        await healthy(bench)
        with watched(bench) as reports:
            site.pty.plug()
            await until(lambda: site.count("AT+CMGF=0") == 2)
            await bench.send(ANN, "Hello")
    assert all(health.ok for health in reports)


@ensureDeferred
async def test_a_lost_network_is_reported_and_its_return_seen_before_a_poll(world):
    site = Site(world, registration=2)
    async with site.start(poll_interval=600) as bench:
        await until(lambda: site.count("AT+CSQ") > 2)
        assert bench.carrier.health == Health(
            False, "signal -71 dBm, searching for a network"
        )
        site.modem.registration = 1
        await healthy(bench)
    async with site.start(poll_interval=0.02) as bench:
        await healthy(bench)
        site.modem.registration = 2
        await until(lambda: not bench.carrier.health.ok)


@ensureDeferred
async def test_an_smsc_that_the_sim_gives_late_is_noticed(world):
    site = Site(world, smsc="")
    async with site.start(poll_interval=0.02) as bench:
        await until(lambda: "no SMSC" in bench.carrier.health.detail)
        site.modem.smsc = "+447700900000"
        await healthy(bench)
