"""Telling an inform that is sent again from a new one."""

import hashlib
from collections import OrderedDict

from ipage.listeners.snmp.port import Peer
from ipage.wire.snmp.messages import Inform

REPEAT_SECONDS = 120
REMEMBERED = 10_000


class Informs:
    """
    A request id proves little: some agents start from 1 at each boot, and some
    never change it. So a retransmission must be the same in every way, uptime
    included, and come from the same port.

    An agent whose id and uptime both stand still sends "down", "up" and "down"
    with the first and last alike. Counting the changes tells those apart.
    """

    def __init__(self) -> None:
        self._latest: OrderedDict[bytes, tuple[bytes, int]] = OrderedDict()

    def key(self, peer: Peer, inform: Inform, uptime: int) -> str:
        request = peer.host, peer.address[1], inform.request_id, uptime
        slot = hashlib.sha256(repr(request).encode()).digest()
        content = hashlib.sha256(inform.answer).digest()
        before, changes = self._latest.pop(slot, (content, 0))
        changes += content != before
        self._latest[slot] = content, changes
        if len(self._latest) > REMEMBERED:
            self._latest.popitem(last=False)
        return f"{slot.hex()} {content.hex()} {changes}"
