"""Logging in, and the requests."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, Literal, TypeVar

from attrs import evolve
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import clientFromString
from twisted.internet.interfaces import IStreamClientEndpoint

from ipage.client._channel import (
    CHANNELS,
    BadAnswer,
    Channel,
    Disconnected,
    LoginFailed,
    RequestFailed,
)
from ipage.model.directory import Entry, TypeName
from ipage.model.masks import Report
from ipage.model.message import Destination
from ipage.model.preferences import MessageSettings, SentQuery
from ipage.model.tally import Batch
from ipage.model.twoway import DevicePresence
from ipage.timing import cancel, connect_within
from ipage.wire.ipp import batches, extras, layouts, sending
from ipage.wire.ipp.codes import (
    SEND,
    SUBJECTS_FOR_ANY_CARRIER,
    V1_1,
    V1_2,
    Command,
    Connect,
    Login,
    Topic,
    success,
)
from ipage.wire.ipp.fields import Dialect, padded, split_records
from ipage.wire.ipp.frame import RS, Frame, check_encoding
from ipage.wire.ipp.layouts import (
    CarrierInfo,
    Lookup,
    Match,
    Profile,
    Search,
    SentMessage,
)
from ipage.wire.ipp.records import Record
from ipage.wire.ipp.sending import Page, SendResult
from ipage.wire.ipp.templates import TEMPLATE_TO_SEND, TemplateToSend

E = TypeVar("E", bound=Entry)
T = TypeVar("T")

_VERSIONS = {"1.1": V1_1, "1.2": V1_2}
_CLOSING_SECONDS = 5


async def connect(
    reactor: Any,
    endpoint: IStreamClientEndpoint | str,
    user: str,
    password: str,
    *,
    framing: Literal["normal", "large"] = "normal",
    encoding: str = "utf-8",
    version: Literal["1.1", "1.2"] = "1.2",
    timeout: float = 30.0,
) -> Client:
    """
    Connect and log in. `framing` and `encoding` must be the server's.

    @param endpoint: An endpoint, or its description: ``tcp:127.0.0.1:6022``.
    @raise Disconnected: If there is no server, or no login within `timeout`.
    @raise LoginFailed: If the server refuses the name or password.
    """
    server = (
        clientFromString(reactor, endpoint) if isinstance(endpoint, str) else endpoint
    )
    channel = CHANNELS[framing](
        Dialect(",", _VERSIONS[version], check_encoding(encoding))
    )
    try:
        await connect_within(reactor, timeout, server, channel)
    except ConnectionError as error:
        raise Disconnected(f"Cannot connect: {error}.") from error
    too_slow = (
        f"No login within {timeout:g} seconds. "
        "Is it an iPP server, with this framing and encoding?"
    )
    timer = reactor.callLater(timeout, channel.abort, too_slow)
    try:
        await _log_in(channel, user, password)
    except Exception:
        channel.abort("The login failed.")
        raise
    finally:
        cancel(timer)
    return Client(reactor, channel)


async def _log_in(channel: Channel, user: str, password: str) -> None:
    channel.tell(
        Command.CONNECT, Connect.REQUEST, f"Connecting; {SUBJECTS_FOR_ANY_CARRIER}"
    )
    request = await _next_login_frame(channel)
    version = min(request.version, channel.dialect.version)
    channel.dialect = evolve(channel.dialect, version=version)
    channel.user = user or channel.user
    channel.tell(Command.LOGIN, Login.LOGIN, channel.dialect.join([user, password, 0]))
    answer = await _next_login_frame(channel)
    if answer.subtype != Login.OK:
        raise LoginFailed(answer.body)
    channel.greetings = None
    channel.farewell = Channel.FAREWELL
    channel.tell(Command.CONNECT, Connect.CLIENT_READY, "Ready")


async def _next_login_frame(channel: Channel) -> Frame:
    """Pass over the ``CONNECT`` notices that servers send on the way."""
    assert channel.greetings is not None
    while frame := await channel.greetings.get():
        if frame.command == Command.LOGIN:
            return frame
        if frame.command == Command.TCP_ERROR:
            raise LoginFailed(frame.body)
    raise Disconnected(channel.farewell)


class Client:
    """
    A connection that has logged in; `connect` makes one.

    Requests may overlap, and take effect in the order in which they are made.
    Any of them can fail with `RequestFailed`, `BadAnswer` or `Disconnected`.
    """

    def __init__(self, reactor: Any, channel: Channel) -> None:
        self._reactor = reactor
        self._channel = channel

    def send(self, page: Page) -> Deferred[SendResult]:
        """
        Send a page now, and fire with how it ended, however long that takes.

        @raise ValueError: If iPP, or this framing or encoding, cannot carry it.
        """
        return self.send_many([page])[0]

    def send_many(self, pages: Iterable[Page]) -> list[Deferred[SendResult]]:
        """Like `send` for each page. If one cannot be carried, none is sent."""
        # A frame each: a frame-level error then still names its page.
        channel = self._channel
        frames = {}
        for page in pages:
            id = channel.new_id()
            command, codec = Command.MSG_SEND, sending.format_page
            if page.has_extras:
                command, codec = Command.SEND_EXTRA, extras.format_page
            body = codec(id, page, channel.dialect)
            frames[id] = channel.encode(command, SEND, body, id)
        results = [self._result_of(id, Command.MSG_SEND) for id in frames]
        if channel.connected:
            for data in frames.values():
                channel.sendString(data)
        return results

    def escalate(
        self, steps: Iterable[tuple[Page, float]]
    ) -> list[Deferred[SendResult]]:
        """
        Send pages in turn, with so many minutes after each, until one is acknowledged.

        The result of a step that never runs does not come: cancel it, or it fails
        when the connection closes. i-Page's own server does not offer this.
        """
        channel = self._channel
        records = {}
        for page, minutes in steps:
            id = channel.new_id()
            records[id] = sending.format_step(id, page, minutes, channel.dialect)
        if not records:
            raise ValueError("An escalation needs at least one step")
        body = RS.join(records.values())
        data = channel.encode(Command.SEND_ESCLT, SEND, body, next(iter(records)))
        results = [self._result_of(id, Command.SEND_ESCLT) for id in records]
        if channel.connected:
            channel.sendString(data)
        return results

    def _result_of(self, id: int, command: Command) -> Deferred[SendResult]:
        return self._channel.expect(id, command).addCallback(self._read_result)

    def _read_result(self, frame: Frame) -> SendResult:
        with _reading():
            return sending.parse_result(frame.subtype, frame.body, self._dialect(frame))

    async def sync(self) -> None:
        """Wait until ipage has every page sent so far on disk, or has refused it."""
        # Any answer would do, since requests take effect in order.
        await self._ask(Command.LOAD, Topic.SYSTEM)

    async def resolve(self, recipient: str) -> list[Destination]:
        """Whom a typed recipient reaches. i-Page's own server does not offer this."""
        found: list[Destination] = []
        while True:
            lookup = self._format(layouts.LOOKUP, Lookup(recipient, len(found)))
            answer = await self._ask(Command.QUERY_RUN, Topic.RECIPIENT, lookup)
            total, *records = split_records(answer.body) or [""]
            with _reading():
                found += [_destination(each, self._dialect(answer)) for each in records]
                if len(found) >= int(total) or not records:
                    return found

    async def template(self, name: str) -> TemplateToSend:
        """A template's text, priority and recipients. Only ipage offers this."""
        lookup = self._format(layouts.LOOKUP, Lookup(name))
        answer = await self._ask(Command.QUERY_RUN, Topic.TEMPLATE_TO_SEND, lookup)
        with _reading():
            return TEMPLATE_TO_SEND.parse(answer.body, self._dialect(answer))

    async def check_extras(self, page: Page, recipients: Iterable[str]) -> None:
        """
        Have ipage check a page's PIN, coverage and options for some typed recipients.

        Nobody is paged, and the page's own carrier and address are not used.
        """
        body = extras.format_page(0, page, self._channel.dialect, recipients)
        await self._ask(Command.QUERY_RUN, Topic.EXTRAS, body)

    async def resolve_alarm(self, alarm: str, text: str = "") -> str:
        """
        End the alarm that pages with this key opened, and return what ipage says.

        @param text: For those who were paged, in place of the alarm's own.
        """
        body = extras.format_resolution(alarm, text)
        return (await self._ask(Command.QUERY_RUN, Topic.RESOLVE_ALARM, body)).body

    async def presence(self, *recipients: str) -> list[DevicePresence]:
        """Ask ipage whether typed recipients' devices are in reach. None is paged."""
        body = extras.format_recipients(recipients)
        answer = await self._ask(Command.QUERY_RUN, Topic.PRESENCE, body)
        with _reading():
            return extras.parse_devices(answer.body)

    async def ask(
        self, page: Page, recipients: Iterable[str], choices: Iterable[str] = ()
    ) -> int:
        """
        Have ipage ask typed recipients a question. Return its batch, once it is stored.

        The page's own carrier and address are not used.

        @param choices: With none, the answers are free text.
        """
        body = extras.format_page(0, page, self._channel.dialect, recipients, choices)
        answer = await self._ask(Command.QUERY_RUN, Topic.QUESTION, body)
        with _reading():
            return int(answer.body.removesuffix(RS))

    async def batch(self, id: int, *, names: bool = True) -> Batch:
        """
        Have ipage count a batch. Only the start of its text is given.

        @param names: With false, its lists are empty, and it is quicker to poll.
        """
        records: list[str] = []
        total = 0
        for part in count():
            query = batches.format_query(id, part if names else None)
            answer = await self._ask(Command.QUERY_RUN, Topic.BATCH, query)
            records += (more := split_records(answer.body))
            with _reading():
                total = total or batches.parse_records(records[:1]).total
            if not (names and more) or len(records) > total:
                break
        with _reading():
            return batches.parse_records(records)

    async def load(self, kind: type[E]) -> list[E]:
        """The account's objects of one kind, such as `Contact`."""
        topic, layout = _object(kind)
        return await self._records(Command.LOAD, topic, layout)

    async def new(self, kind: type[E]) -> E:
        """Make an object with default values, to be changed and then saved."""
        topic, layout = _object(kind)
        return await self._record(Command.OBJ_NEW, topic, layout)

    async def save(self, entry: Entry) -> None:
        """iPP does not say if it refuses this, or `delete` or `assign`: load to see."""
        topic, layout = _object(type(entry))
        await self._tell(Command.OBJ_SAVE, topic, self._format(layout, entry))

    async def delete(self, entry: Entry) -> None:
        await self._tell(Command.OBJ_DEL, _object(type(entry))[0], str(entry.id))

    async def find(
        self, kind: type[E], text: str = "", match: Match = Match.CONTAINS
    ) -> list[E]:
        """Search the system objects by name. Finding none is `RequestFailed`."""
        topic, layout = _object(kind)
        search = self._format(
            layouts.SEARCH, Search(match if text else Match.ALL, text)
        )
        return await self._records(Command.QUERY_RUN, topic, layout, search)

    async def assign(self, kind: type[Entry], ids: Iterable[int]) -> None:
        """Replace the account's system objects of one kind."""
        body = self._channel.dialect.join(ids)
        await self._tell(Command.ACC_CHNG, _object(kind)[0], body)

    async def profile(self) -> Profile:
        # Only a client may leave fields out, and a description has but one.
        layout = evolve(layouts.PROFILE, least=2)
        return await self._record(Command.LOAD, Topic.ACCOUNT, layout)

    async def save_profile(self, profile: Profile) -> None:
        body = self._format(layouts.PROFILE, profile)
        await self._tell(Command.ACC_CHNG, Topic.ACCOUNT, body)

    async def change_password(self, old: str, new: str) -> None:
        body = self._channel.dialect.join([old, new, new, 0])
        await self._ask(Command.LOGIN, Login.CHANGE, body)

    async def message_settings(self) -> MessageSettings:
        layout = layouts.MESSAGE_SETTINGS
        return await self._record(Command.LOAD, Topic.MESSAGE_SETTINGS, layout)

    async def save_message_settings(self, settings: MessageSettings) -> None:
        owned = evolve(settings, owner=settings.owner or self._channel.user)
        body = self._format(layouts.MESSAGE_SETTINGS, owned)
        await self._tell(Command.OBJ_SAVE, Topic.MESSAGE_SETTINGS, body)

    async def type_names(self) -> dict[type[Entry], TypeName]:
        """What the site calls each kind of object."""
        names = await self._records(Command.LOAD, Topic.SYSTEM, layouts.TYPE_NAME)
        kinds = [layout.cls for layout in layouts.OBJECTS.values()]
        return dict(zip(kinds, names, strict=False))

    async def carriers(self, *, summary: bool = False) -> list[CarrierInfo]:
        topic = Topic.CARRIER_SUMMARY if summary else Topic.CARRIER
        answer = await self._ask(Command.LOAD, topic)
        dialect = self._dialect(answer)
        with _reading():
            records = layouts.CARRIER.records_in(answer.body, dialect)
            return [layouts.parse_carrier(record, dialect) for record in records]

    async def sent_messages(self, query: SentQuery) -> list[SentMessage]:
        """The account's own, newest first. Finding none is `RequestFailed`."""
        body = self._format(layouts.SENT_QUERY, query)
        layout = layouts.SENT_MESSAGE
        return await self._records(Command.QUERY_RUN, Topic.SENT_MESSAGES, layout, body)

    async def run_report(self, report: Report) -> str:
        """Have a saved report mailed. Return what the server says of that."""
        return (
            await self._ask(Command.QUERY_RUN, Topic.RUN_REPORT, str(report.id))
        ).body

    async def close(self) -> None:
        """Log out. Pages that have no result yet are still sent."""
        channel = self._channel
        if channel.connected:
            channel.tell(Command.CONNECT, Connect.CLIENT_DISCONNECT, "Logging out")
            timer = self._reactor.callLater(
                _CLOSING_SECONDS, channel.abort, channel.farewell
            )
            await channel.when_closed()
            cancel(timer)

    async def _ask(self, command: Command, subtype: int, body: str = "") -> Frame:
        channel = self._channel
        answer = await channel.expect(channel.tell(command, subtype, body), command)
        if answer.subtype != success(subtype):
            raise RequestFailed(answer.body)
        return answer

    async def _tell(self, command: Command, topic: Topic, body: str) -> None:
        """Make a request that has no answer, and wait until it has been dealt with."""
        self._channel.tell(command, topic, body)
        await self.sync()

    async def _records(
        self, command: Command, topic: Topic, layout: Record[T], body: str = ""
    ) -> list[T]:
        answer = await self._ask(command, topic, body)
        with _reading():
            return layout.parse_all(answer.body, self._dialect(answer))

    async def _record(self, command: Command, topic: Topic, layout: Record[T]) -> T:
        if records := await self._records(command, topic, layout):
            return records[0]
        raise BadAnswer("The server's answer has no record.")

    def _format(self, layout: Record[T], value: T) -> str:
        dialect = self._channel.dialect
        # Written as Unicode, so that what the encoding lacks is an error, not a "?".
        return layout.format(value, evolve(dialect, encoding="utf-8"))

    def _dialect(self, frame: Frame) -> Dialect:
        return evolve(self._channel.dialect, delimiter=frame.delimiter)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadAnswer(f"The server's answer cannot be read: {error}.") from error


def _destination(record: str, dialect: Dialect) -> Destination:
    carrier, address, contact = padded(dialect.split(record), 3)
    return Destination(int(carrier) if carrier else None, address, contact)


def _object(kind: type[E]) -> tuple[Topic, Record[E]]:
    for topic, layout in layouts.OBJECTS.items():
        if layout.cls is kind:
            return topic, layout
    raise TypeError(f"{kind!r} is not a kind of iPP object")
