"""Status: the carriers, and the iPP clients."""

from ipage.core.accounts import clients
from ipage.core.admin import carrier_admin
from ipage.core.history.overview import WORST_FIRST
from ipage.core.request import Request
from ipage.model.directory import Address
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

CLIENTS_SHOWN = 200

screens = Screens()


@screens.get("/carriers")
async def carriers(visit: Visit) -> Answer:
    records = await visit.call.while_wanted(visit.switchboard.carriers())
    records.sort(key=lambda carrier: WORST_FIRST.index(carrier.status))

    def gather(request: Request) -> Values:
        return {
            "carriers": records,
            "day": visit.call.premises.traffic.last_day(request),
        }

    return await visit.show("carriers.html", gather)


@screens.post("/carriers/<int:id>/pause")
async def pause(visit: Visit, id: int) -> Answer:
    route = await visit.write(carrier_admin.pause_or_resume, id, pause=True)
    return visit.done("/carriers", f"Paused {route.name}.")


@screens.post("/carriers/<int:id>/resume")
async def resume(visit: Visit, id: int) -> Answer:
    route = await visit.write(carrier_admin.pause_or_resume, id, pause=False)
    return visit.done("/carriers", f"Resumed {route.name}.")


@screens.post("/carriers/<int:id>/test")
async def test(visit: Visit, id: int) -> Answer:
    to, text = Address(id, visit.form.text("address")), visit.form.text("text")
    accepted = await visit.write(
        carrier_admin.send_test,
        visit.origin,
        to,
        text or "Test from ipage",
        visit.once(),
    )
    pages = [f"/messages/{each.id}" for each in accepted.messages]
    return visit.done(next(iter(pages), "/carriers"), "The test page is queued.")


@screens.get("/clients")
async def connected(visit: Visit) -> Answer:
    every, wanted = visit.switchboard.clients.seen_by(visit.account), visit.form.search

    def gather(request: Request) -> Values:
        found = [
            each
            for each in every
            if wanted.casefold() in f"{each.account} {each.address}".casefold()
        ]
        return {"clients": found[:CLIENTS_SHOWN], "total": len(found)}

    return await visit.show("clients.html", gather)


@screens.post("/clients/<id>/disconnect")
async def disconnect(visit: Visit, id: str) -> Answer:
    client = visit.switchboard.clients.get(visit.account, id)
    await visit.write(clients.allow_dismissal, client)
    client.dismiss()
    return visit.done("/clients", f"Disconnected {client.account}.")
