"""A listener's context with no server behind it, for ``ipage check`` and for tests."""

from collections.abc import Callable, Collection, Mapping
from datetime import UTC, tzinfo
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool
from zope.interface import implementer

from ipage.core.connections import Connections
from ipage.interfaces import CarrierKind, IDevice, IListenerContext, ILogin
from ipage.listeners.loans import Loans
from ipage.listeners.pager import Inlet, Page, Paging
from ipage.listeners.under_way import UnderWay
from ipage.model.alarm import Resolution
from ipage.model.paging import Paged, Refused, TryAgain


@implementer(IListenerContext)
class DetachedContext(Paging, Loans):
    """It stores nothing, and its directory is empty."""

    def __init__(
        self,
        reactor: Any,
        inlet: Inlet,
        settings: object,
        devices: Mapping[str, IDevice],
        timezone: tzinfo = UTC,
    ) -> None:
        self.under_way = UnderWay()
        self.timezone = timezone
        Paging.__init__(self, inlet, self.under_way)
        Loans.__init__(
            self, reactor, Connections(reactor), inlet.title, settings, devices
        )

    async def store(self, page: Page) -> Paged:
        raise TryAgain("There is no server.")

    async def end_alarm(self, resolution: Resolution, client: str) -> bool:
        raise TryAgain("There is no server.")

    async def check(self) -> None:
        pass

    async def look_up(self, recipient: str) -> frozenset[CarrierKind]:
        return frozenset([CarrierKind.UNKNOWN])

    async def names_among(
        self, texts: Collection[str], *, exactly: bool = False
    ) -> set[str]:
        return set()

    async def log_in(
        self, name: str, secret: str, client: str, ended: Callable[[str], object]
    ) -> ILogin:
        raise Refused("Incorrect user name and/or password.")

    def on_thread(self, function: Callable[..., Any], *args: object) -> Deferred[Any]:
        pool = self.reactor.getThreadPool()
        return deferToThreadPool(self.reactor, pool, function, *args)
