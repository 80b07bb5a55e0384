"""Paging a template as it stands, once its sender has seen whom that would reach."""

import hashlib
from collections.abc import Mapping

from attrs import frozen

from ipage.core.directory import entries, preferences
from ipage.core.intake import composing, ordering
from ipage.core.intake.composing import Draft, Preview
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.directory import Template
from ipage.model.message import Origin
from ipage.model.order import Order
from ipage.model.refusal import Conflict, Refusal
from ipage.wire import template


@frozen
class Offer:
    """
    What a sender is asked to confirm.

    @ivar text: With the gaps that have no value yet showing.
    @ivar gaps: The names of those that the sender must fill in.
    """

    template: Template
    text: str
    gaps: list[str]
    priority: Priority
    preview: Preview

    @property
    def version(self) -> str:
        """It changes with what the template says, and whom it lists."""
        entry = self.template
        return _digest(entry.text, self.priority, entry.listed(), entry.addresses)

    @property
    def reach(self) -> str:
        """It changes with who would be paged, as at a rota's hand-over."""
        people = sorted(
            (display.carrier, name)
            for display in self.preview.displays
            for name in display.people
        )
        steps = [(policy.id, policy.steps) for policy in self.preview.policies]
        return _digest(people, steps)


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]


def _draft(request: Request, entry: Template, text: str) -> Draft:
    settings = preferences.message_settings(request)
    order = Order(
        entry.as_recipients,
        text,
        priority=entry.priority or settings.priority,
        age=settings.age,
        subject=settings.subject,
        subject_for_email=True,
    )
    return Draft(order, template_id=entry.id)


def offer(
    request: Request, template_id: int, values: Mapping[str, str] | None = None
) -> Offer:
    """
    @param values: For those of its gaps that have been filled in so far.
    @raise Refusal: If the template has no recipients, or no text.
    """
    entry = entries.get(request, Template, template_id)
    if not (entry.has_recipients and entry.text.strip()):
        lack = "text" if entry.has_recipients else "recipients"
        raise Refusal(f'Template "{entry.name}" has no {lack}, so nothing was sent.')
    gaps: dict[str, str] = {}

    def value_of(gap: str) -> str:
        return gaps.setdefault(gap, (values or {}).get(gap) or f"{{{gap}}}")

    text = template.fill(entry.text, value_of)
    draft = _draft(request, entry, text)
    preview = composing.preview(request, draft)
    return Offer(entry, text, list(gaps), draft.order.priority, preview)


@frozen
class Confirmation:
    """
    @ivar version: That of the `Offer` that was shown; likewise `reach`.
    @ivar values: For its gaps.
    """

    template_id: int
    version: str
    reach: str
    values: Mapping[str, str]


def plan(request: Request, origin: Origin, confirmed: Confirmation) -> ordering.Plan:
    """@raise Conflict: If it would not do what its sender was shown."""
    now = offer(request, confirmed.template_id)
    name, ending = now.template.name, "so nothing was sent. Look again, and then send."
    if now.version != confirmed.version:
        raise Conflict(f'Template "{name}" has changed since it was shown, {ending}')
    if now.reach != confirmed.reach:
        raise Conflict(f'Template "{name}" would now page other people, {ending}')
    for gap in now.gaps:
        if not confirmed.values.get(gap):
            raise Refusal(f"Fill in {{{gap}}} first.")
    text = template.fill(now.template.text, lambda gap: confirmed.values.get(gap, ""))
    return composing.plan(request, origin, _draft(request, now.template, text))
