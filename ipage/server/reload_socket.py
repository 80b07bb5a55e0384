"""
How ``ipage reload`` reaches the server that runs a file, and learns the outcome.

The socket is in Linux's abstract namespace, and is named after the file. So it ends
with its server, and no process id is kept that could come to mean another process.
Anyone can take such a name, so a server that finds it taken adds a random ending.

To connect is to ask. The answer is one JSON object, or `null` from a server whose
path no longer leads to the file that the socket is named after.
"""

import hashlib
import json
import os
import re
import secrets
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory, Protocol
from twisted.logger import Logger

SUPPORTED = hasattr(socket, "SO_PEERCRED")
_CREDENTIALS = struct.Struct("iII")


class ReloadOutcome(NamedTuple):
    """@ivar applied: If there are problems too, all else in the file was applied."""

    applied: bool
    problems: list[str]


_Reload = Callable[[], Deferred[ReloadOutcome | None]]


def address_of(config: Path) -> str:
    """The same by any path to the file's folder, and after an editor replaces it."""
    folder = config.parent.stat()
    identity = os.fsencode(f"{folder.st_dev} {folder.st_ino} {config.name}")
    return f"\0ipage-reload-{hashlib.sha256(identity).hexdigest()[:32]}"


def addresses_to_try(config: Path) -> list[str]:
    """Each may be anybody's, so see `peer_user`."""
    usual, sockets = address_of(config), ""
    with suppress(OSError):
        sockets = Path("/proc/net/unix").read_text("latin-1")
    endings = re.findall(f"@{usual[1:]}(-[0-9a-f]+)$", sockets, re.MULTILINE)
    return [usual, *(usual + ending for ending in sorted(set(endings)))]


def peer_user(connection: socket.socket) -> int:
    packed = connection.getsockopt(
        socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size
    )
    _, user, _ = _CREDENTIALS.unpack(packed)
    return int(user)


class ReloadSocket(Service):
    name = "reload"
    _log = Logger()

    def __init__(self, reactor: Any, config: Path, reload: _Reload) -> None:
        self._reactor = reactor
        self._config = config
        self._address = address_of(config)
        self._factory = Factory.forProtocol(lambda: _Request(reload, self._has_file))
        self._factory.noisy = False
        self._port: Any = None

    def startService(self) -> None:
        Service.startService(self)
        try:
            self._port = self._listen()
        except CannotListenError as error:
            self._log.warn(
                '"ipage reload" cannot reach this server, so use SIGHUP: {cause}',
                cause=error.socketError,
            )

    def _listen(self) -> Any:
        with suppress(CannotListenError):
            return self._reactor.listenUNIX(self._address, self._factory)
        address = f"{self._address}-{secrets.token_hex(8)}"
        return self._reactor.listenUNIX(address, self._factory)

    def _has_file(self) -> bool:
        """Not if the folder was moved or replaced, or a link to it was changed."""
        try:
            return address_of(self._config) == self._address
        except OSError:
            return False

    def stopService(self) -> Any:
        Service.stopService(self)
        port, self._port = self._port, None
        return port and port.stopListening()


class _Request(Protocol):
    transport: Any

    def __init__(self, reload: _Reload, has_file: Callable[[], bool]) -> None:
        self._reload = reload
        self._has_file = has_file

    def connectionMade(self) -> None:
        if not self._has_file():
            self.transport.write(b"null")
            self.transport.loseConnection()
        elif peer_user(self.transport.getHandle()) in (0, os.geteuid()):
            # Those who could send it SIGHUP.
            self._reload().addCallback(self._answer)
        else:
            cause = "Only root and the server's own user may reload it. Use sudo."
            self._answer(ReloadOutcome(False, [cause]))

    def _answer(self, outcome: ReloadOutcome | None) -> None:
        if outcome is not None:
            self.transport.write(json.dumps(outcome._asdict()).encode())
        self.transport.loseConnection()
