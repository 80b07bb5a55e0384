"""Every screen of the console, found from its routes, and the states worth seeing."""

import re
from collections import namedtuple
from contextlib import closing

from ipage.core.accounts import accounts
from ipage.web.console import screens
from tests.browser import ENTER, TAB, Browser
from tests.hospital import day
from tests.peers import PASSWORD

DESK, PHONE = (1366, 768), (390, 844)

# Files, and pieces that a script asks for.
_NOT_SCREENS = re.compile(r"/static/.*|/(pulse|recent|suggestions)|.*/(export|csv)")
_QUERIES = {"/heartbeats/edit": "?name=backup"}
_NAMED = {
    "contacts": "Jo Patel",
    "groups": "Crash team",
    "folders": "Night staff",
    "templates": "Arrest call",
    "schedules": "Bleep test",
    "rotas": "Medical on call",
    "policies": "Cardiac arrest",
    "reports": "Failures",
}

Stop = namedtuple("Stop", "name path prepare", defaults=[None])


def _ids(world):
    """For each first part of a path, the thing to show."""
    ids = {}
    for plural, name in _NAMED.items():
        noun = "policy" if plural == "policies" else plural[:-1]
        ids[plural] = world.json(noun, "show", name, "--account", "boss")["id"]
    messages = world.json("history")
    with closing(world.location.open()) as store, store.transaction(write=False) as tx:
        ids["accounts"] = accounts.named(tx, "jo").id
    return ids | {
        "cover-requests": 1,
        "messages": messages[-1]["id"],
        "batches": messages[-2]["batch"],
        "escalations": max(message["escalation_id"] or 0 for message in messages),
    }


def _picking(field, letters):
    async def prepare(browser):
        await browser.type(field, letters)
        await browser.sees("", "[role=option]")

    return prepare


def _confirming(button):
    async def prepare(browser):
        await browser.script(
            "arguments[0].click()", await browser.sees(button, "main button")
        )
        await browser.sees("Go back", "dialog")

    return prepare


def _previewing(file, sheet):
    async def prepare(browser):
        file.write_text(sheet, "utf-8")
        await browser.type("[type=file]", str(file))
        await browser.script("document.querySelector('[data-most]').requestSubmit()")
        await browser.sees("", "#result h2")

    return prepare


async def _making_a_link(browser):
    await browser.script("document.querySelector('main form').requestSubmit()")
    await browser.sees("cannot be shown again", "#result")


def stops(world):
    """For the site of `tests.hospital`. A new route is among them at once."""
    ids, file = _ids(world), world.folder / "upload.csv"
    for route in screens.routes():
        if route.method == "GET" and not _NOT_SCREENS.fullmatch(route.rule):
            path = route.rule
            if "<" in path:
                path = re.sub("<.*>", str(ids[path.split("/")[1]]), path)
            name = re.sub("<.*>", "one", route.rule).strip("/").replace("/", "-")
            yield Stop(name or "send", path + _QUERIES.get(route.rule, ""))

    rota = f"/rotas/{ids['rotas']}"
    contacts = (
        "name,address,carrier,groups\nJo Patel,07700900555,sms,\n"
        "Tom Reed,5550120,site,Crash team\nNight porter,5550105,site,\n"
    )
    roster = f"name,from,until\nJo Patel,{day(20)},{day(27)}\n"
    yield from [
        Stop("send-picker", "/", _picking("#to", "n")),
        Stop("cover-picker", f"{rota}/cover", _picking("[role=combobox]", "a")),
        Stop("delete-dialog", f"/schedules/{ids['schedules']}", _confirming("Delete")),
        Stop("import-changes", "/contacts/import", _previewing(file, contacts)),
        Stop("roster-changes", f"{rota}/import", _previewing(file, roster)),
        Stop(
            "roster-problems", f"{rota}/import", _previewing(file, roster + "Zed,,\n")
        ),
        Stop("calendar-link", f"/calendars?for={ids['rotas']}", _making_a_link),
        Stop("rota-with-hours", f"/rotas/{ids['rotas'] + 1}"),
        Stop("not-found", "/messages/999999"),
    ]


async def browser_of(world, name):
    """Wherever that account lands."""
    browser = await Browser(world).start()
    await browser.open("/login")
    await browser.type("[name=name]", f"{name}{TAB}{PASSWORD}{ENTER}")
    await browser.sees("", "header.bar")
    return browser


async def go_to(browser, stop):
    # What an earlier stop typed would come back as a draft.
    await browser.script("sessionStorage.clear(); localStorage.clear()")
    await browser.open(stop.path)
    await browser.sees("", "main")
    if stop.prepare:
        await stop.prepare(browser)


async def devtools(browser, command, **parameters):
    return await browser.ask("/goog/cdp/execute", cmd=command, params=parameters)


async def resize(browser, width, height):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    await devtools(browser, "Emulation.setDeviceMetricsOverride", **size)
    await devtools(browser, "Emulation.setScrollbarsHidden", hidden=True)
    await browser.script(
        "document.querySelector('.tabs [aria-current]')"
        "?.scrollIntoView({block: 'nearest', inline: 'center'})"
    )


async def set_theme(browser, theme):
    await browser.script("document.documentElement.dataset.theme = arguments[0]", theme)
