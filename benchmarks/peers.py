"""Clients and far sides that do very little, since they share the server's cores."""

import asyncio
import re
import struct
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from itertools import islice
from typing import Any

HOST = "127.0.0.1"
USER, PASSWORD = "bench", "correct-horse"
TEXT = "Ward 4 bed 12 needs a porter with a wheelchair, please ring 2345"

_LENGTH = re.compile(rb"(?i)content-length: *(\d+)")

# When each reached a `Terminal`, and its bytes.
Blocks = asyncio.Queue[tuple[float, bytes]]


class Peer(asyncio.Protocol):
    transport: Any

    def __init__(self) -> None:
        self.buffer = b""
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def connection_lost(self, error: Exception | None) -> None:
        self.fail(f"The connection was closed: {error}")

    def fail(self, cause: str) -> None:
        if not self.done.done():
            self.done.set_exception(RuntimeError(cause))

    async def connect(self, port: int) -> None:
        await asyncio.get_running_loop().create_connection(lambda: self, HOST, port)

    def http_messages(self, data: bytes) -> list[bytes]:
        """The heads of those that are now whole."""
        self.buffer += data
        heads = []
        while (end := self.buffer.find(b"\r\n\r\n") + 4) > 3:
            length = _LENGTH.search(self.buffer, 0, end)
            size = end + (int(length[1]) if length else 0)
            if len(self.buffer) < size:
                break
            heads.append(self.buffer[:end])
            self.buffer = self.buffer[size:]
        return heads


class HttpClient(Peer):
    """Makes one request so many times, one after another."""

    def ask(self, request: bytes, count: int) -> asyncio.Future[None]:
        self._request, self._left = request, count
        self.transport.write(request)
        return self.done

    def data_received(self, data: bytes) -> None:
        for head in self.http_messages(data):
            self._left -= 1
            if head[9:12] != b"202":
                self.fail(f"It answered {head!r}")
            elif self._left:
                self.transport.write(self._request)
            else:
                self.done.set_result(None)


class Sink(Peer):
    """An HTTP provider that takes everything."""

    def __init__(self, count: Callable[[], None]) -> None:
        super().__init__()
        self.done.cancel()
        self._count = count

    def data_received(self, data: bytes) -> None:
        for _ in self.http_messages(data):
            self._count()
            self.transport.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok")


class Terminal(Peer):
    """A TAP terminal that takes everything, and says when each block came."""

    def __init__(self, blocks: Blocks) -> None:
        super().__init__()
        self.done.cancel()
        self._blocks = blocks

    def data_received(self, data: bytes) -> None:
        if data.startswith(b"\x02"):
            self._blocks.put_nowait((time.perf_counter(), data))
            self.transport.write(b"\x06\r")
        elif data.startswith(b"\x1b"):
            self.transport.write(b"\x06\r\x1b[p\r")
        elif data.startswith(b"\x04"):
            self.transport.write(b"\x1b\x04\r")
        else:
            self.transport.write(b"ID=")


def frame(command: str, subtype: str, body: str) -> bytes:
    data = f"12{command:>10}{subtype}00000001,\x1f\x1dbench\x02{body}".encode()
    return struct.pack("!h", len(data)) + data


def page(number: int, carrier: int = 1, priority: int = 4) -> bytes:
    record = f"{TEXT} {number}\x03{number},{carrier},555{number:04},{priority}"
    return frame("MSG_SEND", "00", record)


class IppClient(Peer):
    _awaited = 0
    _unsent: Iterator[bytes] = iter(())

    async def log_in(self, port: int, user: str = USER) -> None:
        await self.connect(port)
        self._expected: tuple[bytes, ...] = (b"     LOGIN01",)
        await self._exchange(frame("CONNECT", "01", ""), 1)
        self._expected = b"   CONNECT05", b"     LOGIN02"
        await self._exchange(frame("LOGIN", "00", f"{user},{PASSWORD}"), 2)
        self._expected = (b"  MSG_SEND01",)

    def send(self, pages: list[bytes], in_flight: int) -> asyncio.Future[None]:
        """Each in a frame of its own. It ends when all have been reported as sent."""
        self._unsent = iter(pages)
        return self._exchange(b"".join(islice(self._unsent, in_flight)), len(pages))

    def _exchange(self, data: bytes, answers: int) -> asyncio.Future[None]:
        self.done, self._awaited = self.done.get_loop().create_future(), answers
        self.transport.write(data)
        return self.done

    def data_received(self, data: bytes) -> None:
        buffer, start, answers = self.buffer + data, 0, 0
        while (end := start + 2 + int.from_bytes(buffer[start : start + 2])) <= len(
            buffer
        ):
            if buffer[start + 4 : start + 16] not in self._expected:
                self.fail(f"It answered {buffer[start:end]!r}")
            start, answers = end, answers + 1
        self.buffer = buffer[start:]
        self._awaited -= answers
        self.transport.write(b"".join(islice(self._unsent, answers)))
        if not (self._awaited or self.done.done()):
            self.done.set_result(None)


@asynccontextmanager
async def serving(make: Callable[[], Peer]) -> AsyncIterator[int]:
    server = await asyncio.get_running_loop().create_server(make, HOST, 0, backlog=4096)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()


async def until(condition: Callable[[], object], patience: float = 300) -> None:
    async with asyncio.timeout(patience):
        while not condition():
            await asyncio.sleep(0.005)
