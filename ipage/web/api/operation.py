"""One description of each call, which both serves it and documents it."""

import base64
import json
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import wraps
from typing import Any, TypeVar

from attrs import fields_dict, frozen

from ipage.core.history.activity import Part
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.edit import DryRun, Edit
from ipage.model.refusal import LoginRefused
from ipage.web.api import shapes
from ipage.web.exchange import (
    JSON,
    Answer,
    Call,
    Fields,
    Rejected,
    as_json,
    as_texts,
    spooled,
)
from ipage.web.routing import Route

Finder = TypeVar("Finder", bound=Callable[..., Part[Any] | Iterable[Any]])
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])

ROOT = "/api/v1"
MAX_LIMIT = 1000
WARNINGS_HEADER = "Ipage-Warnings"
HOW_TO_FORCE = "Add force=true to the URL to do it anyway."
_MAX_HEADER = 3000


@frozen(kw_only=True)
class PartQuery:
    """
    @ivar limit: The most to return, up to 1000.
    @ivar before: The ``next`` of the previous answer.
    """

    limit: int = 100
    before: int | None = None

    def __attrs_post_init__(self) -> None:
        if not 0 < self.limit <= MAX_LIMIT:
            raise shapes.BadShape("limit", f"must be from 1 to {MAX_LIMIT}")


@frozen(kw_only=True)
class NoQuery:
    pass


@frozen(kw_only=True)
class Editing:
    """
    @ivar force: Even if a name that is in use would then reach nobody.
    @ivar dry_run: Change nothing, and answer 200 with what else it would change.
    """

    force: bool = False
    dry_run: bool = False


@frozen
class Tried:
    """
    The answer to a dry run.

    @ivar needs_force: Whether it would be refused without ``force``.
    @ivar warnings: What else it would change, for a person to read.
    """

    needs_force: bool
    warnings: tuple[str, ...]


@frozen
class Listing:
    """An answer that has a list under one key and, if `paged`, a ``next``."""

    key: str
    item: type
    paged: bool = False


@frozen
class Operation:
    """
    @ivar handler: Gets the call, the account, the path's variables and any `query`.
    @ivar takes: The body's shape, for the document. The handler reads it.
    @ivar edits: It takes `Editing`'s parameters. The handler makes one `Call.write`.
    """

    method: str
    path: str
    handler: Callable[..., Awaitable[Any]]
    summary: str
    gives: type | Listing | None = None
    query: type = NoQuery
    takes: Any = None
    status: int = 200
    edits: bool = False

    @property
    def route(self) -> Route:
        return Route(self.method, ROOT + self.path, self._serve)

    async def _serve(self, call: Call, **arguments: Any) -> Answer:
        if self.method == "GET":
            account = await authenticate(call)
        else:
            call.refuse_other_sites()
            account = call.sender = await authenticate(call)
        given = self._take_editing(call) if self.edits else call.query
        if self.query is not NoQuery:
            arguments["query"] = shapes.read_query(self.query, as_texts(given))
        elif given or (call.query_string and not self.edits):
            taken = "only force and dry_run" if self.edits else "no parameters"
            raise Rejected(400, f"This takes {taken} in its URL.")
        try:
            result = await self.handler(call, account, **arguments)
        except DryRun as tried:
            return as_json(shapes.dump(Tried(tried.needs_force, tuple(tried.effects))))
        if isinstance(result, Answer):
            return result
        warnings = call.edit.warnings
        if self.gives is None:
            return Answer(self.status, headers=_as_header(warnings))
        document = shapes.dump(result)
        if isinstance(self.gives, Listing):
            document = {self.gives.key: document}
        if warnings:
            document["warnings"] = warnings
        return as_json(document, self.status)

    def _take_editing(self, call: Call) -> Fields:
        """Return the other parameters."""
        rest = call.query
        ours = {name: rest.pop(name) for name in fields_dict(Editing) if name in rest}
        asked = shapes.read_query(Editing, as_texts(ours))
        call.edit = Edit(
            asked.force, dry_run=asked.dry_run, how_to_confirm=HOW_TO_FORCE
        )
        return rest


def _as_header(warnings: list[str]) -> dict[str, str]:
    """For an answer that has no body. Proxies refuse a long header."""
    shown = list(warnings)
    while len(json.dumps(shown)) > _MAX_HEADER:
        shown.pop()
    if len(shown) < len(warnings):
        shown.append(f"There are {len(warnings) - len(shown)} more warnings.")
    return {WARNINGS_HEADER: json.dumps(shown)} if shown else {}


def _listed(key: str, found: Part[Any] | Iterable[Any]) -> Iterator[bytes]:
    """As `as_json` would give it, an item at a time."""
    yield f'{{"{key}": ['.encode()
    for number, item in enumerate(found.items if isinstance(found, Part) else found):
        yield f"{', ' if number else ''}{json.dumps(shapes.dump(item))}".encode()
    rest = f', "next": {json.dumps(found.next)}' if isinstance(found, Part) else ""
    yield f"]{rest}}}\n".encode()


class Operations(list[Operation]):
    def add(
        self, method: str, path: str, summary: str, **details: Any
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self.append(Operation(method, path, handler, summary, **details))
            return handler

        return register

    def add_search(
        self, path: str, summary: str, *, gives: Listing, **details: Any
    ) -> Callable[[Finder], Finder]:
        """
        Add a listing that may be long. Its function gets a `Request` in place of the
        call and the account, and runs on a thread, as does writing out its items.
        """

        def register(find: Finder) -> Finder:
            @wraps(find)
            async def handler(call: Call, account: Account, **arguments: Any) -> Answer:
                def rule(request: Request) -> Answer:
                    pieces = _listed(gives.key, find(request, **arguments))
                    return Answer(200, spooled(pieces), JSON)

                return await call.search(account, rule)

            self.add("GET", path, summary, gives=gives, **details)(handler)
            return find

        return register


async def authenticate(call: Call) -> Account:
    logins = call.switchboard.logins
    scheme, _, credentials = call.header("Authorization").partition(" ")
    if scheme.lower() == "bearer":
        return await logins.by_token(credentials.strip(), call.head.client)
    if scheme.lower() != "basic":
        raise LoginRefused("Log in with Basic authentication or a bearer token.")
    try:
        pair = base64.b64decode(credentials)
    except ValueError:
        raise LoginRefused("The Authorization header is not Base64.") from None
    try:
        text = pair.decode()
    except UnicodeError:
        # What Python's requests, among others, sends.
        text = pair.decode("latin-1")
    name, _, secret = text.partition(":")
    return await logins.by_password_or_token(name, secret, call.head.client)
