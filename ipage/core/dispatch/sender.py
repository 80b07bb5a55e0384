"""One carrier's attempts, and what each shows about the carrier and the address."""

import math
from collections.abc import Callable, Collection
from typing import Any

from attrs import evolve
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from ipage.core.dispatch import failures
from ipage.core.dispatch.claims import Claims
from ipage.core.dispatch.failing_addresses import Place, Turn
from ipage.core.dispatch.failures import SendFailure
from ipage.core.dispatch.health_board import HealthBoard
from ipage.core.dispatch.idle_tests import TEST_TEXT, IdleTests
from ipage.core.messages import transitions
from ipage.core.messages.attempts import Settlement, attempt
from ipage.core.routing.fitting import Fitted
from ipage.core.routing.guard import guarded, start_guarded
from ipage.core.routing.options import Chosen
from ipage.core.routing.pacing import Pace, Random, backoff
from ipage.core.routing.questions import without_reply
from ipage.core.routing.routes import Route
from ipage.interfaces import (
    ICallingCarrier,
    IInteractiveCarrier,
    IMonitoredCarrier,
    IPollingCarrier,
)
from ipage.model.codes import Priority, Result
from ipage.model.delivery import Attachment, CallEnded, Fragment, Scope, Sent
from ipage.model.health import FAILURES_TO_GO_DOWN, CarrierHealth
from ipage.model.message import MAX_DETAIL, Message
from ipage.model.news import Handover
from ipage.model.refusal import storable
from ipage.model.twoway import Progress

# A carrier that has answered none of its sends for so long holds up no more pages.
STALL_SECONDS = 60.0
# Fitting a longer one would hold up the reactor.
_LONG_TEXT = 1000

_TEST_PAGE = Place(Priority.CRITICAL, 0)

Outcome = tuple[Settlement, SendFailure | None]


class CarrierSender:
    """
    @ivar neighbours: Those with which it shares a device.
    @ivar abandoned: Set when the server can wait no longer for sends to end.
    """

    _log = Logger()

    def __init__(
        self,
        clock: IReactorTime,
        claims: Claims,
        board: HealthBoard,
        route: Route,
        random: Random,
    ) -> None:
        self._clock = clock
        self._claims = claims
        self._board = board
        self._random = random
        self._pace = Pace(route.settings.rate)
        # For each send under way, by its message's id: its address and its start.
        self._sending: dict[int, tuple[str, float]] = {}
        # Of those, the ones that an interactive carrier may yet be told to give up.
        self._withdrawable: set[int] = set()
        # While a call is being made or ended, which holds up every page.
        self._calling_since = math.inf
        self._last_concurrency = route.concurrency
        self.route = route
        self.addresses = board.addresses[route.id]
        self.tests = IdleTests(clock, board, route, self._pace)
        self.neighbours: list[CarrierSender] = []
        self.abandoned = False
        self._begin()

    def _begin(self) -> None:
        health = self.health.restarted()
        if not IPollingCarrier.providedBy(self.route.carrier):
            health = health.polled("")
        self._board.update(self.route, health.reported(self.route.own_report()))
        self.addresses.end_rests()

    @property
    def health(self) -> CarrierHealth:
        return self._board.here(self.route)

    def _update(self, health: CarrierHealth) -> None:
        self._board.update(self.route, health)

    def shift(self, seconds: float) -> None:
        """The time of day has stepped by so much."""
        self.tests.shift(seconds)
        self._pace.next_at += seconds
        self._calling_since += seconds
        for id, (address, started_at) in self._sending.items():
            self._sending[id] = address, started_at + seconds

    def _backoff(self, failures: int) -> float:
        return backoff(self.route.settings.retry_delay, failures, self._random)

    @property
    def paused(self) -> bool:
        return self.route.id in self._board.paused

    @property
    def busy(self) -> bool:
        return bool(self._sending)

    @property
    def can_withdraw(self) -> bool:
        return bool(self._withdrawable)

    def withdraw(self, ids: Collection[int]) -> None:
        """Have the carrier stop ringing for any of these messages."""
        for id in self._withdrawable.intersection(ids):
            self._withdrawable.discard(id)
            try:
                IInteractiveCarrier(self.route.carrier).withdraw(id)
            except Exception:
                self._log.failure('Carrier "{name}" has a fault', name=self.route.name)

    def check_up(self) -> None:
        """Note what the carrier says of itself, and whether it has gone silent."""
        now, health = self._clock.seconds(), self.health
        if IMonitoredCarrier.providedBy(self.route.carrier):
            health = health.reported(self.route.own_report())
        late = self._unanswered_since(now - STALL_SECONDS)
        if self.route.is_interactive:
            late = 0  # It is people that it waits for.
        # Twice as long, since a call that is never answered takes a minute.
        long_ago = now - 2 * STALL_SECONDS
        holders = [n for n in self.neighbours if n._unanswered_since(long_ago)]
        if late and not health.proven(now) and late >= self._concurrency():
            health = health.stalled(f"No answer for {STALL_SECONDS:g} seconds.")
        elif holders:
            name = holders[0].route.name
            health = health.stalled(f'Carrier "{name}" has its device, and is stuck.')
        elif health.stall and not late:
            health = health.stalled("")
        self._update(health)
        self.addresses.forget_old(now)
        if (concurrency := self.route.concurrency) != self._last_concurrency:
            self._last_concurrency = concurrency
            self._board.touch(self.route)

    def _unanswered_since(self, moment: float) -> int:
        """How many of its sends and calls have been under way since then."""
        starts = [self._calling_since, *(at for _, at in self._sending.values())]
        return sum(at <= moment for at in starts)

    def _concurrency(self) -> int:
        """One page at a time tries a carrier that is down, unless that is slow."""
        is_on_trial = self.health.down and not self.route.is_interactive
        return 1 if is_on_trial else self.route.concurrency

    def room(self, in_flight: int = 0) -> int:
        """How many more sends may start now."""
        free = max(self._concurrency() - in_flight, 0)
        if self.route.is_interactive:
            # Two that were claimed together might be for one address.
            free = min(free, 1)
        return self._pace.allowance(self._clock.seconds(), free)

    def turn(self) -> Turn:
        now = self._clock.seconds()
        rests = now < self.health.resting_until
        if not (self.addresses.affect_order or self.route.is_interactive):
            return Turn(rests)
        busy = {address for address, _ in self._sending.values()}
        turn = self.addresses.turn(now, busy, rests)
        if self.route.is_interactive:
            # A phone that is in a call is passed over, like one that rests.
            return evolve(turn, failing=busy.union(turn.failing))
        return turn

    def next_change(self, now: float) -> float:
        """When time alone next lets it send a page that it could not at `now`."""
        paced = self._pace.next_at if self._pace.next_at > now else math.inf
        return min(paced, self._board.next_change(self.route, now))

    async def claim(self, limit: int) -> tuple[list[Message], bool]:
        """Return the messages to send, and whether to claim again at once."""
        turn = self.turn()
        self.addresses.turn_taken()
        return await self._claims.claim(self.route.id, limit, turn)

    async def attempt(self, message: Message, call_has_worked: bool = False) -> Outcome:
        """Send a claimed message's next fragment. The caller records the outcome."""
        started_at = self._clock.seconds()
        self.tests.page_started(started_at)
        self._pace.spend(started_at)
        self._sending[message.id] = message.address, started_at
        if self.health.down:
            self._board.touch(self.route)
        # Half a page is worse than a late one, so later fragments are still sent.
        if withdrawable := self.route.is_interactive and not message.fragments_sent:
            self._withdrawable.add(message.id)
        try:
            return await self._send(message, started_at), None
        except Exception as raised:
            failure = self._read(raised, failures.of_send)
            page_limit = call_has_worked and isinstance(raised, CallEnded)
            withdrawn = withdrawable and message.id not in self._withdrawable
        finally:
            del self._sending[message.id]
            self._withdrawable.discard(message.id)
        if page_limit or withdrawn:
            requeued = transitions.requeued(message, in_doubt=failure.in_doubt)
            record = attempt(message, failure.result, failure.cause, started_at)
            is_news = failure.in_doubt or withdrawn
            return Settlement(requeued, record if is_news else None), failure
        page = Place.of(message)
        due_at = self._learn(message.address, page, failure, started_at)
        if not failure.final and self._is_its_own(page, failure):
            self.addresses.page_put_off(page)
            due_at = self._clock.seconds() + self._backoff(message.failures + 1)
        return (await self._judge(message, failure, due_at))(message), failure

    async def call_failed(self, raised: Exception, head: Message | None) -> None:
        """@param head: The message for which the call was made; None for a test."""
        failure = self._read(raised, failures.of_call)
        self._not_reached(failure, for_page=head is not None)
        if head is not None:
            decide = await self._judge(head, failure, None)
            await self._claims.settle_unclaimed(head, decide)

    def call_worked(self) -> None:
        self.tests.reached()
        self._update(self.health.answered(self._clock.seconds()))

    async def send_test_page(self) -> None:
        """It is in no queue and no history, but shows as much as any other page."""
        started_at, serial = self._clock.seconds(), self.health.serial
        address = self.route.settings.test_address or ""
        self._pace.spend(started_at)
        self._sending[0] = address, started_at
        try:
            address = self.route.address_to_send(address)
            text = self.route.fit(address, TEST_TEXT).parts[0]
            await self.guarded(
                self.route.carrier.send, Fragment(address=address, text=text)
            )
        except Exception as raised:
            failure = self._read(raised, failures.of_send)
            words = 'A test page on "{name}" failed: {cause}'
            self._log.warn(words, name=self.route.name, cause=failure.cause)
            self._learn(address, _TEST_PAGE, failure, started_at)
            self._update(self.health.page_failed(failure.cause, self._clock.seconds()))
            self._update(self.health.nothing_else_to_try())
        else:
            self._succeeded(address, _TEST_PAGE, serial, self._clock.seconds())
        finally:
            del self._sending[0]

    def guarded(self, method: Callable[..., Any], *args: object) -> Deferred[Any]:
        def ended(result: object) -> object:
            self._calling_since = math.inf
            return result

        if ICallingCarrier.providedBy(self.route.carrier):
            self._calling_since = self._clock.seconds()
        patience = self.route.settings.give_up_after
        return guarded(self._clock, patience, method, *args).addBoth(ended)

    async def _send(self, message: Message, started_at: float) -> Settlement:
        route = self.route
        # Again, since the carrier's settings or code may have changed meanwhile.
        address = route.address_to_send(message.address)
        if message.parts:
            fitted = Fitted(message.parts, message.truncation)
        elif len(message.text) > _LONG_TEXT:
            fitted = await self._claims.on_thread(route.fit_message, address, message)
        else:
            fitted = route.fit_message(address, message)
        attachment = None
        if message.attachment_id is not None and not message.fragments_sent:
            attachment = await self._claims.attachment(message.attachment_id)
        chosen = None
        if message.options is not None:
            page = route.whole_page(address, message)
            chosen = route.options.choose(message.options, page)
        fragment = self._next_fragment(message, address, fitted, attachment, chosen)
        patience, serial = route.settings.give_up_after, self.health.serial
        answer = start_guarded(self._clock, patience, route.carrier.send, fragment)
        sent: Sent = (
            await answer if isinstance(answer, Deferred) else answer
        ) or Sent()
        now, note = self._clock.seconds(), storable(sent.note)[:MAX_DETAIL]
        if chosen and chosen.left_out:
            note = f"{note} {chosen.omissions}".strip()
        settlement = Settlement(
            transitions.fragment_sent(message, fitted, sent, now),
            attempt(message, Result.MSG_SENT_OK, note, now),
            self._handover(fragment, sent, now),
            news_since=0.0 if sent.stable_reference else started_at,
        )
        self._succeeded(message.address, Place.of(message), serial, now)
        return settlement

    def _next_fragment(
        self,
        message: Message,
        address: str,
        fitted: Fitted,
        attachment: Attachment | None,
        chosen: Chosen | None,
    ) -> Fragment:
        number, count = message.fragments_sent + 1, len(fitted.parts)
        asks = message.question and number == count and not self.route.spells_questions
        part = fitted.parts[number - 1]
        return Fragment(
            address=address,
            text=part,
            whole_text=message.text,
            one_way_text=without_reply(part, message.escalation_id, message.text),
            message_id=message.id,
            received_at=message.received_at,
            number=number,
            count=count,
            priority=message.priority,
            possible_duplicate=message.possible_duplicate,
            subject=self.route.subject_of(message),
            email_subject=message.subject,
            caller=message.caller,
            pin=message.pin_to_send,
            coverage=message.coverage,
            alert=message.alert,
            attachment=attachment,
            question=message.question if asks else None,
            wants_receipt=bool(message.pass_code) or message.wants_read,
            wants_read=message.wants_read,
            escalated=message.escalation_id is not None,
            reply_window=self.route.settings.reply_window,
            options=chosen and chosen.instance,
        )

    def _handover(self, fragment: Fragment, sent: Sent, now: float) -> Handover | None:
        if not (sent.reference or sent.delivered):
            return None
        return Handover(
            message_id=fragment.message_id,
            carrier_id=self.route.id,
            fragment=fragment.number,
            reference=storable(sent.reference),
            address=fragment.address,
            sent_at=now,
            progress=Progress.DELIVERED if sent.delivered else None,
            awaited=bool(sent.reference),
        )

    def _read(
        self, raised: Exception, read: Callable[[Exception], SendFailure]
    ) -> SendFailure:
        if self.abandoned:
            # Left as being sent, which the next start takes for a crash.
            raise raised
        failure = read(raised)
        if failure.fault:
            self._log.failure('Carrier "{name}" has a fault', name=self.route.name)
        return failure

    def _succeeded(self, address: str, page: Place, serial: int, now: float) -> None:
        health = self.health
        ends_outage = health.convicted and serial == health.serial
        if self.addresses.by_address:
            self._board.touch(self.route)
        self.addresses.succeeded(address, page, ends_outage=ends_outage)
        # To the second is near enough, and spares a busy carrier the work.
        if not health.working or int(now) != int(health.succeeded_at or 0):
            self._update(health.sent(serial, now))

    def _not_reached(self, failure: SendFailure, *, for_page: bool) -> None:
        now = self._clock.seconds()
        self.tests.not_reached()
        health = self.health.not_reached(
            failure.cause, now, self._backoff, for_page=for_page
        )
        self._update(health.asked_to_wait(now + failure.retry_after))

    def _is_its_own(self, page: Place, failure: SendFailure) -> bool:
        """Whether a failure is one page's alone, so that its address need not rest."""
        found = failure.scope is Scope.UNKNOWN and self.addresses.is_at_fault(page)
        return (found or failure.scope is Scope.MESSAGE) and not failure.retry_after

    def _learn(
        self, address: str, page: Place, failure: SendFailure, started_at: float
    ) -> float | None:
        """Apply a failure to carrier and address. Return the page's due time."""
        now, health, cause = self._clock.seconds(), self.health, failure.cause
        if failure.answered:
            health = health.answered(now)
        if failure.final and failure.scope is not Scope.UNKNOWN:
            self._update(health)
            return None
        if failure.scope is Scope.CARRIER and not failure.saw_page:
            self._not_reached(failure, for_page=True)
            return None
        if self._is_its_own(page, failure):
            self._update(health.page_failed(cause, now))
            return None
        addresses = self.addresses
        if failure.scope is Scope.CARRIER:
            health = health.carrier_failed(cause, now, self._backoff)
            health = health.asked_to_wait(now + failure.retry_after)
        elif failure.scope is Scope.ADDRESS and self.route.is_interactive:
            pass  # Any number of people may leave their phones to ring.
        elif health.proven(now) and addresses.is_blamed(address):
            health = health.page_failed(cause, now)
        else:
            new = addresses.is_new(address)
            health = health.address_failed(cause, now, self._backoff, new_address=new)
        took = now - started_at
        entry = addresses.failed(address, page, failure, took, now, self._backoff)
        self._update(health)
        self._board.touch(self.route)
        if health.down or not failure.answered or failure.retry_after:
            return None
        # On disk too, for the other nodes and for a restart.
        entry.least_until = entry.rest_until
        return entry.rest_until

    async def _judge(
        self, message: Message, failure: SendFailure, due_at: float | None
    ) -> Callable[[Message], Settlement]:
        """Return what a failure does to a message, given who else is waiting."""
        now, limit, alone = self._clock.seconds(), self.route.settings.attempts, True
        health, failing = self.health, list(self.addresses.by_address)
        undecided = (
            failure.scope is Scope.UNKNOWN
            and not health.convicted
            and health.failures >= FAILURES_TO_GO_DOWN
        )
        if undecided or (limit and health.down):
            others, untried = await self._claims.others_wait(message, failing)
            alone = not (others or self._sending)
            sending = {address for address, _ in self._sending.values()}
            if undecided and not (untried or sending.difference(failing)):
                self._update(self.health.nothing_else_to_try())
        # An outage is no page's fault. But a page that waits alone is treated no worse
        # than any other, and its sender has asked for a limit.
        its_own = self._is_its_own(Place.of(message), failure)
        maybe_the_carriers = failure.scope in (Scope.UNKNOWN, Scope.CARRIER)
        outage = self.health.down and maybe_the_carriers and not its_own

        def decide(message: Message) -> Settlement:
            changed = transitions.attempt_failed(
                message, failure.result, failure.cause, failure.in_doubt, due_at
            )
            if failure.final and not outage:
                changed = transitions.refused(
                    changed, failure.result, failure.cause, now
                )
            elif not outage or (limit and alone):
                changed = transitions.charged(changed, limit, now)
            record = attempt(message, failure.result, failure.cause, now)
            return Settlement(changed, record, scope=failure.scope, parts=message.parts)

        return decide
