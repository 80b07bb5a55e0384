"""Checking a PIN, a coverage area and carriers' options, before a page is accepted."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from twisted.logger import Logger

from ipage.core.directory import duty, entries
from ipage.core.escalation import steps
from ipage.core.request import Request
from ipage.core.routing.options import Chosen, OptionRefused
from ipage.core.routing.questions import SAMPLE_CODE, spell_out
from ipage.core.routing.routes import Route
from ipage.model.duty import Policy
from ipage.model.message import MAX_DETAIL, Destination, Submission
from ipage.model.options import Options
from ipage.model.refusal import Undeliverable, quote, storable

MAX_OPTIONS = 32
MAX_OPTIONS_LENGTH = 10_000

_log = Logger()


def check_details(pin: str, coverage: str) -> None:
    """Carriers write these into lines of their protocols. No cause shows the PIN."""
    for name, value in ("PIN", pin), ("coverage area", coverage):
        if len(value) > MAX_DETAIL:
            raise OptionRefused(f"The {name} is longer than {MAX_DETAIL} characters.")
        if not value.isprintable():
            raise OptionRefused(f"The {name} has a line break or a control character.")


def accept_options(
    request: Request,
    given: Mapping[str, Any],
    page: Submission,
    destinations: Iterable[Destination],
    *,
    alone: bool = True,
) -> Options:
    """
    Check one text's options against the carriers of all who are to have it.

    @param alone: False if it also goes to others, who may be the ones that an
        option is for.
    @raise Refusal: If no carrier can honour one of them, or any carrier cannot
        honour one that is essential.
    """
    _check_form(given)
    destinations = list(destinations)
    ways = list(_ways(request, destinations))
    routes = {route.id: route for route, _ in ways}
    options = Options.of(given, _essential(request, given, routes.values(), alone))
    if options.essential and any(to.policy_id for to in destinations):
        raise OptionRefused(
            f'With option "{options.essential[0]}" a page goes as it is written, so a '
            "policy cannot ask in it for an acknowledgement."
        )
    outcomes = [(route, _try(route, address, page, options)) for route, address in ways]
    values = {}
    for name, value in given.items():
        honoured = [c.kept.values[name] for _, c in outcomes if name not in c.left_out]
        if not honoured and (alone or not _is_known(request, name)):
            raise OptionRefused(_why_not(name, outcomes))
        # As the history should show it: 2, although a command line gave "2".
        agreed = honoured and all(typed == honoured[0] for typed in honoured)
        values[name] = honoured[0] if agreed else value
    return Options.of(values, options.essential)


def _check_form(given: Mapping[str, Any]) -> None:
    if len(given) > MAX_OPTIONS:
        raise OptionRefused(f"A message may have at most {MAX_OPTIONS} options.")
    for name, value in given.items():
        items = value if isinstance(value, list | tuple) else [value]
        if not (isinstance(value, int) or all(isinstance(i, str) for i in items)):
            raise OptionRefused(
                f"Option {quote(name)} must be text, a whole number, true or false, "
                "or a list of texts."
            )
    written = json.dumps(dict(given), ensure_ascii=False)
    if len(written) > MAX_OPTIONS_LENGTH:
        cause = f"The options are longer than {MAX_OPTIONS_LENGTH} characters."
        raise OptionRefused(cause)
    if storable(written) != written:
        raise OptionRefused("An option is not valid Unicode.")


def _ways(
    request: Request, destinations: list[Destination]
) -> Iterator[tuple[Route, str]]:
    """Each carrier and address once. A policy stands for all whom its steps reach."""
    reached: list[Destination] = []
    for to in destinations:
        reached += _reached_by(request, to.policy_id) if to.policy_id else [to]
    for id, address in dict.fromkeys((to.carrier_id, to.address) for to in reached):
        if route := request.routes.get(id):
            # A bad address is reported as that, when its page is checked.
            with suppress(Undeliverable):
                address = route.check_address(address)
            yield route, address


def _reached_by(request: Request, policy_id: int) -> Iterator[Destination]:
    policy = entries.get(request, Policy, policy_id)
    for stage in duty.stages(request, policy):
        yield from steps.whom(request, stage)


def _essential(
    request: Request, given: Mapping[str, Any], routes: Collection[Route], alone: bool
) -> set[str]:
    """
    Of one that is for other recipients, their carriers are not known here. It is
    essential unless some carrier has it as an ordinary one.
    """
    essential = set[str]()
    for name, value in given.items():
        verdicts = _is_essential_to(routes, name, value)
        if verdicts or alone:
            is_essential = True in verdicts
        else:
            is_essential = _is_essential_to(request.routes, name, value) == {True}
        if is_essential:
            essential.add(name)
    return essential


def _is_essential_to(routes: Iterable[Route], name: str, value: Any) -> set[bool]:
    """What the carriers that have an option say of it."""
    return {
        bool(route.options.essential_among({name: value}))
        for route in routes
        if name in route.options.declared
    }


def _is_known(request: Request, name: str) -> bool:
    return any(name in route.options.declared for route in request.routes)


def _try(route: Route, address: str, page: Submission, options: Options) -> Chosen:
    whole = route.whole_page(address, page)
    try:
        chosen = route.options.choose(options, whole)
        if options.essential:
            spelled = page.question if route.spells_questions else None
            ending = spell_out(spelled, SAMPLE_CODE) if spelled else ""
            route.fit(address, page.text, ending, whole.question, chosen)
    except Undeliverable:
        raise
    except (Exception, SystemExit):
        # A plugin's fault. It is asked again at each attempt, so keep the message.
        _log.failure('Carrier "{name}" has a fault', name=route.name)
        return Chosen(options, None, {})
    return chosen


def _why_not(name: str, outcomes: list[tuple[Route, Chosen]]) -> str:
    """A carrier that has the option knows best what is wrong with it."""
    having = [chosen for route, chosen in outcomes if name in route.options.declared]
    causes = [c.left_out[name] for c in having or [chosen for _, chosen in outcomes]]
    return " ".join(list(dict.fromkeys(causes))[:5]) or (
        f"No recipient has a carrier that could take option {quote(name)}."
    )
