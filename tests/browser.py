"""Debian's Chromium, driven over WebDriver."""

import json
import os

import treq
from twisted.internet import reactor
from twisted.internet.defer import Deferred

from ipage.timing import sleep
from tests.peers import PASSWORD, PATIENCE
from tests.world import free_port, program

# WebDriver's codes for keys. RELEASE lets go of CONTROL.
RELEASE, BACKSPACE, TAB, ENTER, CONTROL = "\ue000\ue003\ue004\ue007\ue009"
LEFT, DOWN = "\ue012\ue015"

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1280,900",
]
_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"
_FIND = """
    const [selector, words] = arguments;
    return [...document.querySelectorAll(selector)].find(
        (each) => each.checkVisibility() && each.innerText.includes(words));
"""


class DriverError(Exception):
    pass


class Browser:
    def __init__(self, world):
        self.site = f"http://127.0.0.1:{world.ports['http']}"
        self._world = world

    async def start(self, *more_flags):
        world, port = self._world, free_port()
        chromium = program("chromium", "chromium")
        driver = program("chromedriver", "chromium-driver")
        await world.spawn(driver, f"--port={port}").says("started successfully")
        flags = [*_FLAGS, *more_flags, f"--user-data-dir={world.folder / 'profile'}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")
        wanted = {
            "goog:chromeOptions": {"binary": chromium, "args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }
        self._url = f"http://127.0.0.1:{port}/session"
        session = await self.ask("", capabilities={"alwaysMatch": wanted})
        self._url += f"/{session['sessionId']}"
        world.on_clean_up(lambda: Deferred.fromCoroutine(self.ask("", "DELETE")))
        return self

    async def ask(self, path, method="POST", **body):
        data = json.dumps(body).encode() if method == "POST" else None
        reply = await treq.request(
            method, self._url + path, data=data, persistent=False
        )
        value = (await reply.json())["value"]
        if reply.code != 200:
            raise DriverError(value["message"])
        return value

    async def script(self, source, *args):
        return await self.ask("/execute/sync", script=source, args=args)

    async def open(self, path):
        await self.ask("/url", url=self.site + path)

    async def log_in(self, name="ops", password=PASSWORD):
        await self.open("/")
        await self.type("[name=name]", f"{name}{TAB}{password}{ENTER}")
        await self.sees("New message")

    async def until(self, source, *args):
        deadline = reactor.seconds() + PATIENCE
        while reactor.seconds() < deadline:
            try:
                if result := await self.script(source, *args):
                    return result
            except DriverError:
                pass  # The page was being replaced.
            await sleep(reactor, 0.05)
        page = await self.script("return document.body.innerText")
        raise AssertionError(f"waited in vain for {args or source} in:\n{page}")

    async def sees(self, words, selector="body"):
        """Wait for an element that shows some words, and return it."""
        await self.until("return document.readyState === 'complete'")
        return await self.until(_FIND, selector, words)

    async def click(self, words, selector="button, a, label"):
        await self.ask(f"/element/{(await self.sees(words, selector))[_ELEMENT]}/click")

    async def double_click(self, words, selector):
        click = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        target = await self.sees(words, selector)
        moves = [{"type": "pointerMove", "origin": target, "x": 0, "y": 0}, *click * 2]
        await self.ask(
            "/actions", actions=[{"type": "pointer", "id": "m", "actions": moves}]
        )

    async def type(self, selector, text):
        element = await self.sees("", selector)
        await self.ask(f"/element/{element[_ELEMENT]}/value", text=text)

    async def keys(self, text):
        """Into whatever has the focus."""
        element = await self.ask("/element/active", "GET")
        await self.ask(f"/element/{element[_ELEMENT]}/value", text=text)

    async def value(self, selector):
        return await self.script(
            "return document.querySelector(arguments[0]).value", selector
        )

    async def faults(self):
        """Errors in scripts, and whatever the content security policy has stopped."""
        entries = await self.ask("/se/log", type="browser")
        return [
            each["message"]
            for each in entries
            if each["level"] == "SEVERE" and each["source"] != "network"
        ]
