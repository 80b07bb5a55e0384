"""Fetching what devices have sent, which the gateway allows once a minute."""

from datetime import tzinfo
from functools import partial
from hashlib import sha256

from twisted.internet.interfaces import IDelayedCall, IReactorTime

from ipage.carriers.orbcomm.session import Session
from ipage.carriers.orbcomm.settings import OrbcommSettings
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    ICarrierContext,
    Incoming,
    Scope,
)
from ipage.toolkit import PollRequests, cancel, quote
from ipage.wire import orbcomm as wire
from ipage.wire.orbcomm import Code, Originated

# So many retrievals in a row must fail before the carrier is down for it.
FAILURES_TO_GO_DOWN = 3

_NOTE = "next-retrieval"
# How many have failed, and why the last did. A restart is no recovery.
_FAILURES_NOTE = "failed-retrievals"


class Retrieval:
    def __init__(
        self,
        settings: OrbcommSettings,
        context: ICarrierContext,
        session: Session,
        polls: PollRequests,
    ) -> None:
        self._context = context
        self._clock: IReactorTime = context.reactor
        self._session = session
        self._polls = polls
        self._interval = settings.retrieve_interval
        self._timeout = settings.timeout
        self._zone = settings.zone()
        self._quiet_until = 0.0
        self._timer: IDelayedCall | None = None
        self._stopped = False

    def start(self) -> None:
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True
        cancel(self._timer)

    def ask_for_poll(self) -> None:
        """As soon as one could retrieve. However often this is called, it is one."""
        if self._stopped:
            return
        cancel(self._timer)
        now = self._clock.seconds()
        wait = min(self._quiet_until - now, self._interval)
        if wait > 0:
            self._quiet_until = now + wait
            self._timer = self._clock.callLater(wait, self.ask_for_poll)
        else:
            self._quiet_until = now + self._interval
            self._context.mailroom.poll_soon()

    async def retrieve(self) -> None:
        """Store what is unread, or come back when that is allowed."""
        await self._session.log_in()
        if not await self._take_turn():
            self.ask_for_poll()
            return
        failures, _ = await self._failures()
        try:
            messages = await self._fetch()
        except DeliveryError as error:
            note = f"{failures + 1} {error.cause}"
            await self._context.mailroom.remember(_FAILURES_NOTE, note)
            raise
        if failures:
            await self._context.mailroom.remember(_FAILURES_NOTE, None)
        if len(messages) >= wire.SMALLEST_FULL_BATCH:
            self.ask_for_poll()
        for message in messages:
            await self._context.mailroom.incoming(_incoming(message, self._zone))
        await self._flag(messages)

    async def check(self) -> None:
        """@raise CarrierDown: Retrievals keep failing, whatever else works."""
        failures, cause = await self._failures()
        if failures >= FAILURES_TO_GO_DOWN:
            cause = f"Messages from units cannot be retrieved. {cause}"
            raise CarrierDown(cause, scope=Scope.CARRIER)

    async def _failures(self) -> tuple[int, str]:
        notes = await self._context.mailroom.recall(_FAILURES_NOTE)
        count, _, cause = notes.get(_FAILURES_NOTE, "0").partition(" ")
        return int(count), cause

    async def _fetch(self) -> list[Originated]:
        exchange = await self._session.call(wire.RETRIEVE_UNREAD)
        await self._wait_for(self._interval)
        if exchange.code != Code.SUCCESS:
            raise exchange.failure()
        return exchange.reply.originated()

    async def _take_turn(self) -> bool:
        notes = await self._context.mailroom.recall(_NOTE)
        self._quiet_until = float(notes.get(_NOTE, 0))
        wait = self._quiet_until - self._clock.seconds()
        longest = self._interval + self._timeout
        # The turn is noted first, in case of a crash, and allows for the request's
        # journey. A wait longer than any that we note means that the clock went back.
        if wait <= 0 or wait > longest:
            await self._wait_for(longest)
        return wait <= 0

    async def _wait_for(self, seconds: float) -> None:
        self._quiet_until = self._clock.seconds() + seconds
        await self._context.mailroom.remember(_NOTE, repr(self._quiet_until))
        if self._timer is not None and self._timer.active():
            self.ask_for_poll()

    async def _flag(self, messages: list[Originated]) -> None:
        """By id, since a flag for all would cover any that have come meanwhile."""
        await self._polls.make(
            {
                f"flag message {quote(message.id)} as read": partial(
                    self._session.require, wire.flag_as_read(message.id)
                )
                for message in messages
            }
        )


def _incoming(message: Originated, zone: tzinfo | None) -> Incoming:
    # Nothing promises that an id is never used again.
    rest = f"{message.sent_at}/{message.sender}/{message.text}".encode()
    sent_at = message.sent_at
    if sent_at is not None and zone is not None:
        sent_at = wire.in_zone(sent_at, zone)
    return Incoming(
        key=f"{message.id}/{sha256(rest).hexdigest()[:16]}",
        sender=message.sender,
        text=message.text,
        sent_at=sent_at,
        zone_unknown=zone is None,
        subject=message.subject,
        priority=message.priority,
    )
