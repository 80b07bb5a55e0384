"""No click does something else: live updates and stale pages, in Chromium."""

from datetime import UTC, datetime, timedelta

import pytest
from pytest_twisted import ensureDeferred

from ipage.interfaces import Incoming, MessageRefused
from tests import console
from tests.browser import ENTER, Browser
from tests.console import OPS
from tests.world import until

pytestmark = pytest.mark.slow

BOX = "return JSON.stringify(arguments[0].getBoundingClientRect())"
# The pointer then counts as parked when the test says so.
NO_PARKING = """
    const real = setTimeout;
    window.setTimeout = (call, delay, ...more) =>
        delay === 20000 ? void (window.park = call) : real(call, delay, ...more);
"""
# A finger that lands where an alarm's button was, just as an update takes it away.
LATE_TAP = """
    const button = arguments[0], { x, y } = button.getBoundingClientRect();
    const at = { clientX: x + 5, clientY: y + 5, detail: 1 };
    addEventListener("refreshed", function tap() {
        if (button.isConnected) return;
        removeEventListener("refreshed", tap);
        document.elementFromPoint(at.clientX, at.clientY).dispatchEvent(
            new MouseEvent("click", { ...at, bubbles: true, cancelable: true }));
    });
"""


@pytest.fixture
def site(world):
    started = console.start(world)
    console.add_people(world)
    return started


async def two_operators(world):
    browser = await Browser(world).start()
    await browser.log_in()
    return browser, await console.Operator(world).log_in("boss")


async def mouse(browser, *actions):
    await browser.ask(
        "/actions", actions=[{"type": "pointer", "id": "m", "actions": actions}]
    )


async def point_at(browser, words, selector):
    target = await browser.sees(words, selector)
    await browser.script(NO_PARKING)
    await mouse(browser, {"type": "pointerMove", "origin": target, "x": 0, "y": 0})
    return target


async def press(browser):
    """Wherever the pointer is."""
    kinds = "pointerDown", "pointerUp"
    await mouse(browser, *({"type": kind, "button": 0} for kind in kinds))


async def confirm(browser, words, question):
    await browser.click(words, "main button")
    await browser.sees(question, "dialog")
    await browser.click(words, "dialog button")


async def pause_site(world):
    world.ok("carrier", "pause", "site")
    await until(lambda: world.server.switchboard.dispatcher.board.paused)


def later():
    return f"{datetime.now(UTC) + timedelta(days=2):%Y-%m-%dT%H:%M}"


async def raise_alarms(world, *texts):
    peer = await world.snpp()
    for text in texts:
        assert await peer.codes("PAGE #5", f"MESS {text}", "SEND") == [250] * 3


def open_alarms(world):
    return sorted(
        alarm["text"]
        for alarm in world.json("escalation", "list")
        if alarm["state"] == "open"
    )


@ensureDeferred
async def test_no_other_alarm_slides_under_the_pointer(world, site):
    await raise_alarms(world, "Bed 1", "Bed 2", "Bed 3")
    browser, colleague = await two_operators(world)
    await browser.open("/escalations")
    button = await point_at(browser, "Acknowledge", "#escalation-1002 button")
    box = await browser.script(BOX, button)
    for id in 1001, 1002:
        await colleague.does(f"/escalations/{id}/acknowledge")
    await raise_alarms(world, "Bed 4")
    await browser.sees("Bed 4", ".alarm")
    await browser.sees("Bed 2", "[data-gone]")
    await browser.sees("Some changes are waiting", "#behind")
    assert await browser.script(BOX, button) == box

    await press(browser)
    await browser.sees("boss", "#notice")
    assert open_alarms(world) == ["Bed 3", "Bed 4"]

    # Under a parked mouse the list catches up, and a press there does nothing.
    await point_at(browser, "Acknowledge", "#escalation-1003 button")
    await colleague.does("/escalations/1003/acknowledge")
    await browser.sees("Bed 3", "[data-gone]")
    await browser.script("park()")
    await browser.until("return !document.querySelector('[data-gone]')")
    await press(browser)
    await browser.sees("nothing was done", "#notice")
    assert open_alarms(world) == ["Bed 4"]

    await mouse(browser, {"type": "pointerMove", "x": 1, "y": 300})
    await raise_alarms(world, "Bed 5")
    await browser.open("/escalations")
    button = await browser.sees("Acknowledge", "#escalation-1004 button")
    await browser.script(LATE_TAP, button)
    await colleague.does("/escalations/1004/acknowledge")
    await browser.sees("nothing was done", "#notice")
    assert open_alarms(world) == ["Bed 5"]

    # The focus holds an alarm too, with what has been typed in it.
    await browser.type("#escalation-1005 [name=by]", "Ann")
    await raise_alarms(world, "Bed 6")
    await colleague.does("/escalations/1005/acknowledge")
    await browser.sees("Bed 5", "[data-gone]")
    await browser.sees("Bed 6", ".alarm")
    await browser.keys(ENTER)
    await browser.sees("1005 is acknowledged by boss", "#notice")
    assert open_alarms(world) == ["Bed 6"]
    assert await browser.faults() == []


@ensureDeferred
async def test_cancel_does_what_it_says(world, site):
    terminal, _ = site
    await pause_site(world)
    browser, colleague = await two_operators(world)
    ops = await console.Operator(world).log_in()

    await ops.does("/send", to="#5", text="By mistake")
    await browser.open("/messages/1")
    await browser.sees("Cancel only this page", "button")
    await confirm(browser, "End the escalation", "nobody else is paged")
    await browser.sees("It was cancelled")

    await ops.does("/send", to="#4", text="For the team", later=1, at=later())
    await browser.open("/messages/2")
    await confirm(browser, "Cancel for everyone", "waiting for 2 people")
    await browser.sees("Batch 2", "h1")
    assert world.history("state") == ["cancelled"] * 3

    await ops.does("/send", to="#5", text="Drill", later=1, at=later())
    await browser.open("/")
    await browser.click("1 escalation for later", "#recent a")
    await browser.sees("Nothing is waiting for an answer")
    assert await browser.script("return document.title") == "Escalations · ipage"
    assert "held" in await colleague.refused("/escalations/1002/acknowledge", 409)
    await confirm(browser, "Cancel escalation", "Nobody will be paged")
    await browser.sees("Cancelled escalation 1002", "#notice")

    await ops.does("/send", to="#2", text="Once")
    await browser.open("/messages/4")
    button = await point_at(browser, "Cancel message", "main button")
    box = await browser.script(BOX, button)
    world.ok("carrier", "resume", "site")
    await browser.sees("Sent", ".heading .state")
    assert await browser.script(BOX, button) == box
    await press(browser)
    await browser.click("Cancel message", "dialog button")
    await browser.sees("cannot be taken back", "#notice")
    await browser.click("Night porter", "h1")
    await browser.sees("Resend", "main button")
    assert terminal.texts == ["Once"]
    assert await browser.faults() == []


@ensureDeferred
async def test_a_form_saves_all_that_was_entered_or_nothing(world, site):
    browser = await Browser(world).start()
    await browser.log_in("boss")
    world.add_account("ann")

    async def type_password(password):
        await browser.open("/accounts")
        await browser.click("ann", "main a")
        for name in "password", "again":
            await browser.type(f"[name={name}]", password)

    await type_password("a long new phrase")
    await browser.click("Save")
    await browser.sees("Set the password", "#notice")
    await console.Operator(world).log_in("ann", "a long new phrase")
    await type_password("another long phrase")
    await browser.script("scrollTo(0, 0)")
    await browser.click("Enabled")
    await browser.click("Set the password")
    await browser.sees("Set the password", "#notice")
    assert not world.json("account", "show", "ann")["enabled"]

    world.ok("token", "add", "probe", "--account", "ann")
    await type_password("not to be dropped")
    world.ok("token", "revoke", "probe", "--account", "ann")
    world.ok("token", "add", "probe", "--account", "ann")
    await browser.click("Revoke")
    await browser.click("Go on without it", "dialog button")
    await browser.click("Revoke", "dialog button")
    await browser.sees("revoked already", "#notice")
    assert len(world.json("token", "list", "--account", "ann")) == 1

    await browser.open("/settings")
    await browser.type("[name=mobile]", "07700900001")
    world.ok("account", "set", "boss", "--email", "boss@example.org")
    await browser.click("Save")
    await browser.sees("changed since you opened it", ".error")
    assert world.json("account", "show", "boss")["email"] == "boss@example.org"
    assert await browser.faults() == []


@ensureDeferred
async def test_a_screen_says_what_it_knows(world, site):
    _, sms = site
    rows = "".join(f"Bleep {n:02},{n},site,All\n" for n in range(11))
    sheet = f"name,address,carrier,groups\nAbe,07700900001,sms,All\n{rows}"
    world.ok("contact", "import", "-", *OPS, input=sheet)
    browser, colleague = await two_operators(world)
    ops, sms.error = await console.Operator(world).log_in(), MessageRefused("Barred.")

    await ops.does("/send", to="All", text="Major incident")
    await browser.sees("11 Sent", "#recent .batch")
    await browser.sees("1 Failed", "#recent .state:first-child")
    await browser.sees("Abe: Barred.", "#recent li:first-child")
    assert (
        await browser.script("return recent.querySelectorAll('tbody tr').length") == 1
    )

    steps = "--step", "Duty consultant", 5, "--step", "Night porter", 5
    world.ok("policy", "add", "Bleed", *OPS, *steps, "--step", "Night team", 5)
    await ops.does("/send", to="Bleed", text="Theatre 2")
    await browser.open("/escalations")
    await browser.sees("Not reached: Duty consultant (Barred)", ".alarm")
    await browser.sees("Reached: Night porter", ".alarm")
    await browser.sees("Next: Night team (Ward 4 nurse, Night porter)", ".alarm")

    await browser.click("Duty consultant", ".reach a")
    await browser.sees("Check the entry for Duty consultant", "#why a")
    sms.error = None
    await colleague.does("/messages/13/resend", if_latest=1)
    await browser.sees("message 15", "#resent a")
    assert "Resend" not in await browser.script("return message.innerText")
    await until(lambda: sms.sent)
    assert "1001" in sms.sent[0].text
    await sms.mailroom.incoming(
        Incoming(key="1", sender="07700900123", text="ack 1001")
    )
    await browser.open("/escalations/1001")
    await browser.sees("Taken by Duty consultant")

    members = "--member", "Night porter", "--start", "2026-01-05"
    world.ok("rota", "add", "Nights", *OPS, *members)
    await browser.open(f"/rotas/{world.json('rota', 'show', 'Nights', *OPS)['id']}")
    await browser.sees("Night porter", "#duty header")
    world.ok("rota", "override", "Nights", "Abe", *OPS, "--until", "2090-01-01")
    await browser.sees("Abe", "#duty header b")
    assert await browser.faults() == []
