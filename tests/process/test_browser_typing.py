"""In Chromium: a page goes to whom was meant, and nothing that was typed is lost."""

import pytest
from pytest_twisted import ensureDeferred

from ipage.model.message import DEFAULT_AGE_MINUTES
from ipage.store import messages
from tests import axe, console
from tests.browser import BACKSPACE, CONTROL, DOWN, ENTER, RELEASE, TAB, Browser
from tests.console import OPS
from tests.world import until

pytestmark = pytest.mark.slow

SEND = CONTROL + ENTER + RELEASE
# Until `mend()`, the requests to a path hang, or fail; or only their answers are lost.
BREAK = """
    const [path, how] = arguments;
    const real = window.fetch;
    const mended = new Promise((done) => (window.mend = () => {
        window.fetch = real;
        done();
    }));
    window.fetch = async (url, options) => {
        if (!url.startsWith(path)) return real(url, options);
        window.asked = true;
        if (how === "hang") return mended.then(() => real(url, options));
        if (how === "lose") await real(url, options);
        throw new TypeError("Failed to fetch");
    };
"""
OPTION = "[aria-busy=false] > [role=option]"
IN_SIGHT = """
    const element = document.querySelector(arguments[0]);
    const { x, y, width, height } = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
"""
TOO_SMALL = """
    return [...document.querySelectorAll("button, .button, .bar a")]
        .filter((button) => button.checkVisibility())
        .filter((button) => Math.min(button.offsetWidth, button.offsetHeight) < 44)
        .map((button) => button.outerHTML);
"""
CHIPS = "return [...document.querySelectorAll('.chip b')].map((name) => name.innerText)"


async def start(world, *rows):
    console.start(world)
    console.add_people(world)
    if rows:
        sheet = "\n".join(["name,address,carrier,notes", *rows])
        world.ok("contact", "import", "-", *OPS, input=sheet)
    browser = await Browser(world).start()
    await browser.log_in()
    return browser


async def choose_template(browser, name):
    await browser.script("document.querySelector('[name=template]').focus()")
    await browser.keys(name)


async def has_no_draft(browser):
    await browser.sees("New message")
    shown = "return document.querySelector('.chip, .draft:not([hidden])')"
    return not (await browser.script(shown) or await browser.value("#text"))


@ensureDeferred
async def test_a_page_goes_to_whom_was_meant(world):
    khans = [f"Khan {n:02},7{n:02},site," for n in range(20)]
    browser = await start(world, "Dr Müller,2041,site,On leave", *khans)
    await browser.keys("204")
    await browser.sees("On leave", OPTION)
    await browser.keys(f"{TAB}That number{SEND}")
    await browser.sees("Queued for 204", "#notice")

    await browser.type("#text", "Half a number")
    await browser.type("#to", "20")
    await browser.sees("Dr Müller", OPTION)
    await browser.keys(SEND)
    await browser.sees("Which do you mean by “20”? It could be Dr Müller", ".error")
    assert world.history("address") == ["204"]
    await browser.click("Dr Müller", OPTION)
    for words in ("2041", "On leave"):
        await browser.sees(words, ".chip")
    await browser.sees("Dr Müller: On leave", "#preview")

    await browser.keys("leave")
    await browser.sees("Dr Müller", OPTION)
    await browser.keys(ENTER)
    await browser.sees("Press to choose", ".chip")
    await browser.keys(f"{BACKSPACE}khan")
    await browser.click("12 more", OPTION)
    await browser.click("Khan 19", OPTION)
    await browser.keys("night porter")
    await browser.click("", "#text")
    await browser.sees("5550105", ".chip")

    await browser.script(BREAK, "/", "fail")
    await browser.type("#to", f"duty{TAB}")
    await browser.sees("Not checked yet", ".chip")
    await browser.sees("", "#preview.outdated")
    await browser.script("mend()")
    await browser.sees("Duty consultant", "#preview:not(.outdated)")
    await browser.sees("07700900123", ".chip")
    await browser.keys(SEND)
    await browser.sees("taken to mean Duty consultant", ".error")
    await browser.keys(SEND)
    await browser.sees("Queued for 4 people", "#notice")
    assert await browser.faults() == []


@ensureDeferred
async def test_a_page_says_what_the_form_shows(world):
    browser = await start(world)
    world.ok("template", "add", "Bed", *OPS, "--text", "Ward {ward}, bed {bed}")
    world.ok("template", "add", "Fire", *OPS, "--text", "Fire", "--to", "Night team")
    await browser.open("/")
    await choose_template(browser, "b")
    await browser.keys(f"{ENTER}4")
    await browser.script("document.querySelector('[name=template]').focus()")
    await browser.keys(DOWN)
    assert await browser.value("#text") == "Fire"
    await browser.click("Bring it back")
    assert await browser.value("#text") == "Ward 4, bed {bed}"
    assert await browser.script(CHIPS) == []
    await browser.ask("/refresh")
    await browser.type("#to", f"site:1{TAB}{SEND}")
    await browser.sees("Fill in {bed} first", ".error")
    await browser.click("Discard")
    await browser.until("return !document.getElementById('text').value")

    await browser.type("#to", f"site:1{TAB}Bed 12")
    await browser.click("Subject and expiry")
    await browser.type("[name=subject]", "Put away")
    await browser.type("[name=age]", f"{BACKSPACE * 9}1")
    await browser.click("Subject and expiry")
    await browser.script(BREAK, "/send", "hang")
    await browser.type("#text", SEND)
    await browser.until("return window.asked")
    await browser.keys(f"{BACKSPACE}3")
    await browser.script("mend()")
    await browser.sees("This correction has not been sent", ".draft")
    assert await browser.value("#text") == "Bed 13"
    await browser.type("#text", SEND)
    await browser.sees("Bed 13", "#recent")
    assert await has_no_draft(browser)
    assert world.history("text") == ["Bed 12", "Bed 13"]
    for page in await world.server.switchboard.query(messages.by_ids, [1, 2]):
        assert page.expires_at - page.released_at == pytest.approx(
            DEFAULT_AGE_MINUTES * 60
        )

    await browser.click("Fire", ".one-press a")
    await browser.sees("Ward 4 nurse, Night porter", ".whom")
    world.ok("template", "set", "Fire", *OPS, "--text", "Fire {kind}")
    await browser.click("Page 2 people")
    await browser.sees("has changed since", ".error")
    await browser.click("Look again")
    await browser.sees("Fire {kind}", "#preview samp")
    await browser.type("[name='gap kind']", "drill")
    await browser.sees("Fire drill", "#preview samp")
    await browser.sees("Fire drill", ".wording")
    await browser.double_click("Page 2 people", "button")
    await browser.sees("Queued for 2 people", "#notice")
    assert world.history("text")[2:] == ["Fire drill"] * 2
    assert await browser.faults() == []


@ensureDeferred
async def test_a_draft_lasts_until_it_is_sent_or_its_account_logs_out(world):
    browser = await start(world)
    await browser.keys(f"Night porter{TAB}Half typ")
    await browser.sees("5550105", ".chip")
    await browser.click("Urgent")
    await browser.click("Directory")
    await browser.sees("Contacts", "h1")
    for way in ("/back", "/refresh"):
        await browser.ask(way)
        await browser.sees("Your unsent message", ".draft")
        assert await browser.value("#text") == "Half typ"
        assert await browser.value("[name=priority]:checked") == "2"
        assert await browser.script(CHIPS) == ["Night porter"]
    await browser.open("/?to=%231")
    await browser.sees("It was for Night porter", ".draft")
    assert await browser.script(CHIPS) == ["Ward 4 nurse"]

    await browser.script(BREAK, "/send", "lose")
    await browser.type("#text", SEND)
    await browser.sees("The server did not answer", ".error")
    await until(world.history)
    await browser.open("/")
    await browser.sees("did reach the server", "#notice")
    assert await has_no_draft(browser)

    await browser.open("/contacts/2")
    await browser.type("[name=notes]", "Mine")
    await browser.click("Add an address")
    await browser.type("[name=more_address]", "5550999")
    world.ok("contact", "set", "#2", *OPS, "--address", "42", "--notes", "Theirs")
    await browser.ask("/refresh")
    await browser.sees("Someone else has since changed Notes.", ".draft")
    await browser.click("Save")
    await browser.sees("Saved", "#notice")
    saved = world.json("contact", "show", "#2", *OPS)
    assert (saved["address"], saved["notes"]) == ("42", "Mine")
    assert "5550999" in str(saved)
    assert await browser.script("return sessionStorage.length") == 0

    await browser.open("/groups/4")
    await browser.click("Remove", "#member-1 label")
    await browser.ask("/refresh")
    await browser.sees("", "#member-1 input:checked")
    await browser.open("/")
    await browser.keys(f"site:1{TAB}Private")
    await browser.ask("/cookie", "DELETE")
    await browser.log_in("boss")
    assert await has_no_draft(browser)
    await browser.open("/accounts/new")
    await browser.type("[name=name]", "newcomer")
    await browser.type("[type=password]", "a secret")
    stored = await browser.script(
        "return JSON.stringify([sessionStorage, localStorage])"
    )
    assert "newcomer" in stored and "secret" not in stored and "Private" not in stored
    await browser.click("", "[aria-label='Log out']")
    await browser.sees("Log in", "h1")
    assert await browser.script("return sessionStorage.length") == 0
    assert await browser.faults() == []


@ensureDeferred
async def test_a_draft_outlasts_a_restart_and_not_a_logout_in_another_tab(world):
    world.configure(http={})
    server = await world.twistd()
    world.ok("contact", "add", "Ann", *OPS, "--carrier", "site", "--address", 7)
    world.ok("rota", "add", "Duty", *OPS, "--member", "Ann", "--start", "2020-01-01")
    browser = await Browser(world).start()
    await browser.log_in()
    await server.stop("KILL")
    await browser.keys(f"ann{TAB}Typed in the dark")
    await browser.sees("", "#preview.outdated")
    await world.twistd()
    await browser.sees("Typed in the dark", "#preview:not(.outdated)")
    await browser.sees("7", ".chip")

    await browser.open("/rotas/2")
    await browser.script(BREAK, "/rotas", "hang")
    await browser.type("[name=notes]", "First")
    await browser.click("Save")
    await browser.sees("", "#editor[aria-busy=true]")
    await browser.type("[name=notes]", ", then more")
    await browser.script("mend()")
    await browser.sees("after pressing Save", ".draft")
    assert await browser.value("[name=notes]") == "First, then more"
    assert world.json("rota", "show", "Duty", *OPS)["notes"] == "First"

    await browser.open("/")
    await browser.sees("Ann", ".chip")
    first = await browser.ask("/window", "GET")
    await browser.ask("/window", handle=(await browser.ask("/window/new"))["handle"])
    await browser.open("/")
    await browser.click("", "[aria-label='Log out']")
    await browser.sees("Log in", "h1")
    await browser.ask("/window", handle=first)
    await browser.sees("Log in", "h1")
    await browser.log_in()
    assert await has_no_draft(browser)


@ensureDeferred
async def test_the_send_screen_is_within_everybodys_reach(world):
    browser = await start(world, "Dr Müller,2041,site,On leave until the new year")
    world.ok("template", "add", "Fire", *OPS, "--text", "Fire", "--to", "Night team")

    async def resize(width, height):
        size = {"width": width, "height": height}
        size |= {"deviceScaleFactor": 1, "mobile": width < height}
        command = "Emulation.setDeviceMetricsOverride"
        await browser.ask("/goog/cdp/execute", cmd=command, params=size)

    await resize(1366, 768)
    await browser.keys(f"Night porter{TAB}Hello{SEND}")
    await browser.sees("Hello", "#recent")
    assert await browser.script(IN_SIGHT, "#recent tbody tr")

    await resize(390, 700)
    await browser.type("#to", f"muller{TAB}")
    await browser.sees("On leave", ".chip")
    await browser.script("scrollTo(0, 0)")
    assert await browser.script(IN_SIGHT, "#send .primary")
    assert await browser.script(TOO_SMALL) == []
    await browser.type("#to", "n")
    await browser.sees("Night team", OPTION)
    assert await axe.violations(browser) == []


@ensureDeferred
async def test_a_login_in_another_tab_takes_the_last_accounts_typing_away(world):
    browser = await start(world)
    await browser.keys(f"site:1{TAB}Private")
    await browser.ask("/cookie", "DELETE")
    await browser.sees("Your login has ended", "#outage")
    assert await browser.value("#text") == "Private"
    first = await browser.ask("/window", "GET")
    await browser.ask("/window", handle=(await browser.ask("/window/new"))["handle"])
    await browser.log_in("boss")
    await browser.ask("/window", handle=first)
    await browser.sees("boss", ".me")
    assert await has_no_draft(browser)
