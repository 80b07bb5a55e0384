import copy
import os
import termios

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.protocol import Protocol

from ipage.carriers.gsm.carrier import gsm
from ipage.hosting import device
from ipage.hosting.carrier_context import CarrierContext
from ipage.interfaces import (
    CarrierDown,
    Fragment,
    Health,
    MessageRefused,
    Progress,
    Result,
)
from tests.gsm import (
    ANN,
    MODES,
    NO_PUSHED_REPORTS,
    Site,
    failure,
    healthy,
)
from tests.world import until

# Setting up


@pytest.mark.parametrize(
    "keys",
    [
        {"pin": "12"},
        {"smsc": '1"\rATD1'},
        {"storage": "sim"},
        {"init": ['at+cpin = "1234"']},
        {"reset": ["+CFUN=1"]},
        {"validity": 10},
    ],
)
def test_a_bad_key_is_named(world, keys):
    with pytest.raises(ValueError, match=f"^{next(iter(keys))}: must"):
        Site(world).start(**keys)


@pytest.mark.parametrize(
    ("keys", "speed", "xon"),
    [
        ({}, termios.B115200, 0),
        ({"baud": 9600, "flow_control": "xonxoff"}, termios.B9600, termios.IXON),
    ],
)
@ensureDeferred
async def test_a_device_has_a_gsm_modems_format_unless_told(world, keys, speed, xon):
    site = Site(world)
    async with site.start(keys) as bench:
        await healthy(bench)
        port = os.open(site.pty.path, os.O_RDONLY | os.O_NOCTTY)
        flags, *_, actual, _ = termios.tcgetattr(port)
        os.close(port)
    assert (actual, flags & termios.IXON) == (speed, xon)


@ensureDeferred
async def test_a_modems_device_is_not_lent_to_another_carrier(world):
    site = Site(world)
    port = device.Device(reactor, device.DeviceSettings(name="m", port=site.pty.path))
    bench = site.start()
    context = CarrierContext("sms", reactor, {"modem": port}, site.mailroom)
    carrier = gsm.build(bench.settings, context)
    carrier.startService()
    with pytest.raises(CarrierDown, match="belongs to another carrier"):
        port.attach(Protocol())
    await carrier.send(Fragment(address=ANN, text="Still mine"))
    await carrier.stopService()


@pytest.mark.parametrize(
    "quirks",
    [
        {"chatter": ["^RSSI:9", "+CREG: 2", "RING"]},
        {"always_echoes": True},
        {"wavecom": True, "pin": "4821", "refuses": NO_PUSHED_REPORTS},
        {"delay": 0.05},
        {"refuses": r"CNMI=.,1,0,2|CURC|CEREG|CSMS"},
        {"refuses": r"CNMI=.*,0$"},
        {"refuses": NO_PUSHED_REPORTS, "report_storage": "SR"},
        {"refuses": r'CPMS="SM"'},
        {"refuses": "CNMI"},
        {"wants_acknowledgement": True},
        {"registration": 0, "lte_registration": 5},
        {
            "answers": {
                "AT+CMGF=0": ["+CME ERROR: 14"] * 2,
                "AT+CMGF=1": ["+CMS ERROR: 314"],
            }
        },
    ],
    ids=str,
)
@MODES
@ensureDeferred
async def test_an_odd_modem_sends_reports_and_receives(world, mode, quirks):
    site = Site(world, **copy.deepcopy(quirks))
    polling = {"poll_interval": 0.05} if quirks.get("refuses") == "CNMI" else {}
    async with site.start(mode=mode, pin="4821", command_timeout=1, **polling) as bench:
        sent = [await bench.send(ANN, text) for text in ("One\nOK\nx", "Two")]
        for sms in site.modem.sent:
            site.modem.report(sms)
        site.modem.receive(ANN, "Pump checked\r\nOK\r\nERROR")
        await until(lambda: len(site.receipts) == 2 and site.texts and not site.held)
    assert site.modem.texts == ["One\nOK\nx", "Two"]
    assert site.receipts == [(each.reference, Progress.DELIVERED) for each in sent]
    assert site.texts == ["Pump checked\r\nOK\r\nERROR"]


@ensureDeferred
async def test_an_old_modem_takes_no_smsc_prefix(world):
    site = Site(world, smsc_prefix=False)
    async with site.start() as bench:
        assert "smsc_prefix" in (await failure(bench, MessageRefused)).cause
    async with site.start(smsc_prefix=False) as bench:
        await bench.send(ANN, "Hello")
        site.modem.receive(ANN, "Yes")
        assert await until(lambda: site.texts) == ["Yes"]


@ensureDeferred
async def test_a_missing_smsc_is_named_and_can_be_set(world):
    site = Site(world, smsc="")
    async with site.start() as bench:
        assert (await failure(bench, CarrierDown)).result is Result.SMSC_ADDRESS
        assert bench.carrier.health == Health(
            False, "signal -71 dBm, home, no SMSC number: set smsc"
        )
    async with site.start(smsc="+447700900999", init=["AT+CMEE=1"]) as bench:
        await bench.send(ANN, "Hello")
    assert site.modem.smsc == "+447700900999"


@ensureDeferred
async def test_health_follows_signal_and_registration(world):
    site = Site(world, registration=2, signal=99)
    async with site.start(poll_interval=0.02) as bench:
        error = await failure(bench, CarrierDown)
        assert (error.in_doubt, site.count("AT+CMGS")) == (False, 0)
        searching = Health(False, "signal unknown, searching for a network")
        assert bench.carrier.health == searching
        site.modem.registration, site.modem.signal = 5, 10
        roaming = Health(True, "signal -93 dBm, roaming")
        await until(lambda: bench.carrier.health == roaming)


# The PIN


@pytest.mark.parametrize("answers", [[], [""], ["+CME ERROR: 14"], ["OK"]])
@ensureDeferred
async def test_a_pin_that_fails_is_tried_once_even_across_restarts(world, answers):
    site = Site(world, pin="4821", answers={'AT+CPIN="7777"': [*answers]})
    for _ in range(2):
        async with site.start(pin="7777", sim_timeout=0.1) as bench:
            for _ in range(2):
                error = await failure(bench, CarrierDown)
        site.pty.plug()
    assert (site.count("AT+CPIN="), site.count("AT+CFUN")) == (1, 0)
    assert "pin_attempt = 2" in error.cause
    assert "7777" not in str(site.mailroom.notes)

    async with site.start(pin="4821", pin_attempt=2) as bench:
        await bench.send(ANN, "Hello")


@ensureDeferred
async def test_a_refused_pin_is_not_forgotten_when_someone_else_unlocks(world):
    site = Site(world, pin="4821")
    for sim_pin in ("4821", "", "4821"):
        site.modem.pin = sim_pin
        site.modem.restart()
        async with site.start(pin="7777") as bench:
            await until(lambda: bench.carrier.health.detail != "starting")
            assert bench.carrier.health.ok == (not sim_pin)
    assert site.modem.pin_misses == 1


@ensureDeferred
async def test_a_pin_is_not_tried_unless_that_can_be_noted(world):
    site = Site(world, pin="4821")
    site.mailroom.broken = True
    async with site.start(pin="4821") as bench:
        await failure(bench, CarrierDown)
        assert site.count("AT+CPIN=") == 0
        site.mailroom.broken = False
        await bench.send(ANN, "Hello")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [("+CME ERROR: 10", "no SIM"), ("+CPIN: SIM PUK\r\nOK", "PUK")],
)
@ensureDeferred
async def test_a_sim_that_a_pin_cannot_help_is_given_none(world, answer, cause):
    site = Site(world, answers={"AT+CPIN?": [answer] * 100})
    async with site.start(pin="4821") as bench:
        assert cause in (await failure(bench, CarrierDown)).cause
    assert site.count("AT+CPIN=") == 0


@ensureDeferred
async def test_the_trace_hides_the_pin_even_if_it_is_echoed(world):
    site = Site(world, pin="4821", always_echoes=True)
    async with site.start(pin="4821") as bench:
        await bench.send(ANN, "Hello")
    trace = b"".join(data for _, data in bench.trace)
    assert trace.count(b'AT+CPIN="***"') == 2
    assert b"4821" not in trace
