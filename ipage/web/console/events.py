"""Status: the event log, and its subscribers."""

from ipage.core.admin import subscriber_admin
from ipage.core.history import event_log
from ipage.core.request import Request
from ipage.model.event import EventType
from ipage.web.console import event_words
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

SHOWN = 100

screens = Screens()


@screens.get("/events")
async def events(visit: Visit) -> Answer:
    chosen, before = visit.form.text("type"), visit.form.id("before")
    types = [type for type in EventType if chosen in ("", type)]
    running = visit.switchboard.machine.subscribers()

    def gather(request: Request) -> Values:
        wanted = event_log.seen_by(request, types)
        known = subscriber_admin.every(request.tx, request.zone, request.now)
        return {
            "part": event_log.newest(request.tx, wanted, before, SHOWN),
            "types": {type.value: event_words.title_of(type) for type in EventType},
            "line_of": event_words.line_of,
            "summary": event_log.summary,
            "subscribers": [
                subscriber
                for subscriber in known
                if request.sees_everything and subscriber.name in running
            ],
        }

    return await visit.show("events.html", gather)
