"""What the server lends to each listener."""

from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Any

from twisted.internet.defer import Deferred
from zope.interface import implementer

from ipage.core.switchboard import Switchboard
from ipage.interfaces import IDevice, IListenerContext
from ipage.listeners.loans import Loans
from ipage.listeners.pager import Inlet, Pager
from ipage.listeners.under_way import UnderWay
from ipage.model.account import Account
from ipage.model.refusal import AccountDisabled


@implementer(IListenerContext)
class ListenerContext(Pager, Loans):
    _account_trouble = ""
    _checking = False

    def __init__(
        self,
        switchboard: Switchboard,
        inlet: Inlet,
        under_way: UnderWay,
        settings: object,
        devices: Mapping[str, IDevice],
    ) -> None:
        Pager.__init__(self, switchboard, inlet, under_way)
        reactor, connections = switchboard.reactor, switchboard.connections
        Loans.__init__(self, reactor, connections, inlet.title, settings, devices)

    @property
    def timezone(self) -> tzinfo:
        return self.switchboard.zone

    def on_thread(self, function: Callable[..., Any], *args: object) -> Deferred[Any]:
        return self.switchboard.parse_on_thread(function, *args)

    def account_trouble(self) -> str:
        """Why its account was of no use when last needed. Asking has it tried again."""

        def checked(_: object) -> None:
            self._checking = False

        if self._account_trouble and not self._checking:
            self._checking = True
            Deferred.fromCoroutine(self._account()).addBoth(checked)
        return self._account_trouble

    async def _account(self) -> Account:
        try:
            account = await super()._account()
        except AccountDisabled as error:
            self._account_trouble = str(error)
            raise
        self._account_trouble = ""
        return account
