"""Whether ten telephone calls keep their 20 ms pace while other pages flow."""

import asyncio
import re
import socket
import struct
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

from attrs import frozen

from benchmarks import peers
from benchmarks.peers import HOST, IppClient, until
from benchmarks.servers import Ipage

CALLS = 10
SECONDS = 15
# Linux's, which Python does not name.
_SO_TIMESTAMPNS = 35
_COPIED = re.compile(r"(?im)^(?:Via|From|To|Call-ID|CSeq):.*\r\n")


@frozen
class Pace:
    """
    @ivar gaps: Between each packet and the next of its call, in ms, shortest first.
    @ivar packets: A second, of the call that had fewest.
    @ivar pages: A second, through the other carrier.
    """

    gaps: list[float]
    packets: float
    pages: float

    @property
    def p99(self) -> float:
        return self.gaps[len(self.gaps) * 99 // 100]


class Phone:
    """The kernel says when each packet came, so a busy benchmark adds no gaps."""

    def __init__(self, stack: ExitStack) -> None:
        self.arrivals: list[float] = []
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.bind((HOST, 0))
        self.port = self._socket.getsockname()[1]
        loop = asyncio.get_running_loop()
        loop.add_reader(self._socket, self._read)
        stack.callback(loop.remove_reader, self._socket)

    def _read(self) -> None:
        _, [(_, _, stamp)], _, _ = self._socket.recvmsg(2048, 64)
        seconds, nanoseconds = struct.unpack("ll", stamp)
        self.arrivals.append(seconds + nanoseconds / 1e9)


class Pbx(asyncio.DatagramProtocol):
    """Answers every call at once, and presses no key."""

    def __init__(self, stack: ExitStack) -> None:
        self.phones: dict[str, Phone] = {}
        self._stack = stack

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self.port = transport.get_extra_info("sockname")[1]

    def datagram_received(self, data: bytes, sender: Any) -> None:
        request = data.decode()
        method, target, _ = request.split(" ", 2)
        if method == "ACK":
            return
        head, body = "".join(_COPIED.findall(request)), ""
        if method == "INVITE":
            if target not in self.phones:
                self.phones[target] = Phone(self._stack)
            head = re.sub(r"(?m)^(To:.*)\r", r"\1;tag=1\r", head)
            head += f"Contact: <{target}>\r\nContent-Type: application/sdp\r\n"
            body = (
                f"v=0\r\no=- 1 1 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\n"
                f"m=audio {self.phones[target].port} RTP/AVP 0\r\n"
            )
        answer = f"SIP/2.0 200 OK\r\n{head}Content-Length: {len(body)}\r\n\r\n{body}"
        self._transport.sendto(answer.encode(), sender)


async def _steadily(client: IppClient) -> int:
    """1,000 a second. Return how many were sent."""
    began, sent = time.perf_counter(), 0
    while time.perf_counter() < began + SECONDS:
        await client.send([peers.page(n) for n in range(1, 51)], 50)
        sent += 50
        await asyncio.sleep(began + sent / 1000 - time.perf_counter())
    return sent


async def _flat_out(client: IppClient) -> int:
    pages = [peers.page(n) for n in range(1, 5001)]
    began, sent = time.perf_counter(), 0
    while time.perf_counter() < began + SECONDS:
        await client.send(pages, 512)
        sent += len(pages)
    return sent


async def _none(client: IppClient) -> int:
    await asyncio.sleep(SECONDS)
    return 0


async def _pace(flow: Callable[[IppClient], Awaitable[int]]) -> Pace:
    with ExitStack() as stack:
        pbx = Pbx(stack)
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: pbx, (HOST, 0)
        )
        stack.callback(transport.close)
        voice = {"type": "voice", "pbx": f"{HOST}:{pbx.port}", "user": "ipage"}
        server = stack.enter_context(Ipage({"type": "discard"}, {**voice, "calls": 10}))
        await server.start()
        caller, sender = IppClient(), IppClient()
        await caller.log_in(server.ipp)
        await sender.log_in(server.ipp)

        # Each has a text of its own, made into speech while the first calls go on.
        began = time.time()
        calls = caller.send([peers.page(n, 2) for n in range(1, CALLS + 1)], CALLS)
        pages = await flow(sender)
        ended = time.time()
        if calls.done() or len(pbx.phones) < CALLS:
            raise RuntimeError(f"The calls were not all up:\n{server.log.read_text()}")
        calls.cancel()
        # A gap that is still open counts too.
        phones = pbx.phones.values()
        await until(
            lambda: all(p.arrivals and p.arrivals[-1] > ended for p in phones), 9
        )
        gaps = [1000 * (b - a) for p in phones for a, b in pairwise(p.arrivals)]
        packets = min(
            (len(p.arrivals) - 1) / (p.arrivals[-1] - p.arrivals[0]) for p in phones
        )
        sender.done.cancel()
        return Pace(sorted(gaps), packets, pages / (ended - began))


async def paces() -> AsyncIterator[tuple[str, Pace]]:
    flows = {"alone": _none, "with steady pages": _steadily, "flat out": _flat_out}
    for name, flow in flows.items():
        yield name, await _pace(flow)
