"""
Turning orders into stored messages: what every listener that takes names shares.

A plan only reads, and finds whatever would refuse the request. Its commit cannot.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain, compress, islice, repeat

from attrs import Factory, define, evolve, frozen

from ipage.core.directory import entries, recipients
from ipage.core.escalation import alarms, all_clear, escalating, keyed, resolving
from ipage.core.intake import extras
from ipage.core.messages import batching, slices, submission
from ipage.core.messages.slices import Slice
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.model.alarm import KeyedNotice, Resolution, check_key
from ipage.model.codes import State
from ipage.model.directory import Contact, Template
from ipage.model.duty import Policy, Rota
from ipage.model.message import (
    MAX_AGE,
    MAX_TEXT,
    Alarm,
    Destination,
    Origin,
    Submission,
    joined,
)
from ipage.model.order import MAX_MESSAGES, MAX_RECIPIENTS, Accepted, Order
from ipage.model.refusal import Refusal, storable
from ipage.wire import template

LONGEST_HOLD = 10 * 366 * 86400


@frozen
class Plan:
    """
    @ivar to_policies: Each with the number of pages in the policy's first step.
    @ivar meant: A person has sent it, so it is no repeat for storm control.
    @ivar told: See `all_clear.Sliced`.
    @ivar notice: Set if `pages` tell of an alert group.
    @ivar resolves: A keyed alarm to end. Whom that pages is known only at the commit.
    @ivar continues: It is more of the send that its connection last stored.
    """

    origin: Origin
    pages: list[Admitted]
    to_policies: list[tuple[Submission, int]]
    meant: bool = False
    told: frozenset[int] = frozenset()
    notice: alarms.DirectNotice | None = None
    continues: bool = False
    resolves: Resolution | None = None

    @property
    def may_be_postponed(self) -> bool:
        """Whether its commit fits text: for a policy's step, or for another way."""
        return bool(self.to_policies or self.resolves) or any(
            page.message.refused and page.message.itinerary for page in self.pages
        )

    def commit(self, request: Request) -> Accepted:
        if self.resolves:
            return resolving.resolve(request, self.origin, self.resolves)
        if self.meant:
            request = evolve(request, repeat_window=None)
        if self.continues and not request.batches:
            batching.reopen_last(request, self.origin)
        store = self.notice.commit if self.notice else keyed.commit
        accepted = Accepted(store(request, self.pages))
        for asked, _ in self.to_policies:
            started = escalating.start_or_record(request, self.origin, asked, self.told)
            accepted.messages.extend(started.messages)
            accepted.escalations.extend(started.escalations)
        return accepted

    def in_slices(self, request: Request) -> list[Slice]:
        first, plan = list[Slice](), self
        for asked, _ in self.to_policies:
            if sliced := all_clear.in_slices(request, self.origin, asked):
                first += sliced.slices
                plan = evolve(plan, told=plan.told | sliced.told)
        return first + plan._cut(request)

    def _cut(self, request: Request) -> list[Slice]:
        pages = slices.cut(self.pages, partial(submission.weight_of, request))
        policies = slices.cut(self.to_policies, lambda it: escalating.weight_of(it[1]))
        if len(pages) == len(policies) == 1:
            return [Slice(None, self.commit)]
        parts = [
            *(evolve(self, pages=some, to_policies=[]) for some in pages if some),
            *(evolve(self, pages=[], to_policies=some) for some in policies if some),
        ]
        return [Slice(part._contents(), part.commit) for part in parts]

    def _contents(self) -> object:
        pages = slices.contents_of(page.message for page in self.pages)
        return pages, [asked.to.policy_id for asked, _ in self.to_policies]


def plan_orders(
    request: Request,
    origin: Origin,
    orders: Sequence[Order],
    carrier: str | None = None,
    strict: bool = True,
) -> Plan:
    """See `Switchboard.send`."""
    typed = {storable(each) for order in orders for each in order.recipients}
    batch = _Batch(request, carrier, strict, typed)
    for order in orders:
        batch.add(order)
    return batch.plan(origin)


def plan_for_any(
    request: Request, origin: Origin, orders: Sequence[Order], carrier: str | None
) -> Plan:
    """
    A recipient that reaches nobody is recorded as failed, and spoils no other.

    @raise Refusal: If nobody would be paged.
    """
    plan = plan_orders(request, origin, orders, carrier, strict=False)
    if not plan.to_policies:
        submission.check_any_can_go(request, (page.message for page in plan.pages))
    return plan


def plan_submissions(
    request: Request, origin: Origin, submissions: Sequence[Submission]
) -> Plan:
    """See `Switchboard.submit`."""
    if all(each.to.carrier_id for each in submissions):
        return Plan(origin, submission.plan(request, origin, submissions), [])
    asked, unanswered = list[Submission](), list[Submission]()
    for given in submissions:
        first, *others = _as_named(request, given)
        asked.append(first)
        unanswered += others
    size_of = cache(partial(escalating.first_step_size, request))
    to_policies = [
        (page, size_of(page.to.policy_id))
        for page in (*asked, *unanswered)
        if page.to.policy_id
    ]
    pages = [
        page
        for some, sender in ((asked, origin), (unanswered, evolve(origin, session="")))
        for page in submission.plan(
            request, sender, [page for page in some if page.to.policy_id is None]
        )
    ]
    return Plan(origin, pages, _not_left_to_holds(pages, to_policies))


def check_extras(request: Request, order: Order) -> None:
    """@raise Refusal: If its PIN, coverage or options would have it refused."""
    _Batch(request, None, True, set()).add(order)


@frozen
class Unchecked:
    """
    A submission whose PIN, coverage and options have yet to be checked.

    @ivar alone: See `extras.accept_options`.
    """

    asked: Submission
    options: Mapping[str, object]
    alone: bool


@define
class CheckingPlanner:
    """
    Plans submissions, less those whose extras are refused. Those are not stored.

    @ivar continues: See `Plan`.
    @ivar refused: What the latest plan has left out, and why.
    """

    origin: Origin
    pages: Sequence[Submission | Unchecked]
    continues: bool = False
    refused: list[tuple[Submission, Refusal]] = Factory(list)

    def plan(self, request: Request) -> Plan:
        checked, self.refused = [], []
        for page in self.pages:
            if isinstance(page, Submission):
                checked.append(page)
                continue
            try:
                checked.append(_checked(request, page))
            except Refusal as refusal:
                self.refused.append((page.asked, refusal))
        plan = plan_submissions(request, self.origin, checked)
        return evolve(plan, continues=True) if self.continues else plan


def _checked(request: Request, page: Unchecked) -> Submission:
    asked = page.asked
    extras.check_details(asked.pin, asked.coverage)
    if isinstance(asked.alarm, KeyedNotice):
        check_key(asked.alarm.name)
    if not page.options:
        return asked
    whom = [named.to for named in _as_named(request, asked)]
    options = extras.accept_options(
        request, page.options, asked, whom, alone=page.alone
    )
    return evolve(asked, options=options)


def _as_named(request: Request, asked: Submission) -> list[Submission]:
    """
    iPP has no field for a policy or a rota. With no carrier, the address is a policy's
    name, or the ``#id`` of either.

    A record has one result, so only the first of these has an echo.
    """
    to, entry = asked.to, None
    if to.carrier_id is None and to.policy_id is None:
        kinds = [Policy, Rota] if recipients.is_id(to.address) else [Policy]
        with suppress(Refusal):
            entry = recipients.look_up(request, kinds, to.address)
    if entry is None:
        return [asked]
    reached = recipients.once_each(recipients.everyone_or_why_not(request, entry))
    reached = [evolve(it, through=joined(to.through, it.through)) for it in reached]
    first, *others = sorted(reached, key=lambda to: not to.address)
    return [evolve(asked, to=first), *(evolve(asked, to=to, echo="") for to in others)]


def _not_left_to_holds(
    pages: Sequence[Admitted], to_policies: list[tuple[Submission, int]]
) -> list[tuple[Submission, int]]:
    """A policy inside a group is started when the group's held pages are released."""
    if not any(asked.hold_until for asked, _ in to_policies):
        return to_policies
    held = {
        (id, page.asked.hold_until, page.asked.text)
        for page in pages
        if page.hold and page.message.state is State.HELD
        for id in page.hold.entry_ids
    }
    return [
        (asked, size)
        for asked, size in to_policies
        if (asked.to.via and asked.to.via.id, asked.hold_until, asked.text) not in held
    ]


class _Batch:
    def __init__(
        self, request: Request, carrier: str | None, strict: bool, typed: set[str]
    ) -> None:
        self._request = request
        self._strict = strict
        self._carrier = carrier
        self._addresses = recipients.addresses_among(request, typed)
        self._resolved: dict[tuple[str, float | None], list[Destination]] = {}
        self._size_of = cache(partial(escalating.first_step_size, request))
        self._escalating: list[tuple[Submission, int]] = []
        self._escalating_pages = 0
        self._submissions: list[Submission] = []
        self._unknown: list[tuple[Submission, Refusal]] = []
        self._notice: alarms.DirectNotice | None = None
        # For each recipient that comes only to people, where they are in the list.
        self._places: list[list[int]] = []
        # For each recipient that comes to one policy and to nothing else.
        self._sole_policies: list[Submission] = []

    def add(self, order: Order) -> None:
        _check(order, self._request.now)
        ask = _submitter(self._request, order)
        reached: list[list[Destination]] = []
        policies: dict[int, Submission] = {}
        # Whether each of `reached` is all that its recipient comes to.
        whole: list[bool] = []
        sole: list[Destination] = []
        silent = order.alarm is not None and order.alarm.silent
        for recipient in map(storable, order.recipients):
            for to in self._started_earlier(recipient, order.alarm):
                policies.setdefault(to.policy_id or 0, ask(to))
            try:
                destinations = self._resolve(recipient, order.hold_until)
            except Refusal as refusal:
                if self._strict:
                    raise
                if not silent:
                    self._unknown.append((ask(self._unreached(recipient)), refusal))
                continue
            people = [to for to in destinations if to.policy_id is None]
            for to in destinations if len(people) < len(destinations) else ():
                if to.policy_id:
                    earlier = (
                        [policies[to.policy_id].to] if to.policy_id in policies else []
                    )
                    policies[to.policy_id] = ask(
                        evolve(to, through=to.through_with(earlier))
                    )
            if len(destinations) == 1 and not people:
                sole += destinations
            if people and not silent:
                reached.append(people)
                whole.append(len(people) == len(destinations))
        if order.options:
            whom = [*chain.from_iterable(reached), *(p.to for p in policies.values())]
            options = extras.accept_options(
                self._request, order.options, ask(Destination(None, "")), whom
            )
            ask = partial(ask, options=options)
            policies = {id: ask(asked.to) for id, asked in policies.items()}
        self._sole_policies += map(ask, dict.fromkeys(sole))
        named_policies = sum(to.via.id == to.policy_id for to in sole if to.via)
        group = None if isinstance(order.alarm, KeyedNotice) else order.alarm
        if group is not None and named_policies < len(order.recipients):
            self._notice = alarms.DirectNotice(order.recipients, group)
            reached += self._notice.also_for(self._request, reached)
        places = self._add_once_each(ask, reached)
        self._places += compress(places, chain(whole, repeat(True)))
        for id, asked in policies.items():
            self._escalating.append((asked, self._size_of(id)))
            self._escalating_pages += self._size_of(id)
        made = len(self._submissions) + len(self._unknown) + self._escalating_pages
        if made > MAX_MESSAGES:
            raise Refusal(f"One request may make at most {MAX_MESSAGES} messages.")

    def _resolve(self, recipient: str, at: float | None) -> list[Destination]:
        request, key = self._request, (recipient, at)
        if recipient in self._addresses:
            return [recipients.by_address(request, recipient, self._carrier)]
        if key not in self._resolved:
            self._resolved[key] = recipients.resolve(
                request, recipient, self._carrier, at
            )
        return self._resolved[key]

    def _started_earlier(
        self, recipient: str, alarm: Alarm | None
    ) -> list[Destination]:
        """An alarm's end is also for the policies that were on duty when it fired."""
        if alarm is not None and alarm.says_over:
            with suppress(Refusal):
                entry = recipients.entry_named(self._request, recipient)
                if entry and not isinstance(entry, Contact | Policy):
                    return all_clear.started_through(self._request, entry, alarm)
        return []

    def _unreached(self, recipient: str) -> Destination:
        with suppress(Refusal):
            if entry := recipients.entry_named(self._request, recipient):
                return recipients.unreached(entry)
        return Destination(None, "", recipient)

    def _add_once_each(
        self, ask: partial[Submission], reached: list[list[Destination]]
    ) -> list[list[int]]:
        """
        Return, for each recipient, where its submissions are in the list.

        @param reached: For each recipient, its destinations.
        """
        found, start = list(chain.from_iterable(reached)), len(self._submissions)
        if len(found) == 1:
            self._submissions.append(ask(found[0]))
            return [[start]]
        stand_ins = recipients.stand_ins(found)
        places = {index: n for n, index in enumerate(dict.fromkeys(stand_ins), start)}
        also: dict[int, list[Destination]] = defaultdict(list)
        for index, stand_in in enumerate(stand_ins):
            if index != stand_in:
                also[stand_in].append(found[index])
        self._submissions += [
            ask(found[index], also=tuple(also.get(index, ()))) for index in places
        ]
        in_turn = map(places.__getitem__, stand_ins)
        return [list(islice(in_turn, len(each))) for each in reached]

    def plan(self, origin: Origin) -> Plan:
        request = self._request
        pages = submission.plan(request, origin, self._submissions)
        if self._strict:
            for places in self._places:
                submission.check_any_can_go(request, [pages[n].message for n in places])
            for asked in self._sole_policies:
                escalating.check_can_page(request, origin, asked)
        pages += [
            Admitted(asked, submission.refuse(request, origin, asked, why))
            for asked, why in self._unknown
        ]
        to_policies = _not_left_to_holds(pages, self._escalating)
        return Plan(origin, pages, to_policies, notice=self._notice)


def _check(order: Order, now: float) -> None:
    if not 0 < len(order.recipients) <= MAX_RECIPIENTS:
        raise Refusal(f"A message needs 1 to {MAX_RECIPIENTS} recipients.")
    if not 0 < order.age <= MAX_AGE:
        raise Refusal(f"The age limit must be 1 to {MAX_AGE} minutes.")
    if order.hold_until is not None and not order.hold_until < now + LONGEST_HOLD:
        raise Refusal("A message can be held for ten years at most.")
    if order.pin or order.coverage:
        extras.check_details(order.pin, order.coverage)


def _submitter(request: Request, order: Order) -> partial[Submission]:
    """What makes an order's submission for one destination."""
    text = order.text if order.template is None else _fill(request, order)
    return partial(
        Submission,
        text=storable(text[:MAX_TEXT] if order.may_truncate else text),
        priority=order.priority,
        age=order.age,
        hold_until=order.hold_until,
        subject=storable(order.subject),
        subject_for_email=order.subject_for_email,
        caller=storable(order.caller),
        question=order.question,
        may_truncate=order.may_truncate,
        dlr=order.dlr,
        alarm=order.alarm,
        pin=order.pin,
        coverage=order.coverage,
        alert=order.alert,
        wants_read=order.wants_read,
    )


def _fill(request: Request, order: Order) -> str:
    found = entries.named(request, Template, storable(order.template))
    return template.message_text(found.name, found.text, order.text, order.values)
