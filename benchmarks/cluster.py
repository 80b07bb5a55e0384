"""How long one node's death, or its freezing, delays the pages of a cluster."""

import asyncio
import signal
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from http.client import HTTPConnection

from benchmarks import peers, rates
from benchmarks.peers import HOST, Blocks, IppClient, Terminal
from benchmarks.servers import Ipage
from ipage.model.setting import Secret
from ipage.store.location import Location


class SilentOnce(Terminal):
    """It leaves the first block that any call brings unanswered."""

    def __init__(self, blocks: Blocks, seen: list[bytes]) -> None:
        super().__init__(blocks)
        self._seen = seen

    def data_received(self, data: bytes) -> None:
        if data.startswith(b"\x02") and not self._seen:
            self._seen.append(data)
        else:
            super().data_received(data)


@asynccontextmanager
async def _nodes(
    url: str, carrier: dict[str, object]
) -> AsyncIterator[tuple[Ipage, Ipage]]:
    """Only the first has been started."""
    with (
        Ipage(carrier, database=url) as first,
        Ipage(carrier, database=url, token=first.token) as second,
    ):
        await first.start()
        yield first, second


async def take_over(url: str) -> float:
    """Seconds from killing a node in mid-send until its page leaves from another."""
    blocks, seen = Blocks(), list[bytes]()
    async with peers.serving(lambda: SilentOnce(blocks, seen)) as port:
        terminal: dict[str, object] = {
            "type": "tap-ip",
            "endpoint": f"tcp:{HOST}:{port}",
            "t3": 60,
        }
        async with _nodes(url, terminal) as (first, second):
            client = IppClient()
            await client.log_in(first.ipp)
            client.transport.write(peers.page(1))
            await peers.until(lambda: seen)
            await second.start()
            await asyncio.sleep(8)  # A node that has just started takes nothing over.
            began = time.perf_counter()
            first.process.kill()
            return (await blocks.get())[0] - began


async def hold_up(url: str) -> float:
    """Seconds for which a node that freezes with the site's lock keeps a page out."""
    async with _nodes(url, rates.DISCARD) as (first, second):
        await second.start()
        with closing(Location(first.folder, Secret(url)).connect()) as database:

            def is_locked() -> bool:
                sql = """
                    SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
                    WHERE mode = 'ExclusiveLock' AND locktype = 'advisory' AND granted
                    AND classid = hashtext('ipage')::oid
                    AND state = 'idle in transaction'
                    AND state_change < clock_timestamp() - interval '50 ms'
                """
                with database.transaction(write=False) as tx:
                    return bool(tx.value(sql))

            busy = asyncio.ensure_future(asyncio.to_thread(_keep_sending, first))
            while True:
                first.process.send_signal(signal.SIGSTOP)
                began = time.perf_counter()
                await asyncio.sleep(0.1)
                if is_locked():
                    break
                first.process.send_signal(signal.SIGCONT)
                await asyncio.sleep(0.013)
        while await asyncio.to_thread(_send, second) != 202:
            await asyncio.sleep(0.1)
        held_up = time.perf_counter() - began
        first.process.kill()
        await asyncio.wait([busy])
        return held_up


def _send(server: Ipage) -> int:
    """A question is stored under the site's lock."""
    with closing(HTTPConnection(HOST, server.http, timeout=120)) as client:
        login = {"Authorization": f"Bearer {server.token}"}
        body = '{"to": ["c1:1"], "text": "x", "choices": []}'
        client.request("POST", "/api/v1/messages", body, login)
        return client.getresponse().status


def _keep_sending(server: Ipage) -> None:
    with suppress(OSError):
        while True:
            _send(server)
