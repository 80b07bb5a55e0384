"""Debian's swaks mails a running server."""

import pytest
from pytest_twisted import ensureDeferred

from tests.peers import PASSWORD
from tests.world import free_port, program, until

pytestmark = pytest.mark.slow

NO_RECIPIENT_ACCEPTED = 24
LOGIN_FAILED = 28


@ensureDeferred
async def test_its_mail_pages_and_it_hears_of_an_unknown_recipient(world):
    swaks, port = program("swaks", "swaks"), free_port()
    terminal, carrier = world.terminal()
    listener = {
        "type": "smtp",
        "endpoint": f"tcp:{port}:interface=127.0.0.1",
        "account": "ops",
        "carrier": "site",
    }
    world.configure(carrier, listeners=[listener])
    pager = "--carrier", "site", "--address", "44"
    world.ok("contact", "add", "Ward 4", "--account", "ops", *pager)
    await world.twistd()
    command = swaks, "--server", f"127.0.0.1:{port}", "--from", "ups@example.com"

    sent = await world.run(
        *command,
        *("--to", "5550100@pager.example.com,ward_4@pager.example.com"),
        *("--header", "Subject: =?iso-8859-1?Q?UPS_on_battery?="),
        *("--body", "12 minutes left", "--attach", world.config),
    )
    assert sent.status == 0, sent
    await until(lambda: len(terminal.pages) == 2)
    text = "UPS on battery\n12 minutes left"
    assert [(each.address, each.text) for each in terminal.pages] == [
        *(("5550100", text), ("44", text))
    ]

    refused = await world.run(*command, "--to", "nobody@pager.example.com")
    assert refused.status == NO_RECIPIENT_ACCEPTED, refused
    assert 'no contact, group, rota or policy "nobody"' in refused.out + refused.err


@ensureDeferred
async def test_it_logs_in_both_ways_and_hears_of_a_wrong_password(world):
    swaks, port = program("swaks", "swaks"), free_port()
    endpoint = f"tcp:{port}:interface=127.0.0.1"
    listener = {"type": "smtp", "endpoint": endpoint, "carrier": "site"}
    world.start(listeners=[listener])
    token = world.ok("token", "add", "camera", "--account", "ops").strip()

    async def status(way, secret):
        ran = await world.run(
            *(swaks, "--server", f"127.0.0.1:{port}", "--from", "cam@example.com"),
            *("--to", "5550100@pager.example.com", "--body", way),
            *("--auth", way, "--auth-user", "ops", "--auth-password", secret),
        )
        return ran.status

    assert await status("PLAIN", PASSWORD) == await status("LOGIN", token) == 0
    assert await status("LOGIN", "wrong") == LOGIN_FAILED
    assert world.history("account") == ["ops", "ops"]
