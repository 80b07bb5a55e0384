"""What every simulation does: listen, show each page, and obey what is typed."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from attrs import frozen
from twisted.internet.defer import Deferred, maybeDeferred
from twisted.internet.error import CannotListenError
from twisted.protocols.policies import ProtocolWrapper, WrappingFactory

from ipage.model.refusal import Refusal, printable
from ipage.testing import Pty

LOOPBACK = "127.0.0.1"


@frozen
class Arrival:
    """
    A page that has reached a simulated device.

    @ivar record: What the simulator knows the page by.
    """

    address: str
    text: str
    record: Any = None
    choices: Sequence[str] = ()


class Simulation(ABC):
    """
    @cvar carrier_id: With `carrier_name`, different for each kind, so that all their
        tables fit in one file.
    @cvar device: The word for what a page reaches, as `answers` is for what that does.
    @cvar receipts: Those of "delivered", "read" and "failed" that it can send.
    @ivar simulator: The protocol factory, from `ipage.testing`.
    """

    title: ClassVar[str]
    carrier_id: ClassVar[int]
    carrier_name: ClassVar[str]
    device: ClassVar[str] = "Pager"
    answers: ClassVar[str] = "replies"
    is_serial: ClassVar[bool] = False
    takes_replies: ClassVar[bool] = False
    receipts: ClassVar[tuple[str, ...]] = ()

    def __init__(self, reactor: Any, say: Callable[[str], object]) -> None:
        self.reactor = reactor
        self.arrivals: list[Arrival] = []
        self.address = ""
        self._say = say
        self._records_seen = 0
        self._port: Any = None
        self.simulator = self.build()
        self._watched = _WatchedFactory(self.simulator, self.show_new_pages)

    @abstractmethod
    def build(self) -> Any:
        """Make the simulator."""

    @abstractmethod
    def carrier_keys(self) -> dict[str, object]:
        """The keys of a carrier that reaches `address`, but for its id and name."""

    @abstractmethod
    def records(self) -> Sequence[Any]:
        """The simulator's growing list of what it has taken."""

    @abstractmethod
    def arrival(self, record: Any) -> Arrival | None:
        """The page that one of `records` completes, if any."""

    def reply(self, address: str, text: str) -> None:
        """Have a device write back, if `takes_replies`."""
        raise NotImplementedError

    def report(self, page: Arrival, receipt: str) -> None:
        """Send one of `receipts`."""
        raise NotImplementedError

    def start(self, port: int | Path) -> None:
        """@param port: A path if `is_serial`. Otherwise a number, or 0 for any."""
        if isinstance(port, Path):
            self._port = _plug(self.reactor, port.absolute(), self._watched)
            self.address = str(self._port.path)
            return
        try:
            self.address = self.listen(port)
        except CannotListenError as error:
            raise Refusal(
                f"Cannot listen on {LOOPBACK}:{port}: {error.socketError.strerror}. "
                "Stop whatever has that port, or choose another with --port."
            ) from None

    def listen(self, port: int) -> str:
        self._port = self.reactor.listenTCP(port, self._watched, interface=LOOPBACK)
        return f"{LOOPBACK}:{self._port.getHost().port}"

    def stop(self) -> Deferred[Any]:
        if self.is_serial:
            return maybeDeferred(self._port.unplug)
        for connection in list(self._watched.protocols):
            connection.transport.abortConnection()
        return maybeDeferred(self._port.stopListening)

    def tables(self) -> str:
        """What to add to a configuration file."""
        name = self.carrier_name
        carrier = {"id": self.carrier_id, "name": name, **self.carrier_keys()}
        if not self.is_serial:
            return _table("carrier", carrier)
        device = _table("device", {"name": name, "port": self.address})
        return f"{device}\n{_table('carrier', {**carrier, 'device': name})}"

    def instructions(self) -> list[str]:
        """What may be typed."""
        lines = []
        if self.takes_replies:
            lines.append(
                "Type a line to reply to the last page, or @ADDRESS and a line."
            )
        if self.receipts:
            words = " or ".join(f"/{receipt}" for receipt in self.receipts)
            lines.append(f"Type {words} to send a receipt.")
        return lines

    def say(self, address: str, what: str) -> None:
        self._say(printable(f"{self.device} {address} {what}"))

    def show_new_pages(self) -> None:
        records = self.records()[self._records_seen :]
        self._records_seen += len(records)
        for page in filter(None, map(self.arrival, records)):
            self.arrivals.append(page)
            self.show(page)

    def show(self, page: Arrival) -> None:
        choices = "".join(f" [{choice}]" for choice in page.choices)
        self.say(page.address, f"shows: {' '.join(page.text.splitlines())}{choices}")

    def obey(self, line: str) -> None:
        """Act on a typed line: a reply or a /receipt, perhaps after @ADDRESS."""
        if not (text := line.strip()):
            return
        if not self.takes_replies:
            raise Refusal(f"A {self.title} sends nothing back.")
        if text.startswith("@"):
            address, _, text = text[1:].partition(" ")
            if not (address and (text := text.strip())):
                raise Refusal("Type @ADDRESS, a space, and then the reply.")
        elif self.arrivals:
            address = self.arrivals[-1].address
        else:
            raise Refusal("No page has come yet, so there is none to answer.")
        if not text.startswith("/"):
            self.reply(address, text)
            self.say(address, f"{self.answers}: {text}")
        elif text[1:] in self.receipts:
            self.report(self.last_page(address), text[1:])
            self.say(address, f"reports: {text[1:]}")
        else:
            raise Refusal(" ".join([f"{text} is not known.", *self.instructions()]))

    def last_page(
        self, address: str, fits: Callable[[Any], object] | None = None
    ) -> Arrival:
        """@param fits: Given a page's record, says whether it can be answered."""
        for page in reversed(self.arrivals):
            if page.address == address and (fits is None or fits(page.record)):
                return page
        which = "that takes a reply now" if fits else "yet"
        raise Refusal(f"{self.device} {address} has no page {which}.")


def position(records: Sequence[Any], page: Arrival) -> int:
    """Where a page's record is. Records of different pages may be equal."""
    return next(at for at, record in enumerate(records) if record is page.record)


def _table(name: str, keys: Mapping[str, object]) -> str:
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in keys.items()
    )
    return f"[[{name}]]\n{''.join(lines)}"


def _plug(reactor: Any, path: Path, factory: Any) -> Pty:
    try:
        # A simulator that was killed leaves its link behind.
        left = path.is_symlink() and path.readlink().parent == Path("/dev/pts")
        if left and not path.exists():
            path.unlink()
        return Pty(reactor, path, factory)
    except OSError as error:
        raise Refusal(
            f"Cannot make the serial port {path}: {error.strerror}. "
            "Choose another path with --port."
        ) from None


class _WatchedConnection(ProtocolWrapper):
    factory: Any
    wrappedProtocol: Any

    def dataReceived(self, data: bytes) -> None:
        self.wrappedProtocol.dataReceived(data)
        self.factory.after_data()


class _WatchedFactory(WrappingFactory):
    """Calls `after_data` when a simulator has read, before its answer is sent."""

    protocol = _WatchedConnection
    noisy = False

    def __init__(self, simulator: Any, after_data: Callable[[], None]) -> None:
        super().__init__(simulator)  # type: ignore[no-untyped-call]
        self.after_data = after_data
