"""What someone who looks back has typed, as a filter for the store."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

from attrs import frozen

from ipage.core.directory import periods, recipients, report_plans
from ipage.core.request import Request
from ipage.model.codes import Result, result_name
from ipage.model.directory import Contact, Entry
from ipage.model.duty import Policy
from ipage.model.message import MAX_DETAIL, Via
from ipage.model.refusal import Refusal, Undeliverable, storable
from ipage.model.report import NamedPeriod, Report
from ipage.store import id_ranges, objects, paths
from ipage.store.history import Filter, Meaning

MAX_CAUSE_WORDS = 20

_ESCALATION = re.compile(r"#?([0-9]{4,18})")


@frozen(kw_only=True, slots=False)
class Times:
    """
    @ivar since: A date, a time, so long ago as ``12h``, or a period's name. With no
        offset, it is in the server's zone.
    @ivar until: Likewise. A date includes its whole day.
    @ivar period: In place of both.
    """

    since: str = ""
    until: str = ""
    period: NamedPeriod | None = None

    def span(self, request: Request) -> periods.Span:
        given = self.since, self.until, self.period
        return periods.typed(*given, request.now, request.zone)

    def span_for(self, request: Request, report: Report) -> periods.Span:
        """These times, or the report's own if none is given."""
        if self.since or self.until or self.period:
            return self.span(request)
        return report_plans.span_on_demand(request, report)


@frozen(kw_only=True, slots=False)
class Search(Times):
    """
    @ivar to: A contact, an address, or a group, rota or policy that it went through.
        Give the name that it has now or had then, or ``#id``.
    @ivar search: Words that must all be in its text, contact, address, account, last
        cause or escalation number, or in the name of what it went through.
    @ivar cause: Words that must all be in the causes of its failures and moves.
    """

    to: str = ""
    search: str = ""
    cause: str = ""
    escalation: int | None = None
    batch: int | None = None


def filter_for(
    request: Request, search: Search, wordings: Mapping[Result, str] | None = None
) -> Filter:
    """
    It finds anybody's messages: the caller narrows it to what the actor may see.

    @param wordings: How the actor is shown each result, if not only by its cause.
    """
    span, names = search.span(request), _Names(request, wordings or {})
    words, causes = _words(search.search), _words(search.cause)
    to = storable(search.to).strip()
    if len(causes) > MAX_CAUSE_WORDS:
        raise Refusal(f"A cause may have at most {MAX_CAUSE_WORDS} words.")
    if len(to) > MAX_DETAIL:
        raise Refusal(f"A recipient may have at most {MAX_DETAIL} characters.")
    return Filter(
        ids=id_ranges.of_period(request.tx, span.since, span.before),
        came_since=span.since,
        came_before=span.before,
        escalation_id=search.escalation,
        batch=search.batch,
        to=names.recipient(to) if to else None,
        words=words,
        causes=causes,
        meanings={
            **{word: Meaning(results=names.results(word)) for word in causes},
            **{word: names.word(word) for word in words},
        },
    )


def _words(text: str) -> list[str]:
    """A NUL would end a pattern."""
    return storable(text).replace("\0", " ").split()


class _Names:
    """Every name that an object has had on a page, and the one that it has now."""

    def __init__(self, request: Request, wordings: Mapping[Result, str]) -> None:
        self._request = request
        self._wordings = wordings

    @cached_property
    def _paths(self) -> dict[str, paths.Path]:
        return paths.in_use(self._request.tx)

    @cached_property
    def _known(self) -> dict[Via, str]:
        """Each with its name folded."""
        then = {via for path in self._paths.values() for via in path}
        now = [
            Via(entry.noun, entry.id, entry.name)
            for cls in recipients.KINDS_BY_ID
            if (ids := {via.id for via in then if via.kind == cls.noun})
            for entry in objects.by_ids(self._request.tx, cls, ids)
            if self._may_know(entry)
        ]
        return {via: objects.fold(via.name) for via in (*then, *now)}

    def _may_know(self, entry: Entry) -> bool:
        """A command that acts for no account sees all of the site."""
        return not self._request.actor.id or self._request.can_open(entry)

    def _keys(self, found: set[Via]) -> set[str]:
        """A policy that had gone before paths were recorded has no id."""
        ids = {via.id for via in found if via.id}
        return {
            key
            for key, path in self._paths.items()
            if any(via.id in ids or via in found for via in path)
        }

    def recipient(self, typed: str) -> Meaning:
        request, folded = self._request, objects.fold(typed)
        id = int(typed[1:]) if recipients.is_id(typed) else None
        anyones = objects.named_by_anyone(request.tx, recipients.KINDS, typed)
        present = list(filter(self._may_know, anyones))
        if id and (entry := recipients.by_id(request, id)):
            present = [entry]
        found = {Via(entry.noun, entry.id, entry.name) for entry in present} | {
            via for via, name in self._known.items() if name == folded or via.id == id
        }
        policies = {via.name for via in found if via.kind == Policy.noun}
        people = [via.id for via in found if via.kind == Contact.noun]
        if found and not people:
            return Meaning(path_keys=self._keys(found), policies=policies)
        return Meaning(
            path_keys=self._keys(found),
            contact_ids=[*people, id] if id else people,
            contact=" ".join(typed.split()),
            addresses=() if people else _addresses(request, typed),
            policies={*policies, typed},
        )

    def word(self, word: str) -> Meaning:
        folded, number = objects.fold(word), _ESCALATION.fullmatch(word)
        found = {via for via, name in self._known.items() if folded in name}
        return Meaning(
            path_keys=self._keys(found),
            results=self.results(word),
            escalation_id=int(number[1]) if number else None,
        )

    def results(self, word: str) -> list[Result]:
        return [
            result
            for result in Result
            if word.upper() == result_name(result)
            or word.casefold() in self._wordings.get(result, "").casefold()
        ]


def _addresses(request: Request, typed: str) -> set[tuple[str, str]]:
    name, colon, address = typed.partition(":")
    with suppress(Refusal):
        if colon:
            carrier = request.routes.named(name).name
            return {(carrier, text) for text in spellings(request, address)}
    return {("", text) for text in spellings(request, typed)}


def spellings(request: Request, address: str) -> set[str]:
    """An address as it was typed, and as each carrier would have stored it."""
    found = {address.strip()}
    for route in request.routes:
        with suppress(Undeliverable):
            found.add(route.check_address(address))
    return found
