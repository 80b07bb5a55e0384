"""A site with something on every screen of the console, and a client with no script."""

import re
from collections import namedtuple
from html import unescape
from secrets import token_hex
from urllib.parse import urlencode

import treq

from ipage.model.account import ALL_PERMISSIONS
from tests.peers import PASSWORD
from tests.puppet import PUPPET

OPS = "--account", "ops"


class Page(namedtuple("Page", "status text headers")):
    def header(self, name):
        return self.headers.getRawHeaders(name, [""])[0]

    @property
    def cause(self):
        found = re.search(r'id="cause"[^>]*>([^<]*)', self.text)
        return found and unescape(found[1])

    @property
    def words(self):
        return " ".join(unescape(re.sub("<[^>]*>", " ", self.text)).split())


class Operator:
    def __init__(self, world):
        self.url = f"http://127.0.0.1:{world.ports['http']}"
        self.cookie = self.csrf = ""

    async def request(self, method, path, body=None, headers=None):
        reply = await treq.request(
            method,
            self.url + path,
            data=body,
            headers={"Cookie": self.cookie, **(headers or {})},
            persistent=False,
            allow_redirects=False,
        )
        return Page(reply.code, (await reply.content()).decode(), reply.headers)

    async def get(self, path, headers=None):
        return await self.request("GET", path, headers=headers)

    async def post(self, path, headers=None, **fields):
        fields = {"csrf": self.csrf, "once": token_hex(8), **fields}
        body = urlencode(fields, doseq=True).encode()
        return await self.request("POST", path, body, headers)

    async def upload(self, sheet, path="/contacts/import", /, **fields):
        parts = {f'"{k}"': v for k, v in {"csrf": self.csrf, **fields}.items()}
        is_text = isinstance(sheet, str)
        # Bytes that are not UTF-8 pass through the text as they are.
        parts['"file"; filename="a.csv"'] = (
            sheet if is_text else sheet.decode(errors="surrogateescape")
        )
        body = "".join(
            f"--CUT\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n"
            for name, value in parts.items()
        )
        headers = {"Content-Type": "multipart/form-data; boundary=CUT"}
        data = f"{body}--CUT--".encode(errors="surrogateescape")
        return await self.request("POST", path, data, headers)

    async def does(self, path, **fields):
        """Return where it leads."""
        page = await self.post(path, **fields)
        assert page.status == 303, page.cause
        return page.header("Location")

    async def refused(self, path, status=400, **fields):
        page = await self.post(path, **fields)
        assert page.status == status, page.cause
        return page.cause

    async def log_in(self, name="ops", password=PASSWORD):
        page = await self.post("/login", name=name, password=password)
        assert page.status == 303, page.cause
        self.cookie = page.header("Set-Cookie").partition(";")[0]
        self.csrf = re.search(r'data-csrf="(\w+)', (await self.get("/pulse")).text)[1]
        return self


def start(world, more=(), **tables):
    """Return a TAP terminal, which is "site", and a two-way carrier, which is "sms"."""
    terminal, site = world.terminal()
    world.start(
        {**site, "max_length": 80},
        {"type": "puppet", "name": "sms"},
        *more,
        server=world.plugin("puppet.py", PUPPET),
        **{"http": {}, **tables},
    )
    world.add_account("boss", ALL_PERMISSIONS)
    return terminal, world.server.switchboard.routes.named("sms").carrier


def add_people(world, *owner):
    """Contacts 1 to 3, group 4 and policy 5."""
    owner = owner or OPS
    for name, carrier, address in [
        ("Ward 4 nurse", "site", "5550104"),
        ("Night porter", "site", "5550105"),
        ("Duty consultant", "sms", "07700900123"),
    ]:
        world.ok(
            "contact", "add", name, *owner, "--carrier", carrier, "--address", address
        )
    members = "--contact", "Ward 4 nurse", "--contact", "Night porter"
    world.ok("group", "add", "Night team", *owner, *members)
    steps = "--step", "Ward 4 nurse", 5, "--step", "Duty consultant", 5
    world.ok("policy", "add", "Cardiac arrest", *owner, *steps)
