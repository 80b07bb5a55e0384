"""What surrounds every screen: where one can go, and what needs attention."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from ipage.core.admin import carrier_admin
from ipage.core.directory import entries, preferences
from ipage.core.history import overview
from ipage.core.history.board import received
from ipage.core.history.board.attention import COUNTED, Attention
from ipage.core.request import Request
from ipage.model.account import Account, Permission, Role
from ipage.model.directory import Contact, Folder, Group, Template, TypeName
from ipage.model.duty import Policy, Rota
from ipage.model.health import CarrierHealth
from ipage.model.report import Report
from ipage.model.schedule import Schedule
from ipage.web.exchange import Call

KINDS = (Contact, Group, Folder, Template, Schedule, Rota, Policy, Report)
_UNDER_TAB = {"/batches": "/messages", "/cover-requests": "/board"}


class Tab(NamedTuple):
    title: str
    path: str
    needs: Permission = Permission(0)
    shown: bool = True


def home_of(account: Account) -> str:
    """Where it lands on logging in."""
    return "/duty" if account.role is Role.RESPONDER and account.contact_id else "/"


def _sections(request: Request, names: Mapping[str, TypeName]) -> dict[str, list[Tab]]:
    lands_on_duty = home_of(request.actor) == "/duty"
    return {
        "Your duty": [Tab("Your duty", "/duty", shown=lands_on_duty)],
        "Send": [Tab("Send", "/")],
        "Board": [Tab("Board", "/board")],
        "Messages": [
            Tab("Messages", "/messages"),
            Tab("Escalations", "/escalations"),
            Tab("Inbox", "/inbox", shown=request.sees_everything),
            Tab(
                "Your duty",
                "/duty",
                shown=request.actor.contact_id is not None and not lands_on_duty,
            ),
        ],
        "Directory": [
            *(Tab(names[cls.noun].plural, f"/{cls.plural()}") for cls in KINDS),
            Tab("Calendars", "/calendars"),
        ],
        "Status": [
            Tab("Carriers", "/carriers"),
            Tab("Heartbeats", "/heartbeats"),
            Tab("Reaching nobody", "/unreached"),
            Tab("Response times", "/response-times"),
            Tab("Events", "/events", shown=request.sees_everything),
            Tab("iPP clients", "/clients", Permission.MANAGE_CONNECTIONS),
        ],
        "Admin": [
            Tab("Accounts", "/accounts", Permission.SET_ACCOUNTS),
            Tab("Roles", "/roles", Permission.SET_ACCOUNTS),
            Tab("Type names", "/type-names", Permission.SET_SERVER),
            Tab("Audit log", "/audit", Permission.SEE_PASSWORD_LOG),
        ],
    }


def type_names(request: Request) -> dict[str, TypeName]:
    usual = {
        cls.noun: TypeName(cls.noun.title(), cls.plural().title())
        for cls in entries.KINDS
    }
    return usual | preferences.type_names(request.tx)


def around(
    request: Request,
    call: Call,
    health: Mapping[int, CarrierHealth],
    waiting: Attention,
) -> dict[str, Any]:
    names, paused = type_names(request), carrier_admin.paused(request.tx)
    sections = {
        title: allowed
        for title, tabs in _sections(request, names).items()
        if (allowed := [tab for tab in tabs if tab.shown and request.may(tab.needs)])
    }
    first = "/" + call.path.split("/")[1]
    here = _UNDER_TAB.get(first, first)
    ailing: dict[str, list[str]] = {"down": [], "suspect": [], "paused": []}
    for route in request.routes:
        status, _ = overview.status_of(route, health.get(route.id), paused=False)
        if status in ailing:
            ailing[status].append(route.name)
        if route.enabled and route.id in paused:
            ailing["paused"].append(route.name)
    return {
        "me": request.actor,
        "may": request.may,
        "now": datetime.fromtimestamp(request.now, request.zone),
        "when": partial(when, request),
        "names": names,
        "routes": request.routes,
        "sections": sections,
        "here": here,
        "section": next(
            (k for k, tabs in sections.items() if here in [t.path for t in tabs]), None
        ),
        "home": home_of(request.actor),
        "attention": waiting,
        "pressing": waiting.alarms,
        "counted_most": COUNTED,
        "latest_sender": _latest_sender(request, call, waiting),
        "ailing": ailing,
    }


def _latest_sender(request: Request, call: Call, waiting: Attention) -> str:
    for message in received.by_ids(request, waiting.incoming[:1]):
        name = call.premises.sender_names.of(request, [message])[message.id]
        return name or message.sender or "an unknown sender"
    return ""


def when(request: Request, moment: datetime | float, seconds: bool = True) -> str:
    """As short as is still certain."""
    time = moment if isinstance(moment, datetime) else request.wall(moment)
    today = request.wall(request.now)
    if time.date() == today.date():
        return f"{time:%H:%M:%S}" if seconds else f"today {time:%H:%M}"
    year = "" if time.year == today.year else f" {time.year}"
    return f"{time:%a} {time.day} {time:%b}{year} {time:%H:%M}"
