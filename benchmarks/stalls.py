"""The worst wait of another account's critical page, during each kind of big work."""

import asyncio
import json
import signal
import smtplib
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from datetime import UTC, datetime
from http.client import HTTPConnection

from attrs import evolve

from benchmarks import peers
from benchmarks.peers import HOST, USER, Blocks, IppClient, Terminal
from benchmarks.servers import Ipage, free_port
from ipage.model.escalation import Standing
from ipage.model.setting import Secret
from ipage.store import escalations
from ipage.store.location import Location
from ipage.store.transaction import Transaction

MAIL = "The temperature in cold room 4 is over its limit. " * 160
MORE_TABLES = """
[[listener]]
type = "smtp"
endpoint = "tcp:{port}:interface=127.0.0.1"
account = "{user}"
[[device]]
name = "absent"
port = "absent"
"""


class Site:
    """Carrier 1 discards, 2 is a terminal, and 3 a GSM modem that is unplugged."""

    def __init__(self, server: Ipage, database: str, smtp: int) -> None:
        self.server, self.smtp = server, smtp
        url = Secret(database) if database else None
        self.location = Location(server.folder / "state", url)

    def command(self, *argv: str) -> Awaitable[str]:
        return asyncio.to_thread(self.server.command, *argv, "--account", USER)

    def sheet(self, group: str, carrier: str, size: int) -> str:
        rows = [f"{group} {n},{carrier},+4477{n:08},{group}" for n in range(size)]
        rows = [row.replace("+", "") for row in rows] if carrier == "c2" else rows
        path = self.server.folder / f"{group}.csv"
        path.write_text("\n".join(["name,carrier,address,groups", *rows]))
        return str(path)

    async def add_group(self, name: str, carrier: str, size: int) -> None:
        await self.command("contact", "import", self.sheet(name, carrier, size))

    async def post(self, document: object, expected: int = 202) -> None:
        def ask() -> None:
            with closing(HTTPConnection(HOST, self.server.http)) as client:
                login = {"Authorization": f"Bearer {self.server.token}"}
                client.request("POST", "/api/v1/messages", json.dumps(document), login)
                answer = client.getresponse()
                assert answer.status == expected, answer.read()

        await asyncio.to_thread(ask)

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Transaction]:
        with closing(self.location.connect()) as db, db.transaction(write=write) as tx:
            yield tx

    def count(self, sql: str) -> int:
        with self.transaction(write=False) as tx:
            return int(tx.value(f"SELECT count(*) FROM {sql}"))

    async def until_none(self, sql: str) -> None:
        async with asyncio.timeout(300):
            while await asyncio.to_thread(self.count, sql):
                await asyncio.sleep(0.5)


async def long_mail(site: Site) -> None:
    def send() -> None:
        with smtplib.SMTP(HOST, site.smtp, "localhost") as client:
            lines = MAIL.replace(". ", ".\r\n")
            client.sendmail("a@b", "Texted@ipage", f"Subject: Cold\r\n\r\n{lines}")

    await asyncio.to_thread(send)


async def refused_text(site: Site) -> None:
    await site.post({"to": ["Pagers"], "text": "é" * 250_000}, 400)


async def big_import(site: Site) -> None:
    await site.add_group("Imported", "c1", 20_000)


async def suspended_import(site: Site) -> None:
    argv = "contact", "import", site.sheet("Late", "c1", 20_000), "--account", USER
    with subprocess.Popen(
        [sys.executable, "-m", "ipage.cli", "--config=ipage.toml", *argv],
        cwd=site.server.folder,
        stdout=subprocess.DEVNULL,
        process_group=0,
    ) as command:
        while command.poll() is None:
            for number, pause in ((signal.SIGTSTP, 0.6), (signal.SIGCONT, 0.6)):
                command.send_signal(number)
                await asyncio.sleep(pause)


async def new_escalations(site: Site) -> None:
    await site.post([{"to": ["One"], "text": f"New {n}"} for n in range(1000)])


async def big_request(site: Site) -> None:
    await site.post({"to": ["Everyone"], "text": peers.TEXT})
    await site.until_none("messages WHERE finished_at IS NULL AND carrier_id = 1")


async def steps_due_together(site: Site) -> None:
    at = datetime.fromtimestamp(time.time() + 20, UTC).isoformat()
    for part in range(3):
        held = {"to": ["One"], "hold_until": at}
        await site.post([{**held, "text": f"Due {part} {n}"} for n in range(1000)])
    await site.until_none("escalations WHERE step = 0")


async def abandoned_searches(site: Site) -> None:
    while site.count("messages") < 50_000:
        await big_request(site)
    request = (
        "GET /api/v1/messages?search=absent HTTP/1.1\r\nHost: x\r\n"
        f"Authorization: Bearer {site.server.token}\r\n\r\n"
    )
    for _ in range(60):
        with socket.create_connection((HOST, site.server.http)) as client:
            client.sendall(request.encode())
            await asyncio.sleep(0.005)
    await asyncio.sleep(2)


def add_old_escalations(site: Site) -> None:
    with site.transaction(write=True) as tx:
        [real] = escalations.newest(tx, limit=1)
        old = evolve(real, state=Standing.RESOLVED, due_at=None, ended_at=1)
        id = escalations.insert(tx, old).id
        columns = ", ".join(tx.columns("escalations")[1:])
        tx.run(
            f"""
            WITH RECURSIVE n(i) AS
                (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1e5)
            INSERT INTO escalations ({columns})
            SELECT {columns} FROM escalations, n WHERE id = {id}
            """
        )


async def purge(site: Site) -> None:
    argv = "history", "purge", "--older-than=1"
    await asyncio.to_thread(site.server.command, *argv)
    assert not site.count("escalations WHERE ended_at = 1")


WORK: dict[str, Callable[[Site], Awaitable[None]]] = {
    "8,000-character mail to a policy of 200": long_mail,
    "250,000 characters to 200, refused": refused_text,
    "Importing 20,000 contacts": big_import,
    "The same, with Ctrl-Z": suspended_import,
    "1,000 new escalations": new_escalations,
    "10,000 pages in one request": big_request,
    "3,000 steps that fall due together": steps_due_together,
    "60 abandoned searches of 50,000": abandoned_searches,
    "Purging 100,000 escalations": purge,
}


@asynccontextmanager
async def _site(database: str) -> AsyncIterator[tuple[Site, Blocks]]:
    blocks = Blocks()
    async with peers.serving(lambda: Terminal(blocks)) as port:
        carriers: list[dict[str, object]] = [
            {"type": "discard"},
            {"type": "tap-ip", "endpoint": f"tcp:{HOST}:{port}", "linger": 300},
            {"type": "gsm", "device": "absent"},
        ]
        more = MORE_TABLES.format(port=(smtp := free_port()), user=USER)
        with Ipage(*carriers, database=database, more=more) as server:
            yield Site(server, database, smtp), blocks


async def worst_waits(database: str = "") -> AsyncIterator[tuple[str, float]]:
    """In seconds, from writing a page's frame until its block reaches the terminal."""
    async with _site(database) as (site, blocks):
        site.server.command("account", "add", "nurse", "--password-stdin")
        await site.add_group("Phones", "c3", 200)
        await site.add_group("Pagers", "c2", 200)
        await site.add_group("Everyone", "c1", 10_000)
        await site.command("policy", "add", "Texted", "--step", "Phones", "600")
        await site.command("policy", "add", "One", "--step", "Everyone 1", "600")
        await site.server.start()
        nurse = IppClient()
        await nurse.log_in(site.server.ipp, "nurse")

        async def page() -> float:
            began = time.perf_counter()
            await nurse.send([peers.page(1, carrier=2, priority=1)], 1)
            return blocks.get_nowait()[0] - began

        await page()
        for name, work in WORK.items():
            if work is purge:
                add_old_escalations(site)
                # The first write after that pays for it, with a checkpoint.
                await page()
            working, waits = asyncio.ensure_future(work(site)), [await page()]
            while not working.done():
                waits.append(await page())
                await asyncio.sleep(0.01)
            working.result()
            yield name, max(waits)
