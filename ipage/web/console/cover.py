"""Arranging a rota's cover and swaps."""

from collections.abc import Callable
from functools import partial
from itertools import islice

from ipage.core.directory import cover, duties, duty, entries, recipients
from ipage.core.directory.shifts import zone_of
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.duty import Rota
from ipage.model.refusal import Refusal
from ipage.web.console.fields import MAX_ID, Form, as_number, as_time
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

DUTIES_SHOWN = 6
_QUESTIONS = {
    "stand_in": "who takes the duty",
    "first": "which two members swap",
    "second": "which two members swap",
}

screens = Screens()


@screens.get("/rotas/<int:id>/cover")
async def show(visit: Visit, id: int) -> Answer:
    def gather(request: Request) -> Values:
        rota = cover.rota_to_cover(request, id)
        zone = zone_of(rota, request.zone)
        is_anyones = request.arranges_cover or entries.may_change(request, rota)
        return {
            "rota": rota,
            "zone": zone,
            "own": None if is_anyones else request.own_contact,
            "coming": [*islice(duties.between(request, id, request.now), DUTIES_SHOWN)],
            "covers": duty.overrides_to_come(request, rota),
            "in_zone": partial(moment, zone=zone),
            "name_of": partial(recipients.name_of, request),
        }

    return await visit.show("cover.html", gather)


def _member(request: Request, form: Form, field: str) -> int:
    if not form.flag(field):
        raise Refusal(f"Say {_QUESTIONS[field]}.")
    return entries.named_among(request, recipients.KINDS, form.text(field)).id


async def _arrange(visit: Visit, id: int, rule: Callable[[Request], Rota]) -> Answer:
    def edit(request: Request) -> str:
        old = cover.rota_to_cover(request, id)
        new = rule(request)
        added = cover.added_in_words(request, old, new)
        return " ".join([*added, duties.summary(request, new)])

    return visit.done(f"/rotas/{id}", await visit.write(edit))


@screens.post("/rotas/<int:id>/cover")
async def add(visit: Visit, id: int) -> Answer:
    form = visit.form

    def rule(request: Request) -> Rota:
        member = _member(request, form, "stand_in")
        absent = _member(request, form, "absent") if form.flag("absent") else None
        start = form.time("since", "cover's start")
        end = as_time(form.text("until"), "cover's end")
        return cover.arrange(request, id, member, start, end, absent)

    return await _arrange(visit, id, rule)


@screens.post("/rotas/<int:id>/cover/delete")
async def remove(visit: Visit, id: int) -> Answer:
    def rule(request: Request) -> Rota:
        member, _, start = visit.form.text("cover").partition(" ")
        which = as_number(member, "member", MAX_ID), as_time(start, "cover's start")
        return cover.remove(request, id, *which)

    return await _arrange(visit, id, rule)


@screens.post("/rotas/<int:id>/swap")
async def swap(visit: Visit, id: int) -> Answer:
    form = visit.form

    def rule(request: Request) -> Rota:
        first, second = (_member(request, form, key) for key in ("first", "second"))
        times = (form.time(key, "turn's date") for key in ("first_at", "second_at"))
        return cover.swap(request, id, first, second, *times)

    return await _arrange(visit, id, rule)
