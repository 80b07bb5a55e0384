"""One line about an object, for lists and the type-ahead."""

from ipage.core.directory import duties, recipients
from ipage.core.directory.catalogue import Listed
from ipage.core.directory.graph import headcount
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.request import Request
from ipage.model.directory import Contact, Folder, Group, Template
from ipage.model.duty import Policy, Rota
from ipage.model.report import Report
from ipage.model.schedule import Repeat, Schedule
from ipage.web.console.wording import counted

_UNITS = {
    Repeat.HOURLY: "hour",
    Repeat.DAILY: "day",
    Repeat.WEEKLY: "week",
    Repeat.MONTHLY: "month",
}
_STEPS_SHOWN = 4


def of(request: Request, listed: Listed) -> str:
    match entry := listed.entry:
        case Contact(address=""):
            return "No address"
        case Contact():
            more = f", and {len(entry.further)} more" if entry.further else ""
            return (
                f"{entry.address} on {request.routes.name_of(entry.carrier_id)}{more}"
            )
        case Group() | Folder():
            return counted(listed.size, "member") if listed.size else "Empty"
        case Template():
            return entry.text
        case Schedule():
            unit = _UNITS.get(entry.repeat)
            rhythm = f"Every {_every(entry.interval, unit)}" if unit else "Once"
            count = listed.size + len(entry.addresses)
            return f"{rhythm}, to {counted(count, 'recipient')}"
        case Rota():
            turn = duties.now(request, entry)
            return f"On duty now: {turn.who or 'nobody'}"
        case Policy():
            steps = entry.steps[:_STEPS_SHOWN]
            names = [recipients.name_of(request, each.to) for each in steps]
            summary = ", then ".join(names) + "…" * (steps != entry.steps)
            short = headcount.shortfall(Snapshot(request), entry)
            needs = short or f"needs {entry.needs} people"
            return f"{summary}; {needs}" if entry.needs > 1 else summary
        case Report(auto=True):
            unit = _UNITS[Repeat[entry.auto_period.name]]
            return f"Mailed every {_every(entry.auto_interval, unit)}"
    return "Run on request"


def _every(interval: int, unit: str) -> str:
    return unit if interval == 1 else f"{interval} {unit}s"
