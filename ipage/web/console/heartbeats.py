"""Heartbeats: how each is, and adding, pausing and removing them."""

from ipage.core.request import Request
from ipage.core.triggers import heartbeats
from ipage.core.triggers.heartbeats import HeartbeatSettings
from ipage.model.codes import Priority
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

screens = Screens()


@screens.get("/heartbeats")
async def every(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        return {
            "heartbeats": heartbeats.every(request),
            "may_add": heartbeats.may_add(request),
        }

    return await visit.show("heartbeats.html", gather)


@screens.post("/heartbeats")
async def add(visit: Visit) -> Answer:
    form = visit.form
    settings = HeartbeatSettings(
        every=form.text("every"),
        to=tuple(form.filled("to")),
        priority=form.choice("priority", Priority),
        text=form.text("text"),
    )
    added = await visit.write(heartbeats.add, form.text("name"), settings)
    return visit.done("/heartbeats", f"Added {added.name}.")


@screens.post("/heartbeats/pause")
async def pause(visit: Visit) -> Answer:
    paused = await visit.write(heartbeats.pause, visit.form.text("name"))
    return visit.done("/heartbeats", f"Paused {paused.name}.")


@screens.post("/heartbeats/resume")
async def resume(visit: Visit) -> Answer:
    resumed = await visit.write(heartbeats.resume, visit.form.text("name"))
    return visit.done("/heartbeats", f"Resumed {resumed.name}.")


@screens.post("/heartbeats/remove")
async def remove(visit: Visit) -> Answer:
    name = visit.form.text("name")
    await visit.write(heartbeats.remove, name)
    return visit.done("/heartbeats", f"Removed {name}.")
