"""Finding an address of the PBX that works, and logging in there."""

import math
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from twisted.internet.abstract import isIPAddress, isIPv6Address
from twisted.internet.defer import DeferredLock
from twisted.internet.interfaces import IResolutionReceiver
from zope.interface import implementer

from ipage.carriers.voice import answers
from ipage.carriers.voice.dialog import Dialog, Login
from ipage.carriers.voice.link import ACCEPT, Link, Unreachable
from ipage.carriers.voice.settings import VoiceSettings
from ipage.interfaces import CarrierDown, DeliveryError, ICarrierContext, Result
from ipage.toolkit import Signal, monotonic, sleep

T = TypeVar("T")

_MOST_ADDRESSES = 4
_LOOK_UP_SECONDS = 60
_REGISTER_FOR = 600
# A PBX that restarts forgets us, so a registration is trusted only for so long.
_REGISTER_AFTER = 30
_PARTING_SECONDS = 2.0


@implementer(IResolutionReceiver)
class _LookUp:
    def __init__(self, reactor: Any) -> None:
        self.hosts: list[str] = []
        self.done = Signal(reactor)

    def resolutionBegan(self, resolutionInProgress: object) -> None:
        pass

    def addressResolved(self, address: Any) -> None:
        self.hosts.append(address.host)

    def resolutionComplete(self) -> None:
        self.done.set()


class Pbx:
    def __init__(self, settings: VoiceSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._context = context
        self._reactor = monotonic(context.reactor)
        self._links: dict[str, Link] = {}
        # The one that last worked is first.
        self._hosts: list[str] = []
        self._looked_up_at = -math.inf
        self._registrations: dict[str, tuple[Dialog, float]] = {}
        self._registering = DeferredLock()

    async def reach(self, use: Callable[[Link], Awaitable[T]]) -> T:
        """Try each address in turn, while the trouble may be that address's alone."""
        failures: list[DeliveryError] = []
        for host in await self._addresses():
            try:
                link = await self._link_to(host)
                await self._register(link)
                return await use(link)
            except (CarrierDown, answers.Unavailable) as failure:
                self._registrations.pop(host, None)
                if failure.result is Result.LOGON_NOT_ACCEPTED:
                    raise
                failures.append(failure)
                self._hosts.sort(key=host.__eq__)
                self._looked_up_at = -math.inf
        # An answer says more than silence does.
        raise min(failures, key=lambda failure: isinstance(failure, Unreachable))

    async def test(self) -> None:
        await self.reach(self._ask_options)

    async def close(self) -> None:
        """Give calls that have just been ended a moment to be answered."""
        deadline = self._reactor.seconds() + _PARTING_SECONDS
        while self._reactor.seconds() < deadline and any(
            link.is_parting for link in self._links.values()
        ):
            await sleep(self._reactor, 0.02)
        while self._links:
            self._links.popitem()[1].close("the carrier has stopped")

    async def _addresses(self) -> list[str]:
        name, now = self._settings.host_and_port[0], self._reactor.seconds()
        if isIPAddress(name) or isIPv6Address(name):
            return [name]
        if now > self._looked_up_at + _LOOK_UP_SECONDS:
            look_up = _LookUp(self._reactor)
            self._reactor.nameResolver.resolveHostName(look_up, name)
            # Names may fail in the very outage that the page is about.
            await look_up.done.wait(1 if self._hosts else self._settings.timeout)
            if found := list(dict.fromkeys(look_up.hosts)):
                known = [host for host in self._hosts if host in found]
                self._hosts = list(dict.fromkeys(known + found))
            if self._hosts:
                self._looked_up_at = now
        if not self._hosts:
            raise Unreachable(self._settings.pbx, "its name is not known")
        return self._hosts[:_MOST_ADDRESSES]

    async def _link_to(self, host: str) -> Link:
        if (link := self._links.get(host)) and not link.closed:
            return link
        for other in list(self._links.values()):
            is_in_the_way = self._settings.local_port or other.host not in self._hosts
            if is_in_the_way and other.idle:
                self._links.pop(other.host).close("the PBX has moved")
        link = Link(self._settings, self._context, host)
        await link.open()
        if (rival := self._links.get(host)) and not rival.closed:
            link.close("another call has connected first")
            return rival
        self._links[host] = link
        return link

    async def _register(self, link: Link) -> None:
        if not self._settings.register:
            return
        async with self._registering:
            dialog, at = self._registrations.get(link.host, (None, -math.inf))
            if dialog is None or dialog.link is not link:
                dialog, at = Dialog.towards(link, self._settings.user), -math.inf
                dialog.target = Dialog.towards(link, "").target
            if self._reactor.seconds() > at + _REGISTER_AFTER:
                await self._ask_to_register(dialog, _REGISTER_FOR)
                self._registrations[link.host] = dialog, self._reactor.seconds()

    async def _ask_to_register(self, dialog: Dialog, seconds: int) -> None:
        link = dialog.link
        asked = await dialog.ask("REGISTER", [link.contact, ("Expires", str(seconds))])
        if (answer := asked.final) is None:
            raise Unreachable(link.peer, asked.failure)
        least = answer.number("Min-Expires") or 0
        if answer.status == 423 and seconds == _REGISTER_FOR and least > seconds:
            await self._ask_to_register(dialog, least)
        elif answer.status >= 500:
            raise answers.out_of_service(answer, self._settings)
        elif not answer.succeeded:
            raise answers.login_refused(answer, self._settings)

    async def _ask_options(self, link: Link) -> None:
        """Any answer shows that it is there, and many say 404 or 405 to this."""
        login = Login(self._settings)
        asked = await Dialog.towards(link, "").ask("OPTIONS", [ACCEPT], login=login)
        if (answer := asked.final) is None:
            # A proxy that has taken our password may pass it on to nobody.
            if not login.was_asked:
                raise Unreachable(link.peer, asked.failure)
        elif answer.status == 503:
            raise answers.out_of_service(answer, self._settings)
        elif answer.status in (401, 407) or (answer.status == 403 and login.was_asked):
            raise answers.login_refused(answer, self._settings)
