"""The confirmation that stands between a template's button and its page."""

from functools import partial

from ipage.core.directory import recipients
from ipage.core.intake import one_press
from ipage.core.messages import slices
from ipage.core.request import Request
from ipage.model.order import Order
from ipage.web.console import sending
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

_GAP = "gap "

screens = Screens()


@screens.get("/templates/<int:id>/page")
@screens.post("/templates/<int:id>/preview")
async def ask(visit: Visit, id: int) -> Answer:
    def gather(request: Request) -> Values:
        offer = one_press.offer(request, id, _gap_values(visit))
        return {"offer": offer, "name_of": partial(recipients.name_of, request)}

    return await visit.show("one_press.html", gather, urgent=True)


@screens.post("/templates/<int:id>/page")
async def send(visit: Visit, id: int) -> Answer:
    form, once = visit.form, visit.once()
    # A second press is answered as the first was, even if the template has changed.
    accepted = await visit.read(slices.earlier, once)
    if accepted is None:
        confirmed = one_press.Confirmation(
            id, form.text("version"), form.text("reach"), _gap_values(visit)
        )
        plan = partial(one_press.plan, origin=visit.origin, confirmed=confirmed)
        asked = [Order((f"#{id}",), "", priority=sending.priority_in(form))]
        accepted = await visit.switchboard.take(visit.origin, plan, asked, once)
    return await sending.report(visit, accepted)


def _gap_values(visit: Visit) -> dict[str, str]:
    return {
        name.removeprefix(_GAP): visit.form.text(name)
        for name in visit.form.values
        if name.startswith(_GAP)
    }
