"""The calls that make pages: messages, and monitoring systems' alerts."""

from datetime import datetime, tzinfo
from functools import partial
from typing import Any

from attrs import Factory, field, frozen
from twisted.logger import Logger

from ipage.core.directory import entries
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.alarm import notice_for
from ipage.model.codes import Priority, State
from ipage.model.directory import Template
from ipage.model.escalation import Standing
from ipage.model.hints import recast
from ipage.model.message import DEFAULT_AGE_MINUTES
from ipage.model.order import Accepted, Order
from ipage.model.refusal import Refusal, storable
from ipage.model.twoway import Question
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call, Rejected
from ipage.wire import alerts

MAX_LIST = 1000
# A longer notice would keep the reactor for milliseconds.
_SHORT_NOTICE = 65_536

operations = Operations()
_log = Logger()


@frozen(kw_only=True, slots=False)
class NewMessage:
    """
    @ivar to: Names, ``carrier:address``, or addresses on the listener's carrier.
        Without it, the template's recipients.
    @ivar priority: Without it, the template's, or else normal.
    @ivar hold_until: Without an offset, it is in the server's zone.
    @ivar age: Minutes from its release until it expires.
    @ivar choices: Ask for one of these as a reply; if empty, for free text.
    @ivar template: The name of a template, whose placeholders `values` fill.
    @ivar pin: The pager's password. It is never shown again.
    @ivar coverage: The area to send it in, as the carrier names that.
    @ivar alert: Whether the device is to sound, in place of its own setting.
    @ivar read_receipt: Ask the carrier to report when it is read.
    @ivar options: The carrier's own, by name. The list of carriers has them.
    @ivar alarm: A key. While its alarm is open, this pages only those who have not
        heard of that, unless it is more urgent.
    """

    to: tuple[str, ...] | None = None
    text: str = ""
    priority: Priority | None = None
    hold_until: datetime | None = None
    age: int = DEFAULT_AGE_MINUTES
    subject: str = ""
    caller: str = ""
    choices: tuple[str, ...] | None = None
    template: str | None = None
    values: dict[str, str] = Factory(dict)
    pin: str = field(default="", repr=False)
    coverage: str = ""
    alert: bool | None = None
    read_receipt: bool = False
    options: dict[str, Any] | None = None
    alarm: str | None = None

    def order(self, zone: tzinfo, template: Template | Refusal | None) -> Order:
        """@param template: Its own, or why there is none of that name."""
        to, priority = self.to, self.priority
        if isinstance(template, Template):
            priority = priority or template.priority
            to = to or _recipients_of(template)
        elif template and not to:
            raise template
        if not (self.text or self.template):
            raise Refusal('A message needs a "text" or a "template".')
        hold = self.hold_until
        return Order(
            to or (),
            self.text,
            priority=priority or Priority.NORMAL,
            age=self.age,
            hold_until=None if hold is None else _seconds(hold, zone),
            subject=self.subject,
            caller=self.caller,
            question=None if self.choices is None else Question(self.choices),
            template=self.template,
            values=self.values,
            pin=self.pin,
            coverage=self.coverage,
            alert=self.alert,
            wants_read=self.read_receipt,
            options=self.options,
            alarm=notice_for(self.alarm),
        )


def _recipients_of(template: Template) -> tuple[str, ...]:
    if not template.has_recipients:
        raise Refusal(f'"to" is missing, and template "{template.name}" names nobody.')
    return template.as_recipients


def _read_message(document: object, where: str = "") -> NewMessage:
    message = shapes.read(NewMessage, document, where)
    if message.to is None and message.template is None:
        raise shapes.BadShape(f"{where}.to".lstrip("."), "is missing")
    return message


def _templates(request: Request, names: set[str]) -> dict[str, Template | Refusal]:
    """None is refused here: a repeat is answered, though its template has gone."""
    found: dict[str, Template | Refusal] = {}
    for name in names:
        try:
            found[name] = entries.named(request, Template, storable(name))
        except Refusal as refusal:
            found[name] = refusal
    return found


def _seconds(time: datetime, zone: tzinfo) -> float:
    return time.replace(tzinfo=time.tzinfo or zone).timestamp()


@frozen
class Queued:
    """
    @ivar description: Why it has failed, or is held back.
    @ivar batch: The same for all the pages of one send.
    """

    id: int
    state: State
    description: str
    batch: int


@frozen
class Started:
    id: int
    state: Standing


@frozen
class Taken:
    """
    @ivar messages: One for each person reached, in the order asked for.
    @ivar escalations: Those that were started or joined.
    """

    messages: tuple[Queued, ...]
    escalations: tuple[Started, ...]


def taken(accepted: Accepted) -> Taken:
    return Taken(
        tuple(Queued(m.id, m.state, m.description, m.batch) for m in accepted.messages),
        tuple(Started(each.id, each.state) for each in accepted.escalations),
    )


@operations.add(
    "POST",
    "/messages",
    "Send a message, or a list of them. If one is refused, none is sent.",
    takes=NewMessage | tuple[NewMessage, ...],
    gives=Taken,
    status=202,
)
async def send(call: Call, account: Account) -> Taken:
    document, switchboard = call.json(), call.switchboard
    if not isinstance(document, list):
        asked = [_read_message(document)]
    elif 0 < len(document) <= MAX_LIST:
        asked = [_read_message(m, f"[{n}]") for n, m in enumerate(document)]
    else:
        raise Refusal(f"A list must have 1 to {MAX_LIST} messages.")
    names = {message.template for message in asked if message.template}
    templates = await switchboard.read(account, _templates, names) if names else {}
    accepted = await switchboard.send(
        call.origin(account),
        [
            message.order(switchboard.zone, templates.get(message.template or ""))
            for message in asked
        ],
        carrier=call.premises.carrier,
        once=call.once(document),
    )
    switchboard.refusals.add_failed("HTTP", accepted)
    return taken(accepted)


@frozen
class Whom:
    """@ivar to: A recipient. It may be repeated."""

    to: tuple[str, ...]


@frozen
class PresenceRecord:
    """
    @ivar online: Null if its carrier cannot say.
    @ivar description: Why the carrier knows no such device, if it says that.
    """

    contact: str
    carrier: str
    address: str
    online: bool | None
    location: str
    last_heard_at: datetime | None
    description: str


@operations.add(
    "GET",
    "/presence",
    "Ask whether the recipients' devices are in reach. Nobody is paged.",
    query=Whom,
    gives=Listing("devices", PresenceRecord),
)
async def presence(call: Call, account: Account, query: Whom) -> list[PresenceRecord]:
    zone = call.switchboard.zone
    found = await call.switchboard.ping(account, query.to, call.premises.carrier)
    return [
        recast(device, PresenceRecord, last_heard_at=moment(device.last_heard_at, zone))
        for device in found
    ]


@frozen(kw_only=True)
class AlertOptions:
    """
    @ivar to: A recipient. It may be repeated.
    @ivar priority: In place of the one that the alerts' severity gives.
    @ivar resolved: Whether the end of an alarm is paged too.
    @ivar template: The name of a template, in place of the listener's wording. Its
        recipients and priority hold where `to` and `priority` are not given.
    @ivar age: Minutes until the page expires.
    """

    to: tuple[str, ...] = ()
    priority: Priority | None = None
    resolved: bool | None = None
    template: str | None = None
    age: int = DEFAULT_AGE_MINUTES


_ALERTS = {"query": AlertOptions, "takes": dict, "gives": Taken, "status": 202}


@operations.add("POST", "/grafana", "Page a Grafana notice.", **_ALERTS)
@operations.add("POST", "/alertmanager", "Page an Alertmanager notice.", **_ALERTS)
async def alert(call: Call, account: Account, query: AlertOptions) -> Taken:
    switchboard = call.switchboard
    read = partial(_read_notice, call, query, await _template(call, account, query))
    if len(call.body) <= _SHORT_NOTICE:
        order = read()
    else:
        order = await switchboard.parse_on_thread(read)
    # A refusal is not retried, and few read it: page whoever can be, record the rest.
    accepted = await switchboard.send(
        call.origin(account), [order], carrier=call.premises.carrier, strict=False
    )
    if accepted.messages and all(each.refused for each in accepted.messages):
        raise Rejected(400, accepted.messages[0].description)
    switchboard.refusals.add_failed("HTTP", accepted)
    return taken(accepted)


def _read_notice(call: Call, query: AlertOptions, template: Template) -> Order:
    settings = call.premises.alerts
    try:
        notice = alerts.read(call.json())
    except alerts.BadNotice as error:
        raise Rejected(400, str(error)) from None
    resolved = settings.resolved if query.resolved is None else query.resolved
    return Order(
        query.to or _recipients_of(template),
        notice.text(template.text),
        priority=query.priority
        or template.priority
        or notice.priority(settings.severities),
        age=query.age,
        may_truncate=True,
        alarm=notice.alarm(page_resolved=resolved),
    )


async def _template(call: Call, account: Account, query: AlertOptions) -> Template:
    if (name := query.template) is not None:
        try:
            return await call.switchboard.read(account, entries.named, Template, name)
        except Refusal as error:
            if not query.to:
                raise
            _log.warn("An alert has the usual wording: {cause}", cause=str(error))
    if not query.to:
        raise shapes.BadShape("to", "is missing")
    return Template(text=call.premises.alerts.template)
