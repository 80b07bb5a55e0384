"""An event as a line for a person, with the page that says more."""

from typing import NamedTuple
from urllib.parse import urlencode

from ipage.model.event import Event

# Of an event's data, what says who or what it is about, and what says more.
_SUBJECTS = ("policy", "alarm", "heartbeat", "contact", "sender", "address", "carrier")
_DETAILS = ("text", "description", "cause")
_SELF_EVIDENT = ("message.sent", "message.delivered", "message.read")
_GRAVE = ("failed", "expired", "exhausted", "silent", "down", "gap")
_TITLES = {
    "incoming.received": "Message came in",
    "message.replied": "Reply came in",
    "escalation.stepped": "Escalation paged a step",
    "escalation.exhausted": "Escalation unanswered",
    "log.gap": "Events are missing",
}


class Line(NamedTuple):
    title: str
    subject: str
    detail: str
    by: str
    path: str
    is_grave: bool


def title_of(type: str) -> str:
    return _TITLES.get(type) or type.replace(".", " ").capitalize()


def line_of(event: Event) -> Line:
    def first(*keys: str) -> str:
        return next((str(event.data[key]) for key in keys if event.data.get(key)), "")

    return Line(
        title=title_of(event.type),
        subject=first(*_SUBJECTS),
        detail="" if event.type in _SELF_EVIDENT else first(*_DETAILS),
        by=first("by", "acknowledged_by"),
        path=_path_of(event),
        is_grave=event.type.partition(".")[2] in _GRAVE,
    )


def _path_of(event: Event) -> str:
    match event.type.partition(".")[0]:
        case "message" | "escalation" as kind if id := event.data.get(f"{kind}_id"):
            return f"/{kind}s/{id}"
        case "heartbeat":
            return f"/heartbeats?{urlencode({'q': event.data['heartbeat']})}"
        case "incoming":
            return "/inbox"
        case "carrier":
            return "/carriers"
    return ""
