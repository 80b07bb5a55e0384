"""Doing what a rule says, in the write that stores its incoming message."""

from attrs import evolve, frozen
from twisted.logger import Logger

from ipage.core.escalation import resolving
from ipage.core.faults import log_fault
from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.core.triggers import beats, chatter, loops, matching, own_pages, wording
from ipage.core.triggers.chatter import Allowance
from ipage.model.alarm import MAX_KEY, Resolution
from ipage.model.codes import Priority
from ipage.model.escalation import Standing
from ipage.model.news import Arrival
from ipage.model.order import Accepted
from ipage.model.refusal import NotFound, Refusal, printable
from ipage.model.rule import Consequence, Outcome, OwnPage, Rule
from ipage.model.twoway import Incoming
from ipage.store import accounts, consequences, owed_pages

_MOST_IDS = 100
_MOST_BATCHES = 5

_log = Logger()


@frozen
class Draft:
    """A rule's page, and the two parts of its text."""

    page: OwnPage
    heading: str
    body: str


def draft(
    request: Request, rule: Rule, route: Route, arrival: Arrival | Incoming
) -> Draft:
    """It only reads."""
    account = accounts.by_name(request.tx, rule.account or "")
    account_id = account.id if account else 0
    heading = wording.heading(request, account_id, route, arrival.sender)
    body, key = wording.body(arrival.subject, arrival.text), rule.alarm or rule.resolve
    party = printable(matching.party_of(route, arrival.sender))
    marked = min(arrival.priority or Priority.NORMAL, Priority.NORMAL)
    page = OwnPage(
        account_id=account_id,
        account=rule.account or "",
        client=rule.title,
        to=rule.to or (),
        text=f"{heading}: {body}",
        priority=rule.priority or marked,
        age=rule.age,
        alarm=key and key.replace("{sender}", party or "unknown")[:MAX_KEY],
        arrival_ids=(arrival.id,) if isinstance(arrival, Arrival) else (),
    )
    return Draft(page, heading, body)


def apply(request: Request, rule: Rule, route: Route, arrival: Arrival) -> Consequence:
    """Whatever goes wrong, the incoming message stays stored."""
    tx, party = request.tx, matching.party_of(route, arrival.sender)
    consequence = Consequence(
        id=arrival.id,
        rule=rule.name or "",
        party=party,
        at=request.now,
        outcome=Outcome.IGNORED,
    )
    if not rule.ignore:
        try:
            with tx.savepoint():
                consequence = _Action(request, rule, route, arrival, consequence).run()
        except Exception:
            if not tx.open:
                raise
            log_fault(_log, "{rule} has a fault", rule=rule.title)
            consequence = _after_fault(request, rule, arrival, consequence)
    consequences.add(tx, consequence)
    return consequence


def _after_fault(
    request: Request, rule: Rule, arrival: Arrival, blank: Consequence
) -> Consequence:
    """A page is tried again by itself, in the plainest words."""
    if not rule.to:
        cause = "The server has a fault. Its log has more."
        return evolve(blank, outcome=Outcome.FAILED, description=cause)
    account = accounts.by_name(request.tx, rule.account or "")
    page = OwnPage(
        account_id=account.id if account else 0,
        account=rule.account or "",
        client=rule.title,
        to=rule.to,
        text=f"From {arrival.sender}: {wording.body(arrival.subject, arrival.text)}",
        priority=rule.priority or Priority.NORMAL,
        age=rule.age,
        arrival_ids=(arrival.id,),
    )
    owed_pages.add(request.tx, page, request.now)
    return evolve(blank, outcome=Outcome.PAGING)


@frozen
class _Action:
    request: Request
    rule: Rule
    route: Route
    arrival: Arrival
    blank: Consequence

    def run(self) -> Consequence:
        if self.rule.heartbeat:
            return self._beat(self.rule.heartbeat)
        made = draft(self.request, self.rule, self.route, self.arrival)
        verdict = loops.judge(
            self.request, self.route, self.arrival.sender, self.blank.party, made.body
        )
        if verdict.is_echo:
            cause = "It holds a page that a rule here has just made."
            return evolve(self.blank, outcome=Outcome.LOOP, description=cause)
        if self.rule.resolve:
            return self._resolve(made.page)
        page = evolve(
            made.page,
            left_out=verdict.left_out,
            without_policies=verdict.without_policies,
        )
        paged = self._page_within_limit(evolve(made, page=page))
        return evolve(paged, is_reaction=verdict.is_reaction)

    def _beat(self, name: str) -> Consequence:
        by = f"{printable(self.arrival.sender[:60])} on {self.route.name}"
        try:
            accepted = beats.by_rule(self.request, name, by)
        except NotFound as refusal:
            made = draft(self.request, self.rule, self.route, self.arrival)
            return self._failed(made.page, refusal)
        return with_pages(evolve(self.blank, outcome=Outcome.BEAT), accepted)

    def _resolve(self, page: OwnPage) -> Consequence:
        resolution = Resolution(page.alarm or "", f"RESOLVED: {page.text}")
        try:
            acting = own_pages.acting_for(self.request, page)
            origin = own_pages.origin_of(acting, page.client)
            accepted = resolving.resolve(acting, origin, resolution)
        except NotFound:
            accepted = Accepted([], again=True)
        except Refusal as refusal:
            return self._failed(page, refusal)
        description = "No such alarm was open." if accepted.again else ""
        resolved = evolve(self.blank, outcome=Outcome.RESOLVED, description=description)
        return with_pages(resolved, accepted)

    def _failed(self, page: OwnPage, refusal: Refusal) -> Consequence:
        failed = own_pages.record_failure(self.request, page, str(refusal))
        return of_paging(self.blank, page, Accepted(failed))

    def _page_within_limit(self, made: Draft) -> Consequence:
        """What pages nobody afresh uses no turn."""
        tx, now, party = self.request.tx, self.request.now, self.blank.party
        usual = allowance = Allowance.of(tx, self.rule, party, now, for_news=False)
        if not usual.has_turn(now) and chatter.is_news(tx, party, self.arrival, now):
            allowance = Allowance.of(tx, self.rule, party, now, for_news=True)
        if not allowance.has_turn(now):
            return self._hold(made, usual)
        stored = own_pages.store(self.request, made.page)
        paged = of_paging(self.blank, made.page, stored)
        if paged.outcome is not Outcome.JOINED:
            allowance.book(tx, 1)
        return paged

    def _hold(self, made: Draft, allowance: Allowance) -> Consequence:
        tx, owed_id = self.request.tx, allowance.owed_id
        earlier = (
            owed_pages.take_back(tx, owed_id, self.request.now) if owed_id else None
        )
        held = wording.held_together(
            earlier and earlier.page, made.page, made.heading, made.body
        )
        due_at = earlier.due_at if earlier else allowance.next_turn
        allowance.book(tx, 0 if earlier else 1, owed_pages.add(tx, held, due_at))
        cause = (
            f"Its sender is over the rule's limit of {self.rule.limit} an hour. "
            "One page tells of all that were held."
        )
        return evolve(self.blank, outcome=Outcome.HELD, description=cause)


def of_paging(
    consequence: Consequence, page: OwnPage, accepted: Accepted | None
) -> Consequence:
    """@param accepted: None while the page is owed."""
    opening = loops.opening_of(page.text)
    if accepted is None:
        return evolve(consequence, outcome=Outcome.PAGING, opening=opening)
    outcome, description = _outcome_of(page, accepted)
    if consequence.outcome is Outcome.HELD and outcome is not Outcome.FAILED:
        outcome, description = Outcome.HELD, consequence.description
    if outcome in (Outcome.JOINED, Outcome.FAILED):
        opening = ""
    told = evolve(
        consequence, outcome=outcome, description=description, opening=opening
    )
    return with_pages(told, accepted)


def _outcome_of(page: OwnPage, accepted: Accepted) -> tuple[Outcome, str]:
    messages = accepted.messages
    failures = [message.description for message in messages if message.in_vain]
    going_on = [it for it in accepted.escalations if it.state is not Standing.EXHAUSTED]
    is_news = any(not (it.in_vain or it.repeat_of) for it in messages) or any(
        not escalation.repeats for escalation in going_on
    )
    note = next(iter(failures), "")
    if page.left_out:
        note = "Those who answer each page with a message were left out."
    if is_news:
        return Outcome.PAGED, note
    if going_on or any(message.repeat_of for message in messages):
        return Outcome.JOINED, note
    return Outcome.LOOP if page.left_out and not failures else Outcome.FAILED, note


def with_pages(consequence: Consequence, accepted: Accepted) -> Consequence:
    batches = dict.fromkeys(message.batch for message in accepted.messages)
    return evolve(
        consequence,
        messages=tuple(message.id for message in accepted.messages[:_MOST_IDS]),
        batches=tuple(batches)[:_MOST_BATCHES],
        escalations=tuple(it.id for it in accepted.escalations[:_MOST_IDS]),
    )


def note_paid(request: Request, page: OwnPage, accepted: Accepted) -> None:
    """An owed page has been made."""
    found = consequences.by_ids(request.tx, page.arrival_ids).values()
    consequences.save(request.tx, [of_paging(it, page, accepted) for it in found])
