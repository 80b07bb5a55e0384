"""Moving a message to a fallback carrier, or to its contact's next address."""

import random
from collections.abc import Iterator, Mapping
from datetime import datetime, tzinfo

from attrs import evolve, field, frozen
from twisted.logger import Logger

from ipage.core.messages import replies, transitions
from ipage.core.messages.ways import WORKING, Outlook, Way, best_first
from ipage.core.routing import quiet_hours
from ipage.core.routing.pacing import Random, backoff
from ipage.core.routing.routes import Route, Routes
from ipage.model.codes import Priority, Result, State
from ipage.model.delivery import Scope
from ipage.model.directory import Address
from ipage.model.escalation import OVER, Standing
from ipage.model.message import Itinerary, Message, Move, Stop
from ipage.model.refusal import Undeliverable
from ipage.store import answers, cluster, escalations, messages, news, queue
from ipage.store.changes import Kind
from ipage.store.queue import Selection
from ipage.store.transaction import Transaction
from ipage.wire import telephone

DIVERT_LIMIT = 200

_OUT_OF_SERVICE = {Result.CARRIER_DISABLED, Result.DEVICE_DISABLED}
_log = Logger()


@frozen
class Failover:
    """
    The carriers as they are at one moment, for use on the writer's thread.

    @ivar outlooks: Of the carriers that have any trouble.
    """

    routes: Routes
    zone: tzinfo
    now: float
    outlooks: Mapping[int | None, Outlook] = field(factory=dict)
    random: Random = random.random

    def after_failure(
        self, tx: Transaction, message: Message, scope: Scope = Scope.ADDRESS
    ) -> Message:
        """Choose the next way of a message that was just refused, or not sent."""
        if message.notice and scope is not Scope.CARRIER:
            return _given_up(tx, message, self.now)
        itinerary = self._itinerary(message)
        if itinerary is None or message.state not in (State.FAILED, State.QUEUED):
            return message
        here = _stop_of(message, itinerary)
        failed = (*(stop for stop in itinerary.failed if stop != here), here)
        itinerary = evolve(itinerary, failed=failed, tries=itinerary.tries + 1)
        if message.state is State.FAILED:
            itinerary = self._closing(itinerary, message, scope)
        ways = self._best_first(tx, message, itinerary)
        # Going round ways that have all failed is no quicker than retrying one.
        circling = sum(way.stop in failed for way in ways) > 1
        retry_at = self._retry_at(message, itinerary) if circling else None
        barred: list[str] = []
        moved = self._prepare_move(tx, message, itinerary, ways, barred)
        if moved is not None:
            if _stop_of(moved, moved.itinerary or itinerary) in failed:
                moved = moved.but(due_at=retry_at)
            return self._save_move(tx, message, moved, message.description)
        if message.state is State.QUEUED:
            due_at = max(filter(None, [message.due_at, retry_at]), default=None)
            message = message.but(itinerary=itinerary, due_at=due_at)
            messages.save_itinerary(tx, message)
        return _noting(tx, message, barred)

    def has_way(self, tx: Transaction, refused: Message) -> bool:
        """Whether `after_failure` would move a message that was refused on arrival."""
        assert refused.itinerary is not None
        itinerary = self._closing(refused.itinerary, refused, Scope.ADDRESS)
        ways = self._best_first(tx, refused, itinerary)
        return self._prepare_move(tx, refused, itinerary, ways) is not None

    def after_bad_receipt(self, tx: Transaction, message: Message) -> Message | None:
        """Send a message that a carrier took, and gave up on, to its next address."""
        itinerary = message.itinerary
        if not itinerary or self.now >= message.expires_at or _is_unwanted(tx, message):
            return None
        itinerary = _with_closed(itinerary, self._stops_of_address(itinerary))
        itinerary = evolve(itinerary, was_sent=True)
        ways = self._best_first(tx, message, itinerary)
        moved = self._prepare_move(tx, message, itinerary, ways)
        if moved is None:
            return None
        moved = moved.but(
            # Its sender has had its one result, unless another node is still to tell.
            session=message.session if cluster.is_untold(tx, message) else "",
            news_at=None,
            # Due now, not ready: that is how a server notices a command's work.
            due_at=self.now,
            possible_duplicate=message.possible_duplicate or message.fragments > 1,
        )
        return self._save_move(tx, message, moved, message.description, Kind.REOPENED)

    def bypass(self, tx: Transaction, message: Message) -> Message | None:
        """Move a message off a failing carrier or address, if it has a better way."""
        outlook = self.outlooks.get(message.carrier_id, WORKING)
        why = outlook.why_down or outlook.failing.get(message.address)
        if not why or (itinerary := self._itinerary(message)) is None:
            return None
        ways = self._best_first(tx, message, itinerary)
        barred: list[str] = []
        moved = self._prepare_move(tx, message, itinerary, ways, barred)
        if moved is None:
            _noting(tx, message.but(description=message.description or why), barred)
        return moved and self._save_move(tx, message, moved, why)

    def divert(
        self, tx: Transaction, carrier_id: int, priority: Priority, after: int
    ) -> list[Message]:
        """Run `bypass` on some of what a carrier cannot send now, and return those."""
        outlook = self.outlooks.get(carrier_id, WORKING)
        fallbacks = self.routes.with_fallbacks(carrier_id)[1:]
        has_fallback = any(self._is_open(tx, route.id, priority) for route in fallbacks)
        stuck = Selection(
            only_addresses=None if outlook.why_down else outlook.resting_addresses,
            # With no fallback to be had, a backlog of plain pages is not even read.
            with_itinerary=not has_fallback,
        )
        part = queue.ready(
            tx, carrier_id, self.now, priority, after, DIVERT_LIMIT, stuck
        )
        for message in part:
            self.bypass(tx, message)
        return part

    def _is_open(self, tx: Transaction, carrier_id: int, priority: Priority) -> bool:
        outlook = self.outlooks.get(carrier_id, WORKING)
        if outlook.closed or outlook.resting:
            return False
        if not outlook.why_down:
            return True
        untried = Selection(not_addresses=outlook.failing)
        return not self._has_trial_page(tx, carrier_id, untried, priority)

    def _has_trial_page(
        self, tx: Transaction, carrier_id: int, among: Selection, priority: Priority
    ) -> bool:
        """A less urgent page will not do, since it may be far back in a queue."""
        first = queue.head(tx, carrier_id, self.now, among)
        return first is not None and first.priority <= priority

    def _itinerary(self, message: Message) -> Itinerary | None:
        if message.notice:
            return None
        route = self.routes.get(message.carrier_id)
        if message.itinerary is None and route and route.settings.fallback:
            return Itinerary((Address(route.id, message.address),))
        return message.itinerary

    def _closing(
        self, itinerary: Itinerary, message: Message, scope: Scope
    ) -> Itinerary:
        """An address that its own carrier refuses is no better on a fallback."""
        own = itinerary.addresses[itinerary.at].carrier_id == message.carrier_id
        refused = message.refused and message.result not in _OUT_OF_SERVICE
        closed = [_stop_of(message, itinerary)]
        if own and refused and scope is Scope.ADDRESS:
            closed = self._stops_of_address(itinerary)
        return _with_closed(itinerary, closed)

    def _stops_of_address(self, itinerary: Itinerary) -> list[Stop]:
        own = itinerary.addresses[itinerary.at].carrier_id
        return [
            Stop(itinerary.at, route.id) for route in self.routes.with_fallbacks(own)
        ]

    def _retry_at(self, message: Message, itinerary: Itinerary) -> float:
        route = self.routes.get(message.carrier_id)
        delay = route.settings.retry_delay if route else 0
        return self.now + backoff(delay, itinerary.tries, self.random)

    def _ways(self, message: Message, itinerary: Itinerary) -> Iterator[Way]:
        time = datetime.fromtimestamp(max(self.now, message.released_at), self.zone)
        critical = message.priority is Priority.CRITICAL
        for index, address in enumerate(itinerary.addresses):
            quiet = not critical and quiet_hours.covers(address.quiet_hours, time)
            if quiet or message.priority > address.lowest_priority:
                continue
            for route in self.routes.with_fallbacks(address.carrier_id):
                stop, limit = Stop(index, route.id), route.settings.attempts
                used_up = (
                    limit and message.failures >= limit and stop in itinerary.failed
                )
                if not used_up and stop not in itinerary.closed:
                    outlook = self.outlooks.get(route.id, WORKING)
                    yield Way(
                        stop, _as_stored(route, address.address, outlook), outlook
                    )

    def _best_first(
        self, tx: Transaction, message: Message, itinerary: Itinerary
    ) -> list[Way]:
        def is_being_tried(way: Way) -> bool:
            if way.address in way.outlook.failing:
                among = Selection(only_addresses=[way.address])
            else:
                among = Selection(not_addresses=way.outlook.failing)
            carrier_id = way.stop.carrier_id
            return self._has_trial_page(tx, carrier_id, among, message.priority)

        return best_first(
            self._ways(message, itinerary),
            message.priority,
            _stop_of(message, itinerary),
            itinerary.failed,
            is_being_tried,
        )

    def _prepare_move(
        self,
        tx: Transaction,
        message: Message,
        itinerary: Itinerary,
        ways: list[Way],
        barred: list[str] | None = None,
    ) -> Message | None:
        """
        The message on the first way that can take it; None if it is there now.

        @param barred: Gains the cause of each way that an essential option rules out.
        """
        here = _stop_of(message, itinerary)
        for way in ways:
            if way.stop == here:
                break
            route = self.routes.get(way.stop.carrier_id)
            if route is None:
                continue
            moved = self._readdressed(tx, message, route, itinerary, way.stop.index)
            try:
                moved = route.prepare_message(moved)
                same_address = way.stop.index == here.index
                return _carrying_on(message, moved, route) if same_address else moved
            except Undeliverable as error:
                if barred is not None and message.options and message.options.essential:
                    barred.append(f'It cannot go by "{route.name}": {error}')
            except (Exception, SystemExit):
                _log.failure('Carrier "{name}" has a fault', name=route.name)
        return None

    def _readdressed(
        self,
        tx: Transaction,
        message: Message,
        route: Route,
        itinerary: Itinerary,
        index: int,
    ) -> Message:
        """The message as if it had been given to this carrier in the first place."""
        address = itinerary.addresses[index].address
        asks = message.question is not None and message.escalation_id is None
        held = message.released_at > self.now
        return message.but(
            carrier_id=route.id,
            carrier=route.name,
            carrier_kind=route.type.kind,
            address_type=route.type.address_type,
            address=address,
            itinerary=evolve(itinerary, at=index),
            code=replies.code_for(tx, route, address) if asks else "",
            state=State.HELD if held else State.QUEUED,
            due_at=message.released_at if held else None,
            finished_at=None,
            refused=False,
            fragments_sent=0,
            parts=(),
            truncation=None,
            possible_duplicate=message.possible_duplicate
            or bool(message.fragments_sent),
        )

    def _save_move(
        self,
        tx: Transaction,
        old: Message,
        new: Message,
        cause: str,
        kind: Kind = Kind.PROGRESSED,
    ) -> Message:
        ends = old.carrier, old.address, new.carrier, new.address
        messages.save_move(tx, new, Move(old.id, self.now, *ends, cause), kind)
        if old.code and (old.possible_duplicate or kind is Kind.REOPENED):
            news.keep_question(tx, old)
        news.forget_carrier(tx, old.id)
        if new.question is not None:
            news.add_question(tx, new, telephone.index_key(new.address))
        return new


def _stop_of(message: Message, itinerary: Itinerary) -> Stop:
    return Stop(itinerary.at, message.carrier_id or 0)


def _given_up(tx: Transaction, notice: Message, now: float) -> Message:
    """Trying it again would keep its address resting, and a page to that waiting."""
    if notice.state is State.QUEUED:
        why = "A notice is not tried again."
        notice = transitions.withdrawn(notice, why, "", now)
        messages.save_progress(tx, [notice])
    return notice


def _noting(tx: Transaction, message: Message, causes: list[str]) -> Message:
    """Say in a message's description why it has stayed where it is."""
    new = [cause for cause in dict.fromkeys(causes) if cause not in message.description]
    if new:
        message = message.but(description=" ".join([message.description, *new]).strip())
        messages.save_description(tx, message)
    return message


def _with_closed(itinerary: Itinerary, stops: list[Stop]) -> Itinerary:
    return evolve(itinerary, closed=(*itinerary.closed, *stops))


def _as_stored(route: Route, address: str, outlook: Outlook) -> str:
    """A fallback may write an address differently, and knows it as failing by that."""
    try:
        return route.check_address(address) if outlook.failing else address
    except Undeliverable:
        return address


def _is_unwanted(tx: Transaction, message: Message) -> bool:
    if message.itinerary and message.itinerary.cancelled:
        return True
    if message.escalation_id and answers.is_marked(tx, message.id):
        return True
    over = Standing.ACKNOWLEDGED, *OVER
    found = escalations.by_ids(tx, [message.escalation_id or 0])
    return queue.is_to_cancel(tx, message.id) or any(e.state in over for e in found)


def _carrying_on(old: Message, new: Message, route: Route) -> Message:
    """The same device has the first fragments: send it the rest, if they fit."""
    sent = old.fragments_sent
    if not old.parts or old.question is not None or new.question is not None:
        return new
    try:
        fitted = [route.fit_part(new, part) for part in old.parts[sent:]]
    except Undeliverable:
        return new
    if any(len(each.parts) > 1 or each.truncation for each in fitted):
        return new
    return evolve(
        new,
        parts=(*old.parts[:sent], *(each.parts[0] for each in fitted)),
        fragments=old.fragments,
        fragments_sent=sent,
        truncation=old.truncation,
        possible_duplicate=old.possible_duplicate,
    )
