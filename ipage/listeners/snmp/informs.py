"""Telling an inform that is sent again from a new one."""

import hashlib

from ipage.listeners.changes import Changes
from ipage.listeners.snmp.port import Peer
from ipage.wire.snmp.messages import Inform

REPEAT_SECONDS = 120


class Informs:
    """
    A request id proves little: some agents start from 1 at each boot, and some
    never change it. So a retransmission must be the same in every way, uptime
    included, and come from the same port.
    """

    def __init__(self) -> None:
        self._changes = Changes()

    def key(self, peer: Peer, inform: Inform, uptime: int) -> str:
        request = peer.host, peer.address[1], inform.request_id, uptime
        slot = hashlib.sha256(repr(request).encode()).hexdigest()
        content = hashlib.sha256(inform.answer).hexdigest()
        return self._changes.key(slot, content)
