"""Latency, memory and start-up, with nothing stored and with a million messages."""

import asyncio
import resource
import sqlite3
import statistics
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing

from benchmarks import peers, rates
from benchmarks.peers import Blocks, IppClient, Terminal, until
from benchmarks.servers import Ipage, fetch

MILLION = 1_000_000

Figures = dict[str, float]


@asynccontextmanager
async def _site() -> AsyncIterator[tuple[Ipage, Blocks]]:
    """Carrier 1 discards, and 2 is a terminal whose call stays open."""
    blocks = Blocks()
    async with peers.serving(lambda: Terminal(blocks)) as port:
        tap = {"type": "tap-ip", "endpoint": f"tcp:{peers.HOST}:{port}", "linger": 300}
        with Ipage(rates.DISCARD, tap) as server:
            await server.start()
            yield server, blocks


async def _client(server: Ipage) -> IppClient:
    client = IppClient()
    await client.log_in(server.ipp)
    return client


async def _p99(server: Ipage, blocks: Blocks, go_on: Callable[[int], bool]) -> float:
    """Milliseconds from writing a page's frame until its block reaches the terminal."""
    client, times = await _client(server), list[float]()
    while go_on(len(times)):
        began = time.perf_counter()
        await client.send([peers.page(1, carrier=2)], 1)
        arrived, _ = blocks.get_nowait()
        times.append(arrived - began)
        await asyncio.sleep(0.01)
    # The first had to wait for the call.
    return statistics.quantiles(times[1:], n=100)[-1] * 1000


def _multiply(server: Ipage, count: int) -> None:
    """Copy the first message and its attempts, with the server stopped."""
    with closing(sqlite3.connect(server.file)) as db, db:
        numbers = (
            "WITH RECURSIVE n(i) AS "
            f"(SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < {count})"
        )
        for table, key in (("messages", "id"), ("attempts", "message_id")):
            info = db.execute(f"PRAGMA table_info({table})")
            columns = ", ".join(c[1] for c in info if c[1] not in ("id", key))
            db.execute(
                f"{numbers} INSERT INTO {table} ({key}, {columns}) "
                f"SELECT i, {columns} FROM {table}, n WHERE {key} = 1"
            )


async def empty() -> Figures:
    async with _site() as (server, blocks):
        await asyncio.sleep(5)
        busy = server.cpu_seconds
        await asyncio.sleep(30)
        idle = {
            "idle_percent": (server.cpu_seconds - busy) / 30 * 100,
            "idle_megabytes": server.megabytes,
        }
        return {**idle, "p99": await _p99(server, blocks, lambda done: done <= 1000)}


async def connections() -> Figures:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    async with _site() as (server, _):
        clients = [await _client(server)]
        before = server.megabytes
        for _ in range(100):
            clients += await asyncio.gather(*(_client(server) for _ in range(100)))
        await asyncio.sleep(2)
        grown = server.megabytes - before
        for each in clients:
            each.transport.abort()
        return {"connections_megabytes": grown}


async def _backlog(count: int) -> tuple[float, int]:
    """The memory in use, and how many pages pass a critical one that comes last."""
    async with _site() as (server, blocks):
        server.command("carrier", "pause", "c2")
        client = await _client(server)
        client.transport.write(peers.page(1, carrier=2))
        await until(lambda: "queued" in server.command("queue"))
        server.stop()
        _multiply(server, count)
        await server.start()
        client = await _client(server)
        server.command("carrier", "resume", "c2")
        await until(lambda: blocks.qsize() > 1000)
        fetch(server.http, "/metrics")
        megabytes, before = server.megabytes, blocks.qsize()
        await client.send([peers.page(9999, carrier=2, priority=1)], 1)
        later = [blocks.get_nowait()[1] for _ in range(blocks.qsize())][before:]
        return megabytes, [b"5559999" in each for each in later].index(True)


async def queued() -> Figures:
    (few, _), (many, passed) = await _backlog(2000), await _backlog(MILLION)
    return {"queued_megabytes": many - few, "passed": passed}


async def _milliseconds(work: Callable[[], Awaitable[object]]) -> float:
    began = time.perf_counter()
    await work()
    return (time.perf_counter() - began) * 1000


async def history() -> Figures:
    async with _site() as (server, blocks):
        await (await _client(server)).send([peers.page(1)], 1)
        server.stop()
        _multiply(server, MILLION)
        start = await server.start()
        login = {"Authorization": f"Bearer {server.token}"}

        def get(path: str) -> Awaitable[bytes]:
            return asyncio.to_thread(fetch, server.http, path, **login)

        last = [await _milliseconds(lambda: get("/api/v1/messages")) for _ in range(9)]
        server.command("report", "add", "All", "--account", peers.USER)
        before = server.megabytes
        report = asyncio.ensure_future(get("/api/v1/reports/1/csv"))
        p99 = await _p99(server, blocks, lambda done: not report.done())
        assert report.result().count(b"\n") > MILLION
        figures = {
            "start": start,
            "last_100": statistics.median(last),
            "report_p99": p99,
            "report_megabytes": server.megabytes - before,
        }
        ratios = [await rates.through_ipp(server) / await rates.ipp() for _ in range(3)]
        return {**figures, "history_percent": statistics.median(ratios) * 100}
