"""Fetching news: a host empties its queue, and a client asks after each page."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from hashlib import sha256

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ipage.carriers.wctp.gateway import Gateway
from ipage.carriers.wctp.news import NewsStore
from ipage.carriers.wctp.settings import POLL_SECONDS, WctpSettings
from ipage.interfaces import DeliveryError, ICarrierContext, Outstanding
from ipage.toolkit import PollRequests, monotonic
from ipage.wire.wctp.documents import (
    ClientQuery,
    ClientQueryResponse,
    Code,
    Failure,
    MessageReceived,
    MessageReply,
    PolledMessage,
    PollForMessages,
    PollResponse,
    Success,
)

BATCH = 50
# WCTP's unit is not known. If it is not seconds, replies must still come in time.
LONGEST_WAIT = 300
# A flood of news must not keep one poll from ending.
_ROUND_SECONDS = 10
_LONGEST_GAP = 30
_TOO_FAST = (Code.POLLING_TOO_FAST, Code.POLLING_TOO_OFTEN)


def client_reference(tracking_number: str, address: str) -> str:
    """A tracking number may be unique only among one recipient's."""
    return f"{tracking_number}\t{address}" if tracking_number else ""


def _purpose(sent: Outstanding) -> str:
    """For the log. Whoever has a tracking number can read the page's replies."""
    mark = sha256(f"{sent.reference} {sent.sent_at}".encode()).hexdigest()[:8]
    return f"follow a page to {sent.address} ({mark})"


class _Pace:
    """How long the gateway has asked to be left alone. That is no fault of its own."""

    def __init__(self, clock: IReactorTime, interval: float) -> None:
        self._clock = clock
        self._interval = interval
        self._penalty = 0.0
        self._until = -math.inf
        self.answered_at = -math.inf

    @property
    def must_wait(self) -> bool:
        return monotonic(self._clock).seconds() < self._until

    def answered(self, least_interval: int | None) -> None:
        self._penalty = 0.0
        self.answered_at = monotonic(self._clock).seconds()
        self._wait(least_interval or 0)

    def too_fast(self) -> None:
        self._penalty = min(2 * (self._penalty or self._interval), LONGEST_WAIT)
        self._wait(self._penalty)

    def _wait(self, seconds: float) -> None:
        self._until = monotonic(self._clock).seconds() + min(seconds, LONGEST_WAIT)


class QueuePoller:
    """Each message is confirmed in the poll after the one that stored it."""

    _log = Logger()

    def __init__(
        self,
        settings: WctpSettings,
        context: ICarrierContext,
        gateway: Gateway,
        news: NewsStore,
    ) -> None:
        self._settings = settings
        self._context = context
        self._gateway = gateway
        self._news = news
        self._interval = settings.poll_interval or POLL_SECONDS
        self._pace = _Pace(context.reactor, self._interval)
        self._batch = BATCH
        self._to_confirm: list[MessageReceived] = []
        self._called_at = -math.inf

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        clock = self._context.reactor
        started = monotonic(clock).seconds()
        if started - self._called_at > 2 * self._interval + _LONGEST_GAP:
            # Another node may have polled meanwhile, and the numbers be in use again.
            self._to_confirm = []
        self._called_at = started
        seen: set[PolledMessage] = set()
        while not self._pace.must_wait:
            messages = await self._fetch()
            for message in messages:
                await self._take(message)
            if seen.issuperset(messages):
                return
            seen.update(messages)
            if monotonic(clock).seconds() - started > _ROUND_SECONDS:
                self._context.mailroom.poll_soon()
                return

    async def _fetch(self) -> Sequence[PolledMessage]:
        # Never twice: by then the number may be another message's. If these are
        # lost, the messages come again and are known by their keys.
        received, self._to_confirm = self._to_confirm, []
        request = PollForMessages(
            poller_id=self._settings.poller_id or self._settings.sender,
            security_code=self._settings.password.value,
            max_messages=self._batch,
            received=tuple(received),
        )
        try:
            answer = await self._gateway.ask(request, PollResponse)
        except DeliveryError:
            # The batch may have been too large to read.
            self._batch = 1
            raise
        if answer.failure and answer.failure.code in _TOO_FAST:
            # It has not acted on them.
            self._to_confirm = received
            self._pace.too_fast()
            return ()
        response = answer.require()
        self._batch = min(self._batch * 4, BATCH)
        self._pace.answered(response.min_next_poll_interval)
        return response.messages

    async def _take(self, message: PolledMessage) -> None:
        outcome: Success | Failure = Success()
        if isinstance(message.content, Failure):
            outcome = message.content
            self._log.warn(
                'Carrier "{name}" has refused a polled message: {cause}',
                name=self._context.name,
                cause=outcome.text,
            )
        else:
            await self._news.store(message.content, message.sequence_number)
        self._to_confirm.append(MessageReceived(message.sequence_number, outcome))


class QueryPoller:
    """Nothing is confirmed: the gateway repeats a page's news for as long as asked."""

    def __init__(
        self,
        settings: WctpSettings,
        context: ICarrierContext,
        gateway: Gateway,
        news: NewsStore,
    ) -> None:
        self._sender = settings.sender
        self._clock = context.reactor
        self._gateway = gateway
        self._news = news
        self._interval = settings.poll_interval or POLL_SECONDS
        self._requests = PollRequests(context.name, gateway.test)
        self._paces: dict[str, _Pace] = {}

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        # Any others were sent while the carrier was a host.
        pages = {sent.reference: sent for sent in outstanding if "\t" in sent.reference}
        self._paces = {
            reference: pace
            for reference, pace in self._paces.items()
            if pace.must_wait or reference in pages
        }
        for reference in pages:
            self._paces.setdefault(reference, _Pace(self._clock, self._interval))
        due = [reference for reference in pages if not self._paces[reference].must_wait]
        # A gateway that answers only so many must not always answer the same ones.
        due.sort(key=lambda reference: self._paces[reference].answered_at)
        await self._requests.make(
            {_purpose(pages[ref]): partial(self._follow, pages[ref]) for ref in due}
        )

    async def _follow(self, sent: Outstanding) -> None:
        pace = self._paces[sent.reference]
        number, _, address = sent.reference.rpartition("\t")
        query = ClientQuery(
            sender_id=self._sender, recipient_id=address, tracking_number=number
        )
        answer = await self._gateway.ask(query, ClientQueryResponse)
        code = answer.failure.code if answer.failure else None
        if code in _TOO_FAST:
            pace.too_fast()
        elif code == Code.UNKNOWN_REFERENCE:
            pace.answered(None)  # Some say so until the page has left their queue.
        elif code in range(500, 600):
            await self._news.store_status(sent.reference, answer.failure)
        else:
            response = answer.require()
            await self._store(sent, response)
            pace.answered(response.min_next_poll_interval)

    async def _store(self, sent: Outstanding, response: ClientQueryResponse) -> None:
        # Replies go first: after a last receipt, the page is not asked about again.
        alike: Counter[object] = Counter()
        for news in response.messages:
            if isinstance(news, MessageReply):
                alike[news] += 1
                mark = f"{sent.sent_at} {alike[news]}"
                await self._news.store_reply(sent.reference, news, mark)
        statuses = [
            n.status for n in response.messages if not isinstance(n, MessageReply)
        ]
        # Likewise a failure goes last, since a delivery outranks it.
        for status in sorted(
            dict.fromkeys(statuses), key=lambda s: isinstance(s, Failure)
        ):
            await self._news.store_status(sent.reference, status)
