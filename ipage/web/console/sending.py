"""Send: the form, its type-ahead, and its preview."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from attrs import asdict, evolve

from ipage.core.directory import catalogue, preferences, recipients
from ipage.core.directory.catalogue import Listed, Search
from ipage.core.history import activity, sends
from ipage.core.intake import composing, ordering
from ipage.core.intake.composing import Draft
from ipage.core.messages import slices
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.directory import Template
from ipage.model.message import DEFAULT_AGE_MINUTES, Message
from ipage.model.order import MAX_RECIPIENTS, Accepted, Order
from ipage.model.refusal import Refusal
from ipage.model.twoway import Question
from ipage.web.console import frame, suggestions
from ipage.web.console.fields import Form, query_of
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.console.wording import counted
from ipage.web.exchange import Answer, as_json
from ipage.wire import template

RECENT = 8
TEMPLATES = 500

screens = Screens()


def _recent(request: Request) -> Values:
    return {
        "recent": sends.newest(request, RECENT).items,
        "held": activity.held_escalations(request),
    }


@screens.get("/")
async def compose(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        settings = preferences.message_settings(request)
        found = catalogue.find(request, Search([Template]), TEMPLATES)
        named = visit.form.filled("to")[:MAX_RECIPIENTS]
        to = [recipients.look_up(request, composing.KINDS, name) for name in named]
        names = frame.type_names(request)
        return {
            **_recent(request),
            "settings": settings,
            "affixed": composing.has_affixes(settings),
            "templates": [_offered(listed) for listed in found],
            "to": [
                asdict(suggestions.choice_of(entry, names)) for entry in to if entry
            ],
        }

    return await visit.show("send.html", gather, urgent=True)


def _offered(listed: Listed) -> tuple[Template, str, bool]:
    """A template, its text with the gaps showing, and whether it has recipients."""
    entry = listed.entry
    assert isinstance(entry, Template)
    text = template.fill(entry.text, lambda name: f"{{{name}}}")
    return entry, text, bool(listed.size or entry.addresses)


@screens.get("/recent")
async def recent(visit: Visit) -> Answer:
    return await visit.show("recent.html", _recent)


def priority_in(form: Form) -> Priority:
    return form.choice("priority", Priority) or Priority.NORMAL


def _order(visit: Visit) -> Order:
    """Without its time to leave, which needs the server's zone."""
    form = visit.form
    age = form.number("age", "time to keep trying")
    return Order(
        tuple(dict.fromkeys(form.filled("to"))),
        form.text("text"),
        priority=priority_in(form),
        age=DEFAULT_AGE_MINUTES if age is None else age,
        subject=form.text("subject"),
        subject_for_email=True,
        question=Question(form.lines("choices")) if form.flag("ask") else None,
    )


def _draft(request: Request, visit: Visit) -> Draft:
    form = visit.form
    later = form.time("at", "time to send it") if form.flag("later") else None
    hold_until = None if later is None else request.seconds(later)
    order = evolve(_order(visit), hold_until=hold_until)
    if began := recipients.visible(request, Template, form.id("template") or 0):
        # The page's script fills these in. Then the form has them, even if emptied.
        if not form.texts("to"):
            order = evolve(order, recipients=began.as_recipients)
        if began.priority and not form.flag("priority"):
            order = evolve(order, priority=began.priority)
    carrier = visit.call.premises.carrier
    return Draft(order, form.flag("affixed"), form.id("template"), carrier)


@screens.post("/preview")
async def preview(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        seen = composing.preview(request, _draft(request, visit))
        return {"preview": seen, "name_of": partial(recipients.name_of, request)}

    return await visit.show("preview.html", gather, urgent=True)


@screens.post("/send")
async def send(visit: Visit) -> Answer:
    if visit.form.flag("later") and not visit.form.flag("at"):
        raise Refusal("Say when to send it.")

    def plan(request: Request) -> ordering.Plan:
        return composing.plan(request, visit.origin, _draft(request, visit))

    asked = [_order(visit)]
    accepted = await visit.switchboard.take(visit.origin, plan, asked, visit.once())
    return await report(visit, accepted)


@screens.post("/sent")
async def was_sent(visit: Visit) -> Answer:
    """Whether this very form has been taken at `path`, though no answer came back."""
    once = visit.once(query_of(visit.call).text("path"))
    return as_json({"sent": await visit.read(slices.earlier, once) is not None})


async def report(visit: Visit, accepted: Accepted) -> Answer:
    """Go back to the Send screen, which says what became of a page."""
    notice = await visit.read(lambda request: " ".join(_outcome(request, accepted)))
    failed = any(each.in_vain for each in accepted.messages)
    return visit.done("/", notice, grave=failed)


def _outcome(request: Request, accepted: Accepted) -> Iterator[str]:
    def clock(moment: float) -> str:
        zone = datetime.fromtimestamp(moment, request.zone).tzname()
        return f"{frame.when(request, moment, seconds=False)} {zone}"

    failed = [each for each in accepted.messages if each.in_vain]
    if accepted.again:
        yield "The server had this already, and has not sent it again."
    else:
        pages = [m for m in accepted.messages if not (m.escalation_id or m.in_vain)]
        if queued := [each for each in pages if each.released_at <= request.now]:
            yield f"Queued for {_whom(queued)}."
        if held := [each for each in pages if each.released_at > request.now]:
            last = max(each.released_at for each in held)
            yield f"Held for {_whom(held)} until {clock(last)}."
    for each in accepted.escalations:
        if (start := each.plan.page.hold_until or 0) > request.now:
            yield f"Escalation {each.id} is held until {clock(start)}."
        else:
            yield f"Escalating as {each.id}."
    if failed:
        more = f" and {len(failed) - 1} more" if failed[1:] else ""
        yield f"Not sent to {_whom(failed[:1])}{more}: {failed[0].description}"


def _whom(pages: list[Message]) -> str:
    if pages[1:]:
        return counted(len(pages), "person", "people")
    return pages[0].contact or pages[0].address
