"""
Time searches and the report of response times, with a million messages.

    python -m benchmarks.search [--postgresql]
"""

import asyncio
import json
import os
import sys
import time
from contextlib import ExitStack, closing

from benchmarks.peers import HOST, PASSWORD, USER
from benchmarks.servers import Ipage, fetch
from ipage.cli.site import Site
from ipage.store.transaction import Transaction
from tests.postgresql import Cluster

MESSAGES = 1_000_000
ESCALATIONS = 50_000
PATHS = 500
YEAR = 365 * 86400
# Most look for the oldest page, or for none, and so cannot stop early.
SEARCHES = [
    "messages?to=Duty",
    "messages?to=Ward+7",
    "messages?escalation=1001",
    "messages?batch=1",
    "messages?to=Bo",
    "messages?to=5550000",
    "messages?since=2h",
    "messages?since=7d&to=Bo",
    "messages?since=200d&until=199d&search=absent",
    "messages?cause=barred",
    "messages?search=duty",
    "escalations?to=Duty",
    "escalations?since=2h",
    "escalations?search=absent",
    "escalations?cause=barred",
    "response-times?period=last-month",
    "response-times",
]


def _copy(tx: Transaction, table: str, where: str, count: int, **changed: str) -> None:
    """Copy one row. Each change is SQL, in which ``i`` counts from 2."""
    names = [name for name in tx.columns(table) if name != "id" or name in changed]
    tx.run(f"""
        WITH RECURSIVE n(i) AS
            (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < {count})
        INSERT INTO {table} ({", ".join(names)})
        SELECT {", ".join(changed.get(name, name) for name in names)}
        FROM {table}, n WHERE {where}
    """)


def _fill(tx: Transaction) -> None:
    """A year, with one page in four to a group and one in 20 to a policy."""
    tx.allow_long_statements()
    start, every = time.time() - YEAR, MESSAGES // ESCALATIONS
    at, began = (f"{start} + i * {YEAR / count}" for count in (MESSAGES, ESCALATIONS))
    escalates = f"i / {every} * {every} = i"
    ward = f"(i / 4 - i / {4 * PATHS} * {PATHS})"
    path = f"""substr({ward} || 'xxxxxxxxxxxxxxxx', 1, 16)
        || '[["group", ' || (1000 + {ward}) || ', "Ward ' || {ward} || '"]]'"""
    _copy(
        tx,
        "messages",
        "id = 1",
        MESSAGES,
        **dict.fromkeys(["received_at", "released_at", "finished_at"], at),
        contact="'Bleep ' || (i & 4095)",
        contact_id="10000 + (i & 4095)",
        address="'556' || (i & 4095)",
        text="'Pump ' || i || ' has tripped at the north works. Attend and reset it.'",
        via="NULL",
        through=f"CASE WHEN i & 3 = 0 THEN {path} END",
        escalation_id=f"CASE WHEN {escalates} THEN 1001 + i / {every} END",
    )
    tx.run(
        "UPDATE messages SET received_at = ?, released_at = ? WHERE id = 1",
        start,
        start,
    )
    _copy(tx, "attempts", "message_id = 1", MESSAGES, message_id="i")
    times = {"started_at": began, "ended_at": f"{began} + 60"}
    _copy(tx, "escalations", "id = 1001", ESCALATIONS, **times)
    answers = {"escalation_id": "1000 + i", "at": f"{began} + (i & 255)"}
    _copy(tx, "escalation_answers", "escalation_id = 1001", ESCALATIONS, **answers)
    if tx.clustered:
        tx.run("ANALYZE")


async def _measure(server: Ipage) -> None:
    login = {"Authorization": f"Bearer {server.token}"}
    for line in [
        "contact add Bo --carrier c1 --address 5550000",
        "rota add Duty --member Bo --start 2020-01-01",
        "policy add Night --step Duty 60",
    ]:
        server.command(*line.split(), "--account", USER)
    await server.start()
    os.environ["IPAGE_PASSWORD"] = PASSWORD
    server.command(
        "send", f"--server={HOST}:{server.ipp}", f"--user={USER}", "Night", "Fire"
    )
    await server.has_sent(1)
    server.command("ack", "1001")
    server.stop()
    with Site(server.folder / "ipage.toml") as site, site.writing() as tx:
        _fill(tx)
    await server.start()
    for search in SEARCHES:
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            answer = json.loads(fetch(server.http, f"/api/v1/{search}", **login))
            seconds.append(time.perf_counter() - began)
        found = len(next(iter(answer.values())))
        print(
            f"{search:48} {sorted(seconds)[1] * 1000:6.0f} ms {found:4} found",
            flush=True,
        )


def main() -> None:
    with ExitStack() as stack:
        url = ""
        if "--postgresql" in sys.argv:
            cluster = Cluster()
            stack.callback(cluster.remove)
            url = cluster.new_url().value
        server = stack.enter_context(closing(Ipage({"type": "discard"}, database=url)))
        asyncio.run(_measure(server))


if __name__ == "__main__":
    main()
