"""What an iPP client does before it sends: affixes, templates and a preview."""

from collections import defaultdict
from datetime import datetime

from attrs import Factory, define, evolve, frozen

from ipage.core.directory import catalogue, duty, entries, preferences, recipients
from ipage.core.escalation import steps
from ipage.core.intake import ordering
from ipage.core.request import Request
from ipage.core.routing import questions
from ipage.core.routing.routes import Route
from ipage.model.directory import Entry, Folder, Template
from ipage.model.duty import Policy
from ipage.model.message import MAX_TEXT, Destination, Origin
from ipage.model.order import MAX_RECIPIENTS, Order
from ipage.model.preferences import MessageSettings
from ipage.model.refusal import Refusal, quote
from ipage.model.twoway import Question
from ipage.wire import template

KINDS: tuple[type[Entry], ...] = (*recipients.KINDS, Folder)

# The bits of an affix's type, and the display option that puts names first.
PREFIX, SUFFIX = 1, 2
NAMES_FIRST = 1 << 11
DATE = "<DT>"


@frozen
class Draft:
    """
    @ivar order: Its recipients may include the names of folders.
    @ivar affixed: Whether the account's prefix and suffix are added.
    @ivar template_id: What the text began as.
    @ivar carrier: Where a bare number or e-mail address goes.
    """

    order: Order
    affixed: bool = True
    template_id: int | None = None
    carrier: str | None = None

    def carrier_for(self, typed: str) -> str | None:
        """A name that is nobody's, such as "Ward4", could pass for a pager id."""
        wordy = "@" not in typed and any(map(str.isalpha, typed))
        return None if wordy else self.carrier


def has_affixes(settings: MessageSettings) -> bool:
    return bool(
        (settings.text_affix and settings.text_affix_type)
        or settings.date_affix_type
        or settings.display_options & NAMES_FIRST
    )


def with_affixes(
    settings: MessageSettings, text: str, names: list[str], time: datetime
) -> str:
    """The fixed text is nearest to the message, then the date, then the names."""
    fixed = settings.text_affix.replace(r"\n", "\n")
    if settings.text_affix_type & PREFIX:
        text = _joined(fixed, text)
    if settings.text_affix_type & SUFFIX:
        text = _joined(text, fixed)
    date = (settings.date_affix or DATE).replace(r"\n", "\n")
    date = date.replace(DATE, f"{time:%Y-%m-%d %H:%M}")
    if settings.date_affix_type & PREFIX:
        text = _joined(date, text, apart=date[-1].isalnum())
    if settings.date_affix_type & SUFFIX:
        text = _joined(text, date, apart=date[0].isalnum())
    if settings.display_options & NAMES_FIRST:
        return (settings.names_delimiter or " ").join([*names, text])
    return text


def _joined(left: str, right: str, *, apart: bool = False) -> str:
    """With a space, if they must be `apart` or two numbers would run together."""
    edges = left[-1:], right[:1]
    touch = all(edge.strip() for edge in edges)
    needs_space = touch and (apart or all(map(str.isdigit, edges)))
    return left + " " * needs_space + right


def plan(request: Request, origin: Origin, draft: Draft) -> ordering.Plan:
    """@raise Refusal: If it is not ready to be sent."""
    orders = [_compose(request, draft)]
    return evolve(
        ordering.plan_orders(request, origin, orders, draft.carrier), meant=True
    )


def _compose(request: Request, draft: Draft) -> Order:
    order = draft.order
    if not order.recipients:
        raise Refusal("Say whom it is for.")
    if not order.text.strip():
        raise Refusal("The message is empty.")
    if order.hold_until is not None and order.hold_until < request.now - 60:
        now = f"{request.wall(request.now):%H:%M on %d %b}"
        raise Refusal(f"That time has passed. For the server it is now {now}.")
    _check_filled_in(request, draft)
    named = _named(request, order)
    for typed, entry in named.items():
        if entry is None:
            recipients.by_address(request, typed, draft.carrier_for(typed))
    text = _text(request, draft, named)
    return evolve(order, recipients=_recipients(named), text=text)


def _check_filled_in(request: Request, draft: Draft) -> None:
    began = recipients.visible(request, Template, draft.template_id or 0)
    left = template.names_in(draft.order.text)
    for name in template.names_in(began.text) if began else ():
        if name in left:
            raise Refusal(f"Fill in {{{name}}} first.")


def _named(request: Request, order: Order) -> dict[str, Entry | None]:
    if len(order.recipients) > MAX_RECIPIENTS:
        raise Refusal(f"A message may have {MAX_RECIPIENTS} recipients.")
    return {
        typed: recipients.look_up(request, recipients.KINDS, typed)
        or recipients.look_up(request, _others(typed), typed)
        or recipients.look_up_loosely(request, typed)
        for typed in order.recipients
    }


def _others(typed: str) -> list[type[Entry]]:
    return [Folder, Template] if recipients.is_id(typed) else [Folder]


def _recipients(named: dict[str, Entry | None]) -> tuple[str, ...]:
    return tuple(f"#{each.id}" if each else typed for typed, each in named.items())


def _text(request: Request, draft: Draft, named: dict[str, Entry | None]) -> str:
    order = draft.order
    if len(order.text) > MAX_TEXT:
        raise Refusal(f"A message may have {MAX_TEXT} characters.")
    if not draft.affixed:
        return order.text
    names = [entry.name for entry in named.values() if entry]
    leaves = request.wall(order.hold_until or request.now)
    return with_affixes(
        preferences.message_settings(request), order.text, names, leaves
    )


@frozen
class Display:
    """
    What the devices on one carrier will show.

    @ivar choices: Those that the carrier puts in its own way.
    @ivar problem: Why they will show nothing.
    """

    carrier: str
    max_length: int | None
    people: list[str]
    parts: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    truncated: bool = False
    no_replies: bool = False
    problem: str = ""


@define
class Preview:
    """
    @ivar problems: Why some recipients will not be reached.
    @ivar notes: The names of those contacts reached that have notes, and the notes.
    """

    text: str = ""
    displays: list[Display] = Factory(list)
    policies: list[Policy] = Factory(list)
    problems: list[str] = Factory(list)
    notes: list[tuple[str, str]] = Factory(list)


def preview(request: Request, draft: Draft) -> Preview:
    """A policy is shown by its first step."""
    order, seen = draft.order, Preview()
    try:
        named = _named(request, order)
        seen.text, typed = _text(request, draft, named), _recipients(named)
    except Refusal as refusal:
        return Preview(order.text, problems=[str(refusal)])
    by_carrier: dict[tuple[int, bool], dict[str, str]] = defaultdict(dict)
    contact_ids: set[int] = set()
    for each in typed:
        try:
            for to, escalates in _reached(request, draft, each, seen):
                if to.contact_id:
                    contact_ids.add(to.contact_id)
                if to.address and (route := request.routes.get(to.carrier_id)):
                    name = to.contact or to.address
                    by_carrier[route.id, escalates][to.address] = name
                else:
                    whose = quote(to.contact or to.address)
                    seen.problems.append(
                        to.problem or f"{whose} has no usable address."
                    )
        except Refusal as refusal:
            seen.problems.append(str(refusal))
    seen.notes = catalogue.notes_of(request, contact_ids)
    seen.displays = [
        _display(
            request.routes.require(id), names, seen.text, order.question, escalates
        )
        for (id, escalates), names in by_carrier.items()
    ]
    return seen


def _reached(
    request: Request, draft: Draft, typed: str, seen: Preview
) -> list[tuple[Destination, bool]]:
    at = draft.order.hold_until
    found = recipients.resolve(request, typed, draft.carrier_for(typed), at)
    reached = [(to, False) for to in found if to.policy_id is None]
    for id in filter(None, (to.policy_id for to in found)):
        policy = entries.get(request, Policy, id)
        if draft.order.question is not None:
            seen.problems.append(
                f'Policy "{policy.name}" asks for an acknowledgement, and nothing else.'
            )
            continue
        seen.policies.append(policy)
        then = evolve(request, now=max(at or 0, request.now))
        first = next(duty.stages(request, policy))
        reached += [(to, True) for to in steps.whom(then, first)]
    return reached


def _display(
    route: Route,
    people: dict[str, str],
    text: str,
    question: Question | None,
    escalates: bool,
) -> Display:
    blank = Display(
        route.name,
        route.settings.max_length,
        list(people.values()),
        no_replies=question is not None and not route.brings_replies,
    )
    try:
        route.check_enabled()
        ending = ""
        if escalates:
            ending = route.ask_for_ack(int(questions.SAMPLE_CODE), text)
        elif question is not None:
            questions.check(question)
            if route.spells_questions:
                code = questions.SAMPLE_CODE if route.brings_replies else ""
                ending, question = questions.spell_out(question, code), None
        fitted = route.fit(next(iter(people)), text, ending, question)
    except Refusal as refusal:
        return evolve(blank, problem=str(refusal))
    return evolve(
        blank,
        parts=fitted.parts,
        choices=question.choices if question else (),
        truncated=fitted.truncation is not None,
    )
