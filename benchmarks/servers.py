"""The real programs that are measured, each in a folder of its own."""

import asyncio
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from benchmarks.peers import HOST, PASSWORD, USER, until

ROOT = Path(__file__).parent.parent
os.environ["PYTHONPATH"] = str(ROOT)
KANNEL = Path("/usr/sbin")


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def fetch(port: int, path: str, **headers: str) -> bytes:
    opener = build_opener(ProxyHandler({}))
    opener.addheaders = list(headers.items())
    with opener.open(f"http://{HOST}:{port}{path}") as answer:
        return bytes(answer.read())


class Server(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        # Not /tmp, which is often memory, where a sync costs nothing.
        (ROOT / "var").mkdir(exist_ok=True)
        self.folder = Path(
            self.enter_context(tempfile.TemporaryDirectory(dir=ROOT / "var"))
        )
        self.log = self.folder / "log"
        self.http = free_port()

    def spawn(self, *argv: str | Path) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            process = subprocess.Popen(argv, cwd=self.folder, stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        return process


class Ipage(Server):
    """With its default durability, and an iPP and an HTTP listener."""

    def __init__(
        self,
        *carriers: dict[str, object],
        database: str = "",
        more: str = "",
        token: str = "",
    ) -> None:
        """
        @param more: Further tables for its file.
        @param token: For a further node of a site that has its account already.
        """
        super().__init__()
        self.ipp = free_port()
        self.file = self.folder / "state/ipage.sqlite3"
        tables: list[tuple[str, dict[str, object]]] = [
            ("[server]", {"state_dir": "state", "database": database})
        ]
        for kind, port in (("ipp", self.ipp), ("http", self.http)):
            endpoint = f"tcp:{port}:interface={HOST}"
            keys = {"type": kind, "endpoint": endpoint, "max_connections": 20_000}
            tables.append(("[[listener]]", keys))
        for id, keys in enumerate(carriers, 1):
            tables.append(("[[carrier]]", {"id": id, "name": f"c{id}", **keys}))
        lines = []
        for heading, keys in tables:
            lines += [
                heading,
                *(f"{k} = {json.dumps(v)}" for k, v in keys.items() if v),
            ]
        (self.folder / "ipage.toml").write_text("\n".join([*lines, more]))
        if not token:
            self.command("account", "add", USER, "--admin", "--password-stdin")
            token = self.command("token", "add", "bench", "--account", USER).strip()
        self.token = token

    def command(self, *argv: str) -> str:
        argv = sys.executable, "-m", "ipage.cli", "--config=ipage.toml", *argv
        return subprocess.check_output(argv, cwd=self.folder, input=PASSWORD, text=True)

    async def start(self) -> float:
        """Return how long it took to answer its first request."""
        began = time.perf_counter()
        twistd = sys.executable, "-c", "from twisted.scripts.twistd import run; run()"
        self.process = self.spawn(*twistd, "-n", "ipage", "--config=ipage.toml")
        await until(lambda: is_open(self.http), 30)
        fetch(self.http, "/healthz")
        return time.perf_counter() - began

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    async def has_sent(self, count: int) -> None:
        pattern = rb'outcome="sent"} (\S+)'
        while (
            sum(map(float, re.findall(pattern, fetch(self.http, "/metrics")))) < count
        ):
            await asyncio.sleep(0.1)

    @property
    def megabytes(self) -> float:
        """Resident."""
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGESIZE") / 1e6

    @property
    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process.pid)


class Kannel(Server):
    """Debian's, with its file store and an HTTP provider."""

    def __init__(self, provider: int) -> None:
        super().__init__()
        self._admin, self._boxes = free_port(), free_port()
        config = f"""
            group = core
            admin-port = {self._admin}
            admin-interface = {HOST}
            admin-password = {PASSWORD}
            smsbox-port = {self._boxes}
            smsbox-interface = {HOST}
            store-type = file
            store-location = {self.folder}/store

            group = smsc
            smsc = http
            system-type = generic
            send-url = "http://{HOST}:{provider}/?to=%p&text=%b"
            status-success-regex = "ok"
            max-pending-submits = 16

            group = smsbox
            bearerbox-host = {HOST}
            sendsms-port = {self.http}
            sendsms-interface = {HOST}
            global-sender = 1

            group = sendsms-user
            username = {USER}
            password = {PASSWORD}
        """
        (self.folder / "kannel.conf").write_text(re.sub(r"(?m)^ +", "", config))

    async def start(self) -> None:
        self.spawn(KANNEL / "bearerbox", "-v", "4", "kannel.conf")
        await until(lambda: is_open(self._admin), 30)
        await asyncio.sleep(1)
        self.spawn(KANNEL / "smsbox", "-v", "4", "kannel.conf")
        await until(lambda: is_open(self.http), 30)
        await asyncio.sleep(1)
