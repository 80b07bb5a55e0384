"""Delivery reports, as Kannel's clients and WCTP's senders ask for them."""

from enum import IntEnum

from attrs import field, frozen

from ipage.model.outbox import UrlPrefix
from ipage.model.tracking import Tracking


class DlrStatus(IntEnum):
    """Kannel's numbers, which are also the bits of a mask."""

    DELIVERED = 1
    UNDELIVERED = 2
    SENT = 8
    NOT_SENT = 16


@frozen
class DlrRequest:
    """
    @ivar url: With Kannel's % codes still in it.
    @ivar prefix: The listener's that allowed it. It must cover the filled URL too.
    @ivar problem: Why no report can be made. It then has no URL.
    @ivar tracking: Set for WCTP, whose news is of the whole send, and has no mask.
    """

    url: str = field(default="", repr=False)
    mask: int = 0
    prefix: UrlPrefix | None = None
    problem: str = ""
    tracking: Tracking | None = None

    def wants(self, status: DlrStatus) -> bool:
        """Kannel tells whoever asks about delivery of either kind of failure."""
        failure = DlrStatus.UNDELIVERED if status is DlrStatus.NOT_SENT else 0
        return bool(self.mask & (status | failure))
