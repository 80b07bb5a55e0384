"""No click does something else: live updates and stale pages, in Chromium."""

import pytest
from pytest_twisted import ensureDeferred

from tests import console
from tests.browser import Browser

pytestmark = pytest.mark.slow

REFRESH = "await live.refresh()"
BOX = "return JSON.stringify(arguments[0].getBoundingClientRect())"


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
    await mouse(browser, {"type": "pointerMove", "origin": target, "x": 0, "y": 0})
    return target


async def press(browser):
    """Wherever the pointer is."""
    kinds = "pointerDown", "pointerUp"
    await mouse(browser, *({"type": kind, "button": 0} for kind in kinds))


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
    assert await browser.faults() == []
