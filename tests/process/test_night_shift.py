"""The story that the manual sets up, with its own configuration and commands."""

import json
import re
import shlex
from datetime import datetime

import pytest
import treq
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import GsmModem
from tests.manual import recipe
from tests.peers import PASSWORD
from tests.world import free_port, until

pytestmark = pytest.mark.slow

WAIT = 6


@ensureDeferred
async def test_an_alert_reaches_a_person_past_a_dead_terminal_and_a_crash(world):
    modem = GsmModem(reactor)
    world.config.write_text(
        recipe("guides/escalation.rst", "toml")
        .replace("6022", str(world.ports["ipp"]))
        .replace("8022", str(world.ports["http"]))
        .replace("4001", str(free_port()))
        .replace("/dev/ttyUSB0", str(world.pty(modem).path))
    )
    world.add_account("ops")
    for line in recipe("guides/escalation.rst", "sh").splitlines():
        world.ok(*shlex.split(re.sub(r" 5\b", f" {WAIT / 60}", line))[1:])
    on_duty = world.json("rota", "show", "Duty", "--account", "ops")["now"]
    server = await world.twistd()

    alert = {"status": "firing", "labels": {"alertname": "Boiler"}, "fingerprint": "1"}
    answer = await treq.post(
        f"http://127.0.0.1:{world.ports['http']}/api/v1/alertmanager?to=Night",
        json.dumps({"status": "firing", "groupKey": "g", "alerts": [alert]}).encode(),
        auth=("ops", PASSWORD),
        persistent=False,
    )
    assert answer.code == 202, await answer.text()
    await until(lambda: world.history("state") == ["sent"])
    await server.stop("KILL")
    await world.twistd()
    ready_at = reactor.seconds()

    await until(lambda: len(modem.sent) == 2)
    paged_at = reactor.seconds()
    modem.receive("07700900103", "ACK 1001")
    await until(lambda: world.json("escalation", "show", 1001)["acknowledged_by"])

    first = {"Ann": "+447700900101", "Bo": "+447700900102"}[on_duty]
    # The notice that confirms it may have left by now.
    sent = zip(modem.sent, modem.texts, strict=True)
    pages = [(sms.number, text) for sms, text in sent if "ipage notice:" not in text]
    assert [number for number, _ in pages] == [first, "+447700900103"]
    assert all(re.search("Boiler.*Reply ack 1001", text, re.S) for _, text in pages)
    escalation = world.json("escalation", "show", 1001)
    assert escalation["acknowledged_by"].startswith("Cy")
    # With no next step on disk, the third person can never be paged.
    assert (escalation["step"], escalation["next_step_at"]) == (2, None)
    due_at = datetime.fromisoformat(escalation["started_at"]).timestamp() + WAIT
    assert due_at <= paged_at < max(due_at, ready_at) + 4
    [move] = escalation["messages"][0]["moves"]
    assert (move["from_carrier"], move["to_carrier"]) == ("site", "sms")
