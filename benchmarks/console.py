"""
Time the console's screens with 10,000 contacts and a million messages from today.

    python -m benchmarks.console            every screen, and then the board
    python -m benchmarks.console --board    the board alone
"""

import argparse
import copy
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from benchmarks.servers import cpu_seconds, free_port
from ipage.store.location import Location

CONTACTS = 10_000
MESSAGES = 1_000_000
BOARDS = 20
ROTAS = 10
# As in board.html.
POLL_SECONDS = 2.5
POLLS = 6
CONFIG = """
[server]
state_dir = "."
[[listener]]
type = "http"
endpoint = "tcp:{port}:interface=127.0.0.1"
[[carrier]]
id = 1
name = "site"
type = "discard"
"""
SCREENS = [
    "/",
    "/recent",
    "/pulse",
    "/suggestions?kinds=contact+group+folder+rota+policy&q=bleep+99",
    "/messages",
    "/messages?state=failed",
    "/messages?q=absent",
    "/messages/500000",
    "/contacts",
    "/contacts?skip=9950",
    "/contacts?q=5559",
    "/groups/2",
    "/carriers",
    "/audit",
]


class Client:
    def __init__(self, port, server_pid):
        self.server_pid = server_pid
        self._connection, self._cookie, self._csrf = (
            HTTPConnection("127.0.0.1", port),
            "",
            "",
        )
        self.ask("/login", name="ops", password="secret")
        self._csrf = re.search(r'data-csrf="(\w+)', self.ask("/pulse"))[1]

    def ask(self, path, **fields):
        body = urlencode({**fields, "csrf": self._csrf}) if fields else None
        self._connection.request(
            "POST" if body else "GET", path, body, {"Cookie": self._cookie}
        )
        answer = self._connection.getresponse()
        text = answer.read().decode()
        assert answer.status < 400, text
        self._cookie = answer.getheader("Set-Cookie", self._cookie).partition(";")[0]
        return text

    def in_another_window(self):
        other = copy.copy(self)
        other._connection = HTTPConnection("127.0.0.1", self._connection.port)
        return other

    def time(self, path, **fields):
        taken = []
        for _ in range(25):
            start = time.perf_counter()
            self.ask(path, **fields)
            taken.append(1000 * (time.perf_counter() - start))
        print(
            f"{statistics.median(taken):7.1f} {max(taken):7.1f}  {path} {fields or ''}"
        )


@contextmanager
def serving(config, port):
    twistd = "from twisted.scripts.twistd import run; run()"
    argv = [sys.executable, "-c", twistd, "-n", "--pidfile=", "ipage", "-c", config]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stdout if "ipage is ready" in line)
            yield Client(port, server.pid)
        finally:
            server.terminate()


def multiply(folder):
    """Spread copies of the first message over a day. One in a hundred has failed."""
    with (
        closing(Location(folder, None).open()) as connection,
        connection.transaction(write=True) as tx,
    ):
        changed = {
            "received_at": f"received_at - 80000 + n * 80000.0 / {MESSAGES}",
            "state": "CASE n % 100 WHEN 0 THEN 'failed' ELSE 'sent' END",
            "text": "text || n",
        }
        columns = [each for each in tx.columns("messages") if each != "id"]
        tx.run(f"""
            WITH RECURSIVE numbers (n) AS (
                SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {MESSAGES}
            )
            INSERT INTO messages ({", ".join(columns)})
            SELECT {", ".join(changed.get(each, each) for each in columns)}
            FROM numbers, (SELECT * FROM messages WHERE id = 1 LIMIT 1)
        """)


def add_arrivals(folder):
    """Twenty messages from contacts, which nobody has dealt with."""
    with (
        closing(Location(folder, None).open()) as connection,
        connection.transaction(write=True) as tx,
    ):
        sql = """
            INSERT INTO arrivals
                (carrier_id, carrier, key, sender, text, reference, received_at)
            VALUES (1, 'site', ?, ?, 'I cannot come', '', ?)
        """
        tx.run_many(sql, [(str(n), f"555{n:04}", time.time()) for n in range(20)])


def add_rotas_and_policy(ipage):
    owner = "--account", "ops"
    for n in range(ROTAS):
        members = "--member", f"Bleep {n}", "--member", f"Bleep {n + 100}"
        ipage("rota", "add", f"Rota {n}", *owner, *members, "--start", "2020-01-01")
    steps = "--step", "Rota 1", "60", "--step", "Rota 2", "60"
    ipage("policy", "add", "Arrest", *owner, *steps)


def watch_boards(first):
    """The server's whole CPU time, idle work and all, while boards ask for news."""
    boards = [first.in_another_window() for _ in range(BOARDS)]
    used, start = cpu_seconds(first.server_pid), time.monotonic()
    for number, board in enumerate(boards * POLLS, 1):
        board.ask("/board")
        time.sleep(max(0, start + number * POLL_SECONDS / BOARDS - time.monotonic()))
    used = cpu_seconds(first.server_pid) - used
    print(
        f"{BOARDS} open boards: {used / (POLLS * POLL_SECONDS):.1%} of a core, "
        f"{1000 * used / (BOARDS * POLLS):.1f} ms of CPU for each refresh"
    )


def main(folder, only_board):
    port = free_port()
    config = folder / "ipage.toml"
    config.write_text(CONFIG.format(port=port))

    def ipage(*argv, input=""):
        argv = [sys.executable, "-m", "ipage.cli", "--config", config, *argv]
        subprocess.run(
            argv, input=input, text=True, check=True, stdout=subprocess.DEVNULL
        )

    ipage("account", "add", "ops", "--admin", "--password-stdin", input="secret")
    rows = "".join(f"Bleep {n},555{n:04},site,All\n" for n in range(CONTACTS))
    ipage(
        "contact",
        "import",
        "-",
        "--account",
        "ops",
        input=f"name,address,carrier,groups\n{rows}",
    )
    add_rotas_and_policy(ipage)
    with serving(config, port) as client:
        client.ask("/send", to="Bleep 1", text="Please attend ward 4, bed ", once=1)
        while "is-sent" not in client.ask("/recent"):
            time.sleep(0.1)
        for bed in range(3):
            client.ask("/send", to="Arrest", text=f"Bed {bed}", once=1)
    multiply(folder)
    add_arrivals(folder)
    with serving(config, port) as client:
        print(" median slowest  (ms)")
        for path in [] if only_board else SCREENS:
            client.time(path)
        for to in [] if only_board else ["Bleep 1", "All"]:
            client.time("/preview", to=to, text="Hello")
        client.time("/board")
        watch_boards(client)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--board", action="store_true")
    only_board = parser.parse_args().board
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), only_board)
