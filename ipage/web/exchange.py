"""A request and its answer, as handlers see them."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from http import HTTPStatus
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Concatenate, NamedTuple, ParamSpec, TypeVar
from urllib.parse import parse_qsl, urlsplit

from attrs import Factory, define, frozen
from twisted.internet.defer import Deferred

from ipage.core.history.board.alarms import AlarmProgress
from ipage.core.history.board.rotas import DutyList
from ipage.core.history.board.sender_names import SenderNames
from ipage.core.history.traffic import Traffic
from ipage.core.request import Request, source_of
from ipage.core.switchboard import Switchboard
from ipage.core.unread import LARGE
from ipage.model.account import Account
from ipage.model.codes import ConnectionType
from ipage.model.edit import Edit
from ipage.model.host import Host
from ipage.model.message import Origin
from ipage.model.order import Once
from ipage.model.outbox import UrlPrefix
from ipage.wire import plain_text
from ipage.wire.alerts import AlertSettings

P = ParamSpec("P")
T = TypeVar("T")

MAX_BODY = 4 * 2**20
MAX_FIELDS = 20_000
MAX_KEY = 255
JSON = "application/json"
TEXT = "text/plain; charset=utf-8"

# Python 3.13 has other phrases for these, but clients may test the word.
_RENAMED = {
    413: "request-entity-too-large",
    414: "request-uri-too-long",
    416: "requested-range-not-satisfiable",
    422: "unprocessable-entity",
}

Fields = dict[str, list[bytes]]


@frozen
class Premises:
    """@ivar carrier: Where a bare address goes."""

    switchboard: Switchboard
    carrier: str | None
    alerts: AlertSettings
    dlr_prefixes: tuple[UrlPrefix, ...] = ()
    hosts: tuple[Host, ...] = ()
    traffic: Traffic = Factory(Traffic)
    alarm_progress: AlarmProgress = Factory(AlarmProgress)
    duty_list: DutyList = Factory(DutyList)
    sender_names: SenderNames = Factory(SenderNames)


class Head(NamedTuple):
    """What is known of a connection."""

    client: str
    secure: bool


class Rejected(Exception):
    """A request is answered with this status, and its text as the cause."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@frozen
class Answer:
    """
    @ivar body: A file is sent from its start, and closed.
    @ivar urgent: It is given however many large answers are unread.
    """

    status: int = 200
    body: bytes | IO[bytes] = b""
    media_type: str = TEXT
    headers: Mapping[str, str] = Factory(dict)
    urgent: bool = False

    @property
    def length(self) -> int:
        return len(self.body) if isinstance(self.body, bytes) else self.body.seek(0, 2)


def as_json(document: object, status: int = 200) -> Answer:
    return Answer(status, json.dumps(document).encode() + b"\n", JSON)


def spooled(pieces: Iterable[bytes]) -> bytes | IO[bytes]:
    """A body, on disk if it is large. Not for the reactor's thread."""
    with ExitStack() as unless_large:
        file = unless_large.enter_context(SpooledTemporaryFile(LARGE))
        for piece in pieces:
            file.write(piece)
        if file.tell() <= LARGE:
            file.seek(0)
            return file.read()
        unless_large.pop_all()
        return file


def as_problem(status: int, cause: str) -> Answer:
    error = _RENAMED.get(status) or HTTPStatus(status).phrase.lower().replace(" ", "-")
    headers = {
        401: {"WWW-Authenticate": 'Basic realm="ipage", charset="UTF-8"'},
        503: {"Retry-After": "5"},
    }
    body = as_json({"error": error, "cause": cause}).body
    return Answer(status, body, JSON, headers.get(status, {}))


def fields_in(encoded: bytes) -> Fields:
    """A query's or a form's. The values stay bytes, since senders' charsets differ."""
    fields: Fields = {}
    try:
        pairs = parse_qsl(
            encoded.decode("latin-1"),
            keep_blank_values=True,
            encoding="latin-1",
            max_num_fields=MAX_FIELDS,
        )
    except ValueError:
        raise Rejected(413, f"A form may have {MAX_FIELDS} fields.") from None
    for name, value in pairs:
        fields.setdefault(name, []).append(value.encode("latin-1"))
    return fields


def as_texts(fields: Fields) -> dict[str, list[str]]:
    try:
        return {name: [v.decode() for v in values] for name, values in fields.items()}
    except UnicodeError:
        raise Rejected(400, "A parameter is not UTF-8.") from None


@define
class Call:
    """
    @ivar sender: Who has logged in to send or change something, once known.
    @ivar edit: Its warnings go into the answer.
    """

    premises: Premises
    head: Head
    method: str
    path: str
    query_string: bytes
    body: bytes
    _request: Any
    sender: Account | None = None
    edit: Edit = Factory(Edit)

    @property
    def switchboard(self) -> Switchboard:
        return self.premises.switchboard

    @property
    def query(self) -> Fields:
        return fields_in(self.query_string)

    @property
    def headers(self) -> dict[str, str]:
        """The values of a repeated one are joined (RFC 9110 5.3)."""
        return {
            name.decode("latin-1"): b", ".join(values).decode("latin-1")
            for name, values in self._request.requestHeaders.getAllRawHeaders()
        }

    @property
    def is_https(self) -> bool:
        """
        TLS may have ended at a proxy, which says so, or else the browser's Origin does.

        Anyone can claim these, so this may shape an answer but must grant nothing.
        """
        return (
            self.head.secure
            or self.header("Origin").startswith("https://")
            or self.header("X-Forwarded-Proto").lower().startswith("https")
            or "proto=https" in self.header("Forwarded").lower().replace('"', "")
        )

    def header(self, name: str) -> str:
        values = self._request.requestHeaders.getRawHeaders(name.encode())
        return values[-1].decode("latin-1") if values else ""

    def search(
        self,
        account: Account,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """@raise CancelledError: If the client goes first."""
        return self.while_wanted(
            self.switchboard.search(account, rule, *args, **kwargs)
        )

    def write(
        self,
        account: Account,
        rule: Callable[Concatenate[Request, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Deferred[T]:
        """Make a change that the API was asked for."""
        self.edit.source = source_of("API", self.head.client)
        return self.switchboard.edit(account, self.edit, rule, *args, **kwargs)

    def while_wanted(self, search: Deferred[T]) -> Deferred[T]:
        """Have a search cancelled if the client goes."""
        if self._request.channel is None:
            search.cancel()
        else:
            self._request.notifyFinish().addErrback(lambda _: search.cancel())
            self._request.channel.watch_for_leaving()
        return search

    def log_refusal(self, status: int, cause: str) -> None:
        if self.sender is not None:
            self.switchboard.refusals.add(
                "HTTP", self.sender.name, self.head.client, f"{status} {cause}"
            )

    def origin(self, account: Account) -> Origin:
        return Origin(account, ConnectionType.WEB, self.head.client)

    def json(self) -> Any:
        """
        Whatever its declared type: ``curl -d`` calls everything a form.

        A monitor pastes its text into a template as it is, so a string may hold line
        breaks and tabs, and be in Windows-1252.
        """
        try:
            try:
                return json.loads(self.body, strict=False)
            except UnicodeDecodeError:
                return json.loads(plain_text.decode(self.body), strict=False)
        except RecursionError:
            raise Rejected(400, "The body is nested too deeply.") from None
        except ValueError as error:
            raise Rejected(400, f"The body is not JSON: {error}.") from None

    def optional_json(self) -> Any:
        """A body that is empty, or only white space, is an empty object."""
        return self.json() if self.body.strip() else {}

    def once(self, asked: object) -> Once | None:
        """@param asked: What the request asks for, as JSON could hold it."""
        key = self.header("Idempotency-Key")
        if not key:
            return None
        if len(key) > MAX_KEY:
            raise Rejected(400, f"An Idempotency-Key may have {MAX_KEY} characters.")
        request = json.dumps([self.path, asked], sort_keys=True, default=repr)
        return Once(f"http {key}", hashlib.sha256(request.encode()).hexdigest())

    def refuse_other_sites(self) -> None:
        """A browser would add a login that it remembers to another site's form."""
        if site := self.header("Sec-Fetch-Site"):
            foreign = site not in ("same-origin", "none")
        else:
            origin = self.header("Origin")
            foreign = bool(origin) and _host(origin) != self.header("Host")
        if foreign:
            raise Rejected(403, "Another site's pages may not use this server.")


def _host(url: str) -> str | None:
    try:
        return urlsplit(url).netloc
    except ValueError:
        return None
