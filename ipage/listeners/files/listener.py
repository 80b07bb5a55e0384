"""The file drop as a listener."""

from twisted.application.service import Service
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from ipage.interfaces import Health, IListenerContext, ListenerType
from ipage.listeners.files.collector import Collector
from ipage.listeners.files.settings import FilesSettings
from ipage.toolkit import Signal

CLOSING_SECONDS = 5.0


class FilesListener(Service):
    """A folder that cannot be used yet does not stop the server: shares come late."""

    _log = Logger()

    def __init__(self, settings: FilesSettings, context: IListenerContext) -> None:
        self._path = settings.path
        self._reactor = context.reactor
        self._collector = Collector(settings, context)

    @property
    def health(self) -> Health:
        cause = self._collector.folder_trouble.cause
        return Health(not cause, cause and f"{self._path}: {cause}")

    def startService(self) -> None:
        Service.startService(self)
        self._log.info("Listening for files on {where}", where=self._path)
        self._collector.start()

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._close())

    async def _close(self) -> None:
        """
        A share that hangs must not hold up a reload or a stop. Leaving a round
        unfinished is as safe as a crash.
        """
        closed = Signal(self._reactor)
        closing = Deferred.fromCoroutine(self._collector.close())
        closing.addCallback(lambda _: closed.set())
        if not await closed.wait(CLOSING_SECONDS):
            self._log.warn(
                "{path}: Closed without waiting any longer for an answer.",
                path=self._path,
            )


files = ListenerType(
    name="files", settings=FilesSettings, listener=FilesListener, exclusive=("path",)
)
