"""Heartbeats: how each is, and adding, changing, pausing and removing them."""

from collections.abc import Callable
from functools import partial

from attrs import asdict, evolve, fields_dict

from ipage.core.request import Request
from ipage.core.triggers import beats, heartbeats
from ipage.core.triggers.heartbeats import HeartbeatRecord, HeartbeatSettings
from ipage.model.codes import Priority
from ipage.web.console import versions
from ipage.web.console.fields import Form
from ipage.web.console.suggestions import Choice
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 100

screens = Screens()


@screens.get("/heartbeats")
async def every(visit: Visit) -> Answer:
    wanted, skip = visit.form.search.casefold(), visit.form.number("skip", "place") or 0

    def gather(request: Request) -> Values:
        found = [
            heartbeat
            for heartbeat in heartbeats.every(request)
            if wanted in f"{heartbeat.name} {heartbeat.state}".casefold()
        ]
        return {
            "heartbeats": found[skip : skip + ROWS],
            "total": len(found),
            "skip": skip,
            "step": ROWS,
            "ids": beats.ids_by_name(request),
            "may_add": heartbeats.may_add(request),
        }

    return await visit.show("heartbeats.html", gather)


@screens.get("/heartbeats/new")
async def blank(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        heartbeats.check_may_add(request)
        return {"heartbeat": None, "recipients": []}

    return await visit.show("heartbeat.html", gather)


@screens.get("/heartbeats/edit")
async def edit(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        heartbeats.check_may_add(request)
        heartbeat = heartbeats.one(request, visit.form.text("name"))
        return {
            "heartbeat": heartbeat,
            "id": beats.ids_by_name(request)[heartbeat.name],
            "version": versions.of(_settings_of(heartbeat)),
            "recipients": [asdict(Choice(to, to, "")) for to in heartbeat.to],
        }

    return await visit.show("heartbeat.html", gather)


def _settings_of(heartbeat: HeartbeatRecord) -> HeartbeatSettings:
    """Less its state: a beat is no reason to refuse a form."""
    names = fields_dict(HeartbeatSettings)
    return HeartbeatSettings(**{name: getattr(heartbeat, name) for name in names})


def _settings(form: Form) -> HeartbeatSettings:
    return HeartbeatSettings(
        every=form.text("every"),
        grace=form.text("grace"),
        senders=form.lines("senders"),
        to=tuple(form.filled("to")),
        priority=form.choice("priority", Priority),
        text=form.text("text"),
    )


@screens.post("/heartbeats/edit")
async def change(visit: Visit) -> Answer:
    form, settings = visit.form, _settings(visit.form)

    def rule(request: Request) -> HeartbeatRecord:
        heartbeats.check_may_add(request)
        old = heartbeats.one(request, form.text("name"))
        versions.check(form, _settings_of(old))
        # A name that has come to mean something else must not move the pages.
        wanted = evolve(settings, to=None) if settings.to == old.to else settings
        return heartbeats.change(request, old.name, wanted)

    return visit.done("/heartbeats", f"Saved {(await visit.write(rule)).name}.")


@screens.post("/heartbeats")
async def add(visit: Visit) -> Answer:
    form = visit.form
    added = await visit.write(heartbeats.add, form.text("name"), _settings(form))
    return visit.done("/heartbeats", f"Added {added.name}.")


async def _act(
    visit: Visit, rule: Callable[[Request, str], object], did: str
) -> Answer:
    def act(request: Request) -> str:
        id = visit.form.id("id")
        name = beats.name_of(request, id) if id else visit.form.text("name")
        rule(request, name)
        return name

    return visit.done("/heartbeats", f"{did} {await visit.write(act)}.")


@screens.post("/heartbeats/pause")
async def pause(visit: Visit) -> Answer:
    rule = partial(heartbeats.pause, length=visit.form.text("length"))
    return await _act(visit, rule, "Paused")


@screens.post("/heartbeats/resume")
async def resume(visit: Visit) -> Answer:
    return await _act(visit, heartbeats.resume, "Resumed")


@screens.post("/heartbeats/remove")
async def remove(visit: Visit) -> Answer:
    return await _act(visit, heartbeats.remove, "Deleted")
