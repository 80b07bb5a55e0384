"""Serving calendar feeds, to anybody who has a link. No link is ever logged."""

from collections import Counter
from contextlib import suppress

from twisted.internet.defer import DeferredLock

from ipage.core.accounts import feed_links
from ipage.core.accounts.feed_links import Opened
from ipage.core.directory import duty_calendar
from ipage.core.request import Request
from ipage.core.switchboard import StoreError
from ipage.model.refusal import AccountDisabled
from ipage.web.exchange import Answer, Call, Rejected
from ipage.web.routing import Route
from ipage.wire import calendar

MAX_WAITING = 100
MAX_WAITING_FOR_ONE = 4

_NO_SUCH_LINK = "There is no such feed. Its link may have been revoked."
_HEADERS = {"Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"}


def url_of(call: Call, path: str) -> str:
    """As the client that has made the link reaches this server."""
    host = call.header("Host")
    return f"http{'s' * call.is_https}://{host}{path}" if host else path


def route() -> Route:
    return Route("GET", f"{feed_links.ROOT}/<secret>.ics", _Feeds().serve)


class _Feeds:
    """One is made at a time, so that they take only one of the threads that search."""

    def __init__(self) -> None:
        self._lock = DeferredLock()
        self._waiting = Counter[int]()

    async def serve(self, call: Call, secret: str) -> Answer:
        switchboard = call.switchboard
        opened = await switchboard.query(feed_links.look_up, secret)
        if opened is None:
            raise Rejected(404, _NO_SUCH_LINK)
        try:
            body = await self._in_turn(call, opened, secret)
        except AccountDisabled:
            raise Rejected(404, _NO_SUCH_LINK) from None
        unnoted = switchboard.reactor.seconds() - (opened.feed.last_used_at or 0)
        if unnoted >= feed_links.USE_NOTED_EVERY and not switchboard.fault:
            with suppress(StoreError, AccountDisabled):
                await switchboard.write(opened.maker, feed_links.note_use, opened.feed)
        return Answer(200, body, calendar.MEDIA_TYPE, _HEADERS)

    async def _in_turn(self, call: Call, opened: Opened, secret: str) -> bytes:
        id, waiting = opened.feed.id, self._waiting
        if waiting[id] >= MAX_WAITING_FOR_ONE or waiting.total() >= MAX_WAITING:
            raise Rejected(503, "Too many feeds are being made. Try again shortly.")
        waiting[id] += 1
        try:
            async with self._lock:
                # Not `Call.search`: if its client went, the next would start too soon.
                return await call.switchboard.search(opened.maker, _written, secret)
        finally:
            waiting -= Counter([id])


def _written(request: Request, secret: str) -> bytes:
    """The link may have been revoked while it waited."""
    opened = feed_links.look_up(request.tx, secret)
    if opened is None:
        raise Rejected(404, _NO_SUCH_LINK)
    events = duty_calendar.events(request, opened.subject)
    return calendar.write(duty_calendar.title(opened.subject), events, request.now)
