"""Every screen in Chromium, and the smaller screens as a person uses them."""

import pytest
from pytest_twisted import ensureDeferred

from tests import axe, hospital, tour
from tests.browser import TAB, Browser

pytestmark = pytest.mark.slow

OPEN_EVERYTHING = """
    for (const details of document.querySelectorAll("details")) details.open = true;
    for (const part of document.querySelectorAll("[data-if]")) part.hidden = false;
"""
OVERFLOW = "return document.documentElement.scrollWidth - innerWidth"
SMALLEST_IN_HEADER = """
    const boxes = [...document.querySelectorAll(".bar :is(a, button)")]
        .filter((control) => control.checkVisibility())
        .map((control) => control.getBoundingClientRect());
    return Math.min(...boxes.flatMap((box) => [box.width, box.height]));
"""
# Beyond what a first check of the page finds, a theme or a width changes only these.
OF_LOOKS = "color-contrast", "link-in-text-block", "scrollable-region-focusable"


async def browser_of(world, name):
    await hospital.start(world)
    return await tour.browser_of(world, name)


@ensureDeferred
async def test_every_screen_is_accessible_and_fits(world):
    browser, faults = await browser_of(world, "boss"), []
    for stop in tour.stops(world):
        await tour.resize(browser, *tour.DESK)
        await tour.go_to(browser, stop)
        is_refused = await browser.script("return !!document.querySelector('#cause')")
        assert is_refused == (stop.name == "not-found"), stop
        await browser.script(OPEN_EVERYTHING)
        for size, theme, rules in (
            (tour.DESK, "light", ()),
            (tour.PHONE, "dark", OF_LOOKS),
        ):
            await tour.resize(browser, *size)
            await tour.set_theme(browser, theme)
            found = await axe.violations(browser, *rules)
            if (beyond := await browser.script(OVERFLOW)) > 0:
                found.append(f"{beyond} px too wide")
            faults += [f"{stop.name}, {size[0]} px, {theme}: {it}" for it in found]
    assert not faults, "\n".join(faults)
    assert await browser.script(SMALLEST_IN_HEADER) >= 44
    assert await browser.faults() == []


@ensureDeferred
async def test_a_responder_arranges_cover_and_takes_it_back(world):
    browser = await browser_of(world, "jo")
    await browser.open("/rotas")
    await browser.click("Medical on call")
    await browser.click("Cover or swap")
    await browser.type("[role=combobox]", "site man")
    await browser.sees("Site manager", "[role=option]")
    await browser.keys(TAB)
    assert await browser.value("[name=absent]") == "#3"
    until = hospital.day(1).replace(" ", "T")
    await browser.script(f"document.querySelector('[name=until]').value = '{until}'")
    await browser.click("Arrange cover", "button")
    await browser.sees("in place of Jo Patel", "#notice")
    await browser.sees("Site manager", "#duty header")

    await browser.click("Cover or swap")
    await browser.sees("Site manager", "#covers")
    await browser.click("Remove", "#covers li:last-child button")
    await browser.sees("Remove the cover by Site manager", "dialog")
    await browser.click("Remove", "dialog button")
    await browser.sees("On duty now: Jo Patel", "#notice")

    await browser.open("/response-times")
    await browser.sees("Medical review", "#by-policy")
    await browser.type("[name=period]", "Last month")
    await browser.sees("No escalation in this period")
    assert await browser.faults() == []


@ensureDeferred
async def test_a_heartbeat_is_changed_and_paused_for_a_while(world):
    browser = await browser_of(world, "boss")
    await browser.open("/heartbeats")
    await browser.click("backup")
    await browser.type("[name=grace]", "2h")
    await browser.click("Save")
    await browser.sees("Saved backup.", "#notice")
    await browser.click("Pause", "#heartbeat-backup button")
    await browser.click("Pause", "dialog button")
    await browser.sees("Paused", "#heartbeat-backup")
    shown = world.json("heartbeat", "show", "backup")
    assert (shown["grace"], shown["to"]) == ("2h", ["Site manager"])
    assert shown["paused_until"]
    assert await browser.faults() == []


@ensureDeferred
async def test_axe_notices_a_field_with_no_label(world):
    world.start(http={})
    browser = await Browser(world).start()
    await browser.open("/login")
    await browser.script("document.body.append(document.createElement('input'))")
    assert [found.split(":")[0] for found in await axe.violations(browser)] == ["label"]
