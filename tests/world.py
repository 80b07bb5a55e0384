"""A site for one test: its files, its server, its simulators and its clients."""

import json
import os
import random
import shutil
import socket
import sys
from collections import namedtuple
from contextlib import closing, suppress
from functools import cache
from itertools import cycle
from pathlib import Path

import pytest
from argon2 import PasswordHasher
from click.testing import CliRunner
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import clientFromString, connectProtocol
from twisted.internet.protocol import ProcessProtocol
from twisted.protocols.policies import WrappingFactory

from ipage.cli import main
from ipage.core.accounts import accounts
from ipage.model.account import DEFAULT_PERMISSIONS
from ipage.server import config
from ipage.service import Server
from ipage.store.location import Location
from ipage.testing import Pty, TapTerminal
from ipage.timing import sleep
from tests import postgresql
from tests.peers import PASSWORD, PATIENCE, IppPeer, SnppPeer

ROOT = Path(__file__).parent.parent
TWISTD = [sys.executable, "-c", "from twisted.scripts.twistd import run; run()"]
IPAGE = [sys.executable, "-m", "ipage.cli"]

Finished = namedtuple("Finished", "status out err")


async def until(condition, patience=PATIENCE):
    deadline = reactor.seconds() + patience
    while not (result := condition()):
        assert reactor.seconds() < deadline, "waited in vain"
        await sleep(reactor, 0.01)
    return result


# Each worker has ports of its own, below those that the kernel hands out.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 10
_PORTS = cycle(random.sample(range(20_000 + _WORKER, 30_000, 10), 1000))


def free_port():
    while True:
        with (
            suppress(OSError),
            socket.create_server(("127.0.0.1", next(_PORTS))) as probe,
        ):
            return probe.getsockname()[1]


def dead_carrier(**keys):
    return {"type": "tap-ip", "endpoint": f"tcp:127.0.0.1:{free_port()}", **keys}


def missing(what):
    """Users need not install other people's programs, but CI must."""
    reason = f"needs {what}"
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def program(name, package):
    return shutil.which(name) or missing(f"{name}, from Debian's {package}")


@cache
def password_hash(password):
    """A cheap one. The server checks any hash by the costs written in it."""
    return PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(password)


def _toml_value(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(k)} = {_toml_value(v)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    return json.dumps(value, default=str)


def toml(heading, table):
    lines = [f"{k} = {_toml_value(v)}" for k, v in table.items() if v is not None]
    return "\n".join([heading, *lines, ""])


class Process(ProcessProtocol):
    def __init__(self, argv, env, cwd, stdin=b""):
        self.out = self.err = ""
        self.finished = None
        self._stdin = stdin
        argv = [str(each) for each in argv]
        env = {**os.environ, "PYTHONPATH": str(ROOT), **env}
        reactor.spawnProcess(self, argv[0], argv, env, str(cwd))

    def connectionMade(self):
        self.transport.write(self._stdin)
        self.transport.closeStdin()

    def outReceived(self, data):
        self.out += data.decode(errors="replace")

    def errReceived(self, data):
        self.err += data.decode(errors="replace")

    def processEnded(self, reason):
        self.finished = Finished(reason.value.exitCode, self.out, self.err)

    async def wait(self, patience=PATIENCE):
        return await until(lambda: self.finished, patience)

    async def says(self, text, patience=PATIENCE):
        await until(lambda: text in self.out or self.finished, patience)
        assert text in self.out, self.finished

    async def stop(self, signal="TERM"):
        if self.transport.pid is not None:
            self.transport.signalProcess(signal)
        return await self.wait()


class World:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "ipage.toml"
        self.ports = {"ipp": free_port(), "snpp": free_port(), "http": free_port()}
        self.location = Location(folder / "state", postgresql.url_if_wanted())
        self.server = None
        self._cleanups = []

    async def clean_up(self):
        for action in reversed(self._cleanups):
            result = action()
            if result is not None:
                await result

    def on_clean_up(self, action):
        self._cleanups.append(action)

    def listen(self, factory, port=0, interface="127.0.0.1"):
        """Return the client endpoint that reaches it."""
        wrapper = WrappingFactory(factory)
        listening = reactor.listenTCP(port, wrapper, interface=interface)

        def stop():
            for each in list(wrapper.protocols):
                each.transport.abortConnection()
            return listening.stopListening()

        self._cleanups.append(stop)
        host = interface.replace(":", r"\:")
        return f"tcp:{host}:{listening.getHost().port}"

    def pty(self, simulator, name="tty"):
        pty = Pty(reactor, self.folder / name, simulator)
        self._cleanups.append(pty.unplug)
        return pty

    def terminal(self, **behaviour):
        """A TAP terminal on TCP, and the keys of a carrier that reaches it."""
        terminal = TapTerminal(reactor, **behaviour)
        return terminal, {"type": "tap-ip", "endpoint": self.listen(terminal)}

    def configure(
        self,
        *carriers,
        devices=(),
        ipp=None,
        snpp=None,
        http=None,
        server=None,
        listeners=(),
    ):
        """Carriers are numbered from 1, and the first is called "site"."""
        url = self.location.url
        basics = {
            "state_dir": "state",
            "timezone": "UTC",
            "database": url and url.value,
        }
        tables = [toml("[server]", {**basics, **(server or {})})]
        usual = {
            "ipp": ipp or {},
            "snpp": {"account": "ops", "carrier": "site", **(snpp or {})},
        }
        if http is not None:
            usual["http"] = http
        for kind, keys in usual.items():
            endpoint = f"tcp:{self.ports[kind]}:interface=127.0.0.1"
            tables.append(
                toml("[[listener]]", {"type": kind, "endpoint": endpoint, **keys})
            )
        tables += [toml("[[listener]]", each) for each in listeners]
        tables += [toml("[[device]]", each) for each in devices]
        for id, keys in enumerate(carriers or [{"type": "discard"}], 1):
            name = "site" if id == 1 else f"carrier{id}"
            defaults = {"id": id, "name": name, "retry_delay": 0.05}
            tables.append(toml("[[carrier]]", {**defaults, **keys}))
        first_time = not self.config.exists()
        # In one step, since a command may be reading it.
        written = self.config.with_suffix(".new")
        written.write_text("\n".join(tables))
        written.replace(self.config)
        if first_time:
            self.add_account("ops")

    def plugin(self, name, source):
        """Return the server's keys that load it."""
        (self.folder / "plugins").mkdir(exist_ok=True)
        (self.folder / "plugins" / name).write_text(source)
        return {"plugin_dir": "plugins"}

    def add_account(self, name, permissions=DEFAULT_PERMISSIONS):
        with (
            closing(self.location.open()) as connection,
            connection.transaction(write=True) as tx,
        ):
            accounts.create(tx, name, password_hash(PASSWORD), permissions)

    def start(self, *carriers, **tables):
        """Run the server in this process."""
        self.configure(*carriers, **tables)
        server = self.server = Server(reactor, config.load(self.config, reactor))
        server.privilegedStartService()
        server.startService()
        self._cleanups.append(server.stopService)

    @property
    def listeners(self):
        return list(self.server.getServiceNamed("listeners"))

    async def reload(self, *carriers, **tables):
        self.configure(*carriers, **tables)
        await self.server.reload()

    def spawn(self, *argv, env=None, stdin=b"", cwd=None):
        process = Process(argv, env or {}, cwd or self.folder, stdin)
        self._cleanups.append(lambda: Deferred.fromCoroutine(process.stop("KILL")))
        return process

    async def run(self, *argv, **options):
        return await self.spawn(*argv, **options).wait()

    def spawn_twistd(self, **options):
        return self.spawn(*TWISTD, "-n", "ipage", "--config", self.config, **options)

    async def twistd(self, **options):
        process = self.spawn_twistd(**options)
        await process.says("ipage is ready")
        return process

    def cli(self, *argv, input=None):
        argv = ["--config", str(self.config), *map(str, argv)]
        return CliRunner().invoke(main, argv, input=input, catch_exceptions=False)

    def ok(self, *argv, **options):
        result = self.cli(*argv, **options)
        assert result.exit_code == 0, result.output
        return result.output

    def json(self, *argv):
        return json.loads(self.ok(*argv, "--json"))

    def history(self, key=None):
        records = self.json("history")
        return records if key is None else [each[key] for each in records]

    async def connect(self, peer, endpoint):
        await connectProtocol(clientFromString(reactor, endpoint), peer)
        self._cleanups.append(peer.transport.abortConnection)
        return peer

    def endpoint(self, kind):
        return f"tcp:127.0.0.1:{self.ports[kind]}"

    async def ipp_stranger(self, **dialect):
        return await self.connect(IppPeer(**dialect), self.endpoint("ipp"))

    async def ipp(self, name="ops", **dialect):
        return await (await self.ipp_stranger(**dialect)).log_in(name)

    async def snpp(self):
        peer = await self.connect(SnppPeer(), self.endpoint("snpp"))
        assert (await peer.line()).startswith("220 ")
        return peer
