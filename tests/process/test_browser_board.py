"""The board, its sound and a responder's page, in Chromium."""

from datetime import UTC, datetime, timedelta

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.interfaces import Incoming, MessageRefused
from ipage.timing import sleep
from tests import axe, console
from tests.browser import ENTER, TAB, Browser
from tests.console import Operator
from tests.peers import PASSWORD
from tests.world import until

pytestmark = pytest.mark.slow

SHARED = "--account", "boss", "--system"
# A press that comes sooner after the buttons have moved is refused.
REACTION = 0.7
REFRESH = "await live.refresh()"
COUNT_TONES = """
    window.tones = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { tones++; start.call(this, at); };
"""
# The answer to a post is held until `answer()`, or never comes after `lose()`.
HOLD_ANSWER = """
    const [isDelivered] = arguments, real = fetch;
    window.fetch = async (url, options) => {
        if (options.method !== "POST") return real(url, options);
        window.fetch = real;
        const reply = isDelivered && await real(url, options);
        return new Promise((done, fail) => {
            window.answer = () => done(reply);
            window.lose = fail;
        });
    };
"""
# The second half of a double press, on a button that has appeared under the first.
SECOND_PRESS = """
    arguments[0].dispatchEvent(
        new MouseEvent("click", { detail: 2, bubbles: true, cancelable: true }));
    return document.querySelector("dialog").open;
"""
NO_PARKING = """
    const real = setTimeout;
    window.setTimeout = (call, delay, ...more) =>
        delay === 20000 ? undefined : real(call, delay, ...more);
"""
PRESS_AGAIN = """
    arguments[0].dispatchEvent(
        new MouseEvent("click", { detail: 1, bubbles: true, cancelable: true }));
"""
NOTE_IS_CLEAR = """
    steady.during(() => steady.withhold("Bed 14"));
    const sound = document.querySelector(".sound-state");
    Object.assign(sound, { hidden: false, textContent: "No sound" });
    const note = behind.getBoundingClientRect();
    return note.height > 0 && note.top >= 0 &&
        [notice, sound, document.querySelector(".bar nav")].every(
            (other) => other.getBoundingClientRect().top >= note.bottom);
"""


@pytest.fixture
def sms(world):
    _, carrier = console.start(world)
    console.add_people(world, *SHARED)
    start = f"{datetime.now(UTC) - timedelta(days=2):%F}"
    members = "--member", "#1", "--member", "#2"
    world.ok("rota", "add", "Nights", *SHARED, *members, "--start", start)
    return carrier


async def log_in(browser, name):
    await browser.open("/login")
    await browser.type("[name=name]", f"{name}{TAB}{PASSWORD}{ENTER}")
    await browser.sees("Live", "#link")


async def sees_soon(browser, words, selector="body"):
    await browser.script(REFRESH)
    await browser.sees(words, selector)


@ensureDeferred
async def test_news_sounds_until_seen_and_stays_until_dealt_with(world, sms):
    world.ok("account", "set", "ops", "--role", "operator")
    colleague, browser = await Operator(world).log_in(), await Browser(world).start()
    await log_in(browser, "boss")
    # A page that the browser opens by itself, as on a wall, has had no click.
    await browser.open("/board")
    await browser.script(COUNT_TONES)
    await browser.sees("blocked sound", "#sound-state")

    sms.error = MessageRefused("No such subscriber")
    await colleague.does("/send", to="Duty consultant", text="Theatre 2", priority=1)
    await colleague.does("/send", to="Cardiac arrest", text="Bed 12")
    await until(lambda: world.history("state") == ["failed", "sent"])
    await sees_soon(browser, "No such subscriber", "#failures")
    await browser.sees("Ward 4 nurse", "#alarms")
    await browser.sees("Duty consultant", "#alarms")
    assert await browser.script("return tones") == 0
    await browser.click("Board", "h1")
    await browser.sees("Sound is on")
    await browser.until("return tones > 0")

    keys = await browser.value("#seen [name=keys]")
    await colleague.does("/board/seen", keys=keys)
    await browser.script(REFRESH)
    await browser.until("return !sound.isWanted()")
    await browser.sees("1 failure not dealt with, critical", "#attention")

    await browser.script("tones = 0")
    text = "I cannot come"
    await sms.mailroom.incoming(Incoming(key="1", sender="+447700900123", text=text))
    await sees_soon(browser, f"Duty consultant: {text}", "#incoming")
    await browser.until("return tones > 0")
    assert await axe.violations(browser) == []
    await browser.click("Seen", "#seen button")
    await browser.until("return !sound.isWanted()")
    await browser.click("Board", "h1")
    await browser.until("return !document.getElementById('seen') && !steady.isBehind()")

    await browser.click("Dealt with", "#incoming button")
    await colleague.does("/messages/1/resend")
    await browser.click("Board", "h1")
    await sees_soon(browser, "By boss", "#dealt-with")
    await browser.sees("By ops", "#dealt-with")
    assert text not in (await colleague.get("/pulse")).words
    assert await browser.faults() == []


@ensureDeferred
async def test_all_dealt_with_leaves_what_came_since(world, sms):
    async def say(text):
        await sms.mailroom.incoming(Incoming(key=text, sender="5", text=text))

    await say("One")
    await say("Two")
    browser = await Browser(world).start()
    await log_in(browser, "boss")
    await browser.open("/board")
    button = await browser.sees("All these dealt with", "#incoming button")
    await browser.script("arguments[0].focus()", button)
    await say("Three")
    await browser.script(REFRESH)
    await browser.keys(ENTER)
    await browser.sees("Marked 2 messages", "#notice")
    words = (await (await Operator(world).log_in("boss")).get("/board")).words
    assert "Message from 5" in words and "New 5: Three" in words


@ensureDeferred
async def test_a_responder_declines_and_asks_for_cover(world, sms):
    world.add_account("porter")
    for name, contact in ("ops", "#1"), ("porter", "#2"):
        world.ok("account", "set", name, "--role", "responder", "--contact", contact)
    boss = await Operator(world).log_in("boss")
    await boss.does("/send", to="Cardiac arrest", text="Bed 12")
    browser = await Browser(world).start()
    await browser.ask("/window/rect", width=390, height=844)
    await log_in(browser, "ops")
    await browser.script(NO_PARKING)
    await browser.click("Decline", "#alarms button")
    await until(lambda: world.json("escalation", "list")[0]["declined"] == 1)

    # Neither the focus nor the mouse that is left on a pressed button holds the list.
    await browser.sees("Declined by", "#escalation-1001")
    await boss.does("/send", to="Cardiac arrest", text="Bed 13", priority=1)
    await sees_soon(browser, "Bed 13", "#alarms > :first-child")
    await browser.click("Your duty", "h1")
    await sleep(reactor, REACTION)
    await browser.click("Acknowledge", "#escalation-1002 button")
    await browser.until("return !document.getElementById('escalation-1002')")
    # The other alarm is under the mouse now, and a second press is not for that.
    await browser.script(
        PRESS_AGAIN, await browser.sees("Acknowledge", "#alarms button")
    )
    await browser.sees("nothing was done", "#notice")

    assert await browser.script(NOTE_IS_CLEAR)

    await browser.open("/duty")
    await browser.click("Ask for cover", "summary")
    await browser.type("[name=note]", "Flu")
    assert await axe.violations(browser) == []
    await browser.keys(ENTER)
    await browser.sees("the duty is still yours", "#own-requests")
    words = (await boss.get("/board")).words
    assert "Ward 4 nurse asks for cover" in words and "Nights : Ward 4 nurse" in words

    await browser.click("Your duty", "h1")
    await log_in(browser, "porter")
    await browser.click("I will take it")
    yes = await browser.sees("I will take it", "dialog button")
    assert await browser.script(SECOND_PRESS, yes)
    await browser.click("I will take it", "dialog button")
    await browser.sees("Cover by Night porter", "#notice")
    assert "Nights : Night porter" in (await boss.get("/board")).words
    assert await browser.faults() == []


@ensureDeferred
async def test_a_wall_screen_says_and_sounds_that_it_is_stale(world):
    world.configure(http={})
    server = await world.twistd()
    world.ok("contact", "add", "Ann", *console.OPS, "--carrier", "site", "--address", 7)
    world.ok("policy", "add", "Bleed", *console.OPS, "--step", "Ann", 5)
    browser = await Browser(world).start("--autoplay-policy=no-user-gesture-required")
    await log_in(browser, "ops")
    await browser.open("/board")
    await browser.script(COUNT_TONES)
    await browser.sees("Sound is on")

    await server.stop("KILL")
    await browser.sees("This page has not changed since", "#outage")
    await browser.sees("Not live", "#link")
    await browser.sees("No alarm is waiting", ".stale #alarms")
    await browser.until("return tones > 0")

    await world.twistd()
    await browser.sees("Live", "body:not(.stale) #link")
    await browser.script("tones = 0")
    await (await Operator(world).log_in()).does("/send", to="Bleed", text="Bed 12")
    await sees_soon(browser, "Bed 12", "#alarms")
    await browser.until("return tones > 0")
    assert await browser.faults() == []


@ensureDeferred
async def test_a_slow_answer_silences_nothing_new_and_leaves_the_board_open(world, sms):
    boss, browser = await Operator(world).log_in("boss"), await Browser(world).start()
    await boss.does("/send", to="Cardiac arrest", text="Bed 12")
    await log_in(browser, "boss")
    await browser.open("/board")
    await browser.script(HOLD_ANSWER, False)
    await browser.click("Seen", "#seen button")
    await browser.until("return Boolean(window.lose)")
    await boss.does("/send", to="Cardiac arrest", text="Bed 13")
    await browser.until(
        "await live.refresh(); return attention.dataset.unseen.includes('alarm-1002')"
    )
    await browser.script("lose()")
    await browser.sees("did not answer", "#notice")
    assert await browser.script("return sound.isWanted()")

    await browser.open("/board")
    await browser.script(HOLD_ANSWER, True)
    await browser.click("Acknowledge", "#escalation-1001 button")
    await browser.until("return Boolean(window.answer)")
    await browser.click("Board", "h1")
    await browser.until("return !document.getElementById('escalation-1001')")
    await browser.script("answer()")
    await browser.sees("1001", "#notice")
    assert await browser.script("return location.pathname") == "/board"


@ensureDeferred
async def test_a_hand_over_reaches_an_open_rota_page_and_keeps_its_typing(world, sms):
    browser = await Browser(world).start()
    await log_in(browser, "boss")
    await browser.open("/rotas/6")
    await browser.type("[name=notes]", "Half typed")
    await browser.sees("Ward 4 nurse", "#duty header b")
    soon = f"{datetime.now(UTC) + timedelta(seconds=3):%FT%T}"
    period = "--from", soon, "--until", "2090-01-01"
    world.ok("rota", "override", "Nights", "#3", "--account", "boss", *period)
    await browser.sees("Duty consultant", "#duty header b")
    assert await browser.value("[name=notes]") == "Half typed"
    assert await browser.faults() == []
