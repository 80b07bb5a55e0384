"""What the rules would make of a message, with nothing stored and nobody paged."""

from collections.abc import Sequence

from attrs import evolve, frozen

from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.core.triggers import beats, matching, own_pages, rules
from ipage.model.codes import ConnectionType, Priority
from ipage.model.message import Origin
from ipage.model.refusal import Refusal
from ipage.model.rule import OwnPage, Rule
from ipage.model.twoway import Incoming


@frozen(kw_only=True)
class Trial:
    """
    @ivar passed_over: Each earlier rule, with the first of its keys that does not fit.
    @ivar rule: The name of the one that fits; null if none does.
    @ivar action: ``page``, ``beat``, ``resolve``, ``ignore`` or ``none``.
    @ivar reaches: Whom a page would go to now.
    @ivar problems: Why it, or a part of it, would fail.
    """

    passed_over: tuple[str, ...]
    rule: str | None = None
    action: str = "none"
    heartbeat: str | None = None
    alarm: str | None = None
    text: str | None = None
    priority: Priority | None = None
    reaches: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


def try_message(
    request: Request, book: Sequence[Rule], route: Route, incoming: Incoming
) -> Trial:
    """As if it answered nothing, and its sender were within the rule's limit."""
    passed_over: list[str] = []
    for rule in book:
        if key := matching.misfit(rule, route, incoming):
            passed_over.append(f"{rule.title}: its {key} does not fit")
            continue
        trial = Trial(
            passed_over=tuple(passed_over), rule=rule.name, action=rule.action
        )
        page = rules.draft(request, rule, route, incoming).page
        trial = evolve(trial, heartbeat=rule.heartbeat, alarm=page.alarm)
        if rule.to:
            trial = evolve(trial, text=page.text, priority=page.priority)
        try:
            return _with_effects(request, rule, page, trial)
        except Refusal as refusal:
            return evolve(trial, problems=(str(refusal),))
    return Trial(passed_over=tuple(passed_over))


def _with_effects(request: Request, rule: Rule, page: OwnPage, trial: Trial) -> Trial:
    if rule.heartbeat:
        beats.named(request, rule.heartbeat)
    if rule.heartbeat or rule.ignore:
        return trial
    acting = own_pages.acting_for(request, page)
    if rule.resolve:
        return trial
    plan = own_pages.plan(acting, Origin(acting.actor, ConnectionType.ANY), page)
    messages = [planned.message for planned in plan.pages]
    reaches = [f'policy "{asked.to.contact}"' for asked, _ in plan.to_policies]
    reaches += [
        f"{message.contact} {message.carrier}:{message.address}".lstrip()
        for message in messages
        if not message.refused
    ]
    problems = (message.description for message in messages if message.refused)
    return evolve(trial, reaches=tuple(reaches), problems=tuple(problems))
