"""An example carrier: it appends each page to a file. See docs/plugins/carriers.rst."""

import json
from pathlib import Path

from attrs import frozen
from twisted.internet.threads import deferToThread
from zope.interface import implementer

from ipage import interfaces as ipage


@frozen
class Settings:
    path: Path  # A key of its [[carrier]] table. With no default, it is required.


@implementer(ipage.ICarrier)
class LogFile:
    concurrency = 1

    def __init__(self, settings: Settings, context: ipage.ICarrierContext) -> None:
        self._path = settings.path

    def check_address(self, address: str) -> str:
        if not address.isalnum():
            raise ipage.BadAddress("it must be letters and digits")
        return address

    def spell(self, text: str) -> str:
        return text

    async def send(self, fragment: ipage.Fragment) -> ipage.Sent:
        line = json.dumps({"address": fragment.address, "text": fragment.text})
        try:
            await deferToThread(self._append, line)  # Never block the reactor.
        except OSError as error:
            raise ipage.CarrierDown(f"{self._path}: {error.strerror}") from error
        return ipage.Sent()

    def _append(self, line: str) -> None:
        with self._path.open("a") as file:
            print(line, file=file)


logfile = ipage.CarrierType(name="logfile", settings=Settings, carrier=LogFile)
