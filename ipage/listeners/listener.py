"""A listener whose protocol does more than page, and which is lent all of core."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from ipage.core.switchboard import Switchboard

S = TypeVar("S")


class Listener(Service, ABC, Generic[S]):
    """
    Unlike `StreamServerEndpointService`, it raises if its port cannot be had.

    It is opened before the database is, so it must take nothing in until the
    reactor's next turn after `startService`.
    """

    settings_class: ClassVar[type]
    protocol_name: ClassVar[str]
    _log = Logger()

    def __init__(self, switchboard: Switchboard, settings: S) -> None:
        self.switchboard = switchboard
        self.settings = settings
        self._opened = False

    @abstractmethod
    def open(self) -> str:
        """
        Take hold of the port, and return where that is, for the log.

        @raise SettingError: Naming the key whose value cannot be had.
        """

    @abstractmethod
    async def close(self) -> None:
        """Let go of the port, and finish or turn away what is under way."""

    def stop_accepting(self) -> None:
        """The server is about to stop. Those who are connected may finish."""

    def privilegedStartService(self) -> None:
        where = self.open()
        self._opened = True
        self._log.info(
            "Listening for {protocol} on {where}",
            protocol=self.protocol_name,
            where=where,
        )

    def startService(self) -> None:
        if not self._opened:
            self.privilegedStartService()
        Service.startService(self)

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        self._opened = False
        return Deferred.fromCoroutine(self.close())
