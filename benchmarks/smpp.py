"""Pages a second out by SMPP, and the server's CPU time for each."""

import re
import struct
import time
from collections.abc import Iterator
from itertools import count

from benchmarks import peers
from benchmarks.peers import HOST, Peer
from benchmarks.rates import through_ipp
from benchmarks.servers import Ipage

_HEADER = struct.Struct("!4I")
_SUBMIT, _DELIVER, _RESPONSE = 4, 5, 0x80000000
_ADDRESSES = re.compile(rb"\0(..[^\0]*\0)(..[^\0]*\0)", re.DOTALL)
_RECEIPT = (
    b"id:%010d sub:001 dlvrd:001 submit date:3001011200 done date:3001011201 "
    b"stat:DELIVRD err:000 text:"
)


def _packet(command: int, sequence: int, body: bytes) -> bytes:
    return _HEADER.pack(16 + len(body), command, 0, sequence) + body


class Smsc(Peer):
    """It takes everything, and gives ids in hex that its receipts have in decimal."""

    def __init__(self, reports: bool, stored: list[None]) -> None:
        super().__init__()
        self.done.cancel()
        self._reports = reports
        self._stored = stored
        self._ids: Iterator[int] = count(0x39F99DD5)

    def data_received(self, data: bytes) -> None:
        buffer, start, answers = self.buffer + data, 0, []
        while len(buffer) - start >= 16:
            length, command, status, sequence = _HEADER.unpack_from(buffer, start)
            if len(buffer) - start < length:
                break
            if command == _SUBMIT:
                answers += self._take(sequence, buffer[start + 16 : start + length])
            elif not command & _RESPONSE:
                answers.append(_packet(command | _RESPONSE, sequence, b""))
            elif command == _DELIVER | _RESPONSE and not status:
                self._stored.append(None)
            start += length
        self.buffer = buffer[start:]
        self.transport.write(b"".join(answers))

    def _take(self, sequence: int, body: bytes) -> list[bytes]:
        id = next(self._ids)
        packets = [_packet(_SUBMIT | _RESPONSE, sequence, b"%x\0" % id)]
        if self._reports and (addresses := _ADDRESSES.match(body)):
            text = _RECEIPT % id
            fields = b"\0" + addresses[2] + addresses[1] + b"\4" + bytes(8)
            packets.append(_packet(_DELIVER, id, fields + bytes([len(text)]) + text))
        return packets


async def rate(
    *, reports: bool, window: int | None, pages: int = 20_000
) -> tuple[float, float]:
    """Return pages a second, until any last receipt is stored, and CPU ms for each."""
    stored: list[None] = []
    async with peers.serving(lambda: Smsc(reports, stored)) as port:
        login = {"system_id": "bench", "password": "bench", "sender": "Ward"}
        endpoint = f"tcp:{HOST}:{port}"
        keys = {"type": "smpp", "endpoint": endpoint, "window": window, **login}
        with Ipage(keys) as server:
            await server.start()
            used = server.cpu_seconds
            seconds = pages / await through_ipp(server, pages)
            all_sent = time.perf_counter()
            await peers.until(lambda: len(stored) >= pages * reports)
            seconds += time.perf_counter() - all_sent
            used = server.cpu_seconds - used
            return pages / seconds, used / pages * 1000
