"""
The requests that are one transaction each.

A handler runs on a database thread, and turns a request's body into its answer's.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

from attrs import evolve, frozen

from ipage.core.directory import entries, preferences, recipients, report_plans
from ipage.core.directory.flat_groups import (
    FlatGroups,
    rotas_as_contacts,
    with_rotas_apart,
)
from ipage.core.history import activity
from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.listeners.ipp.link import TooBig
from ipage.model import masks
from ipage.model.codes import label
from ipage.model.directory import Contact, Entry, Group, Template
from ipage.model.hints import field_types, recast
from ipage.model.message import MAX_TEXT, Destination, Message
from ipage.model.preferences import MessageSettings
from ipage.model.refusal import Refusal
from ipage.model.report import Report
from ipage.wire.ipp import layouts
from ipage.wire.ipp.codes import V1_2, Topic
from ipage.wire.ipp.fields import Dialect, parse_number
from ipage.wire.ipp.frame import MAX_CLIENT_DATA, RS, Malformed
from ipage.wire.ipp.layouts import CarrierInfo, Match, Profile, SentMessage
from ipage.wire.ipp.records import Record, parse_ids
from ipage.wire.ipp.templates import TEMPLATE_TO_SEND, TemplateToSend

T = TypeVar("T")

_OPTIONS_IN_1_1 = 0x7FF


@frozen
class Asked:
    """@ivar room: The most bytes that an answer can have."""

    topic: Topic
    body: str
    dialect: Dialect
    room: int
    groups: FlatGroups

    @property
    def layout(self) -> Record[Any]:
        return layouts.OBJECTS[self.topic]

    @property
    def kind(self) -> type[Entry]:
        return masks.PLAIN.get(self.layout.cls, self.layout.cls)

    @property
    def id(self) -> int:
        if (id := parse_number(self.dialect.split(self.body)[0], "id")) is None:
            raise Malformed("The id is missing")
        return id

    def parse(self, layout: Record[T]) -> T:
        return layout.parse(self.body.removesuffix(RS), self.dialect)

    def answer(self, layout: Record[T], values: Iterable[T]) -> str:
        """Stop as soon as it is too big: a history can be larger than memory."""
        records, size = [], 0
        for value in values:
            records.append(layout.format(masks.packed(value), self.dialect))
            size += len(records[-1])
            if size > self.room:
                raise TooBig
        return RS.join(records)


def load_objects(request: Request, asked: Asked) -> str:
    found = entries.load(request, asked.kind)
    if asked.kind is Contact:
        found += rotas_as_contacts(request)
    return _listing(request, asked, found)


def _listing(request: Request, asked: Asked, found: list[Any]) -> str:
    if asked.kind is Group:
        return asked.answer(asked.layout, asked.groups.flattened(request, found))
    if asked.kind is Report:
        return asked.answer(asked.layout, (report.in_days() for report in found))
    return asked.answer(asked.layout, found)


def new_object(request: Request, asked: Asked) -> str:
    return asked.answer(asked.layout, [entries.create(request, asked.kind)])


def save_object(request: Request, asked: Asked) -> None:
    entry = masks.plain(asked.parse(asked.layout))
    entries.check_private(request, type(entry), entry.id)
    # What this client cannot see, it must not wipe.
    old = entries.get(request, type(entry), entry.id)
    unseen = field_types(asked.layout.cls).keys() - asked.layout.names.split()
    entry = evolve(entry, **{field: getattr(old, field) for field in unseen})
    if isinstance(entry, Group):
        entry = asked.groups.as_saved(request, old, entry)
    if isinstance(entry, Report):
        entry = report_plans.as_saved_by_client(old, entry)
    entries.save(request, with_rotas_apart(request, old, entry))


def delete_object(request: Request, asked: Asked) -> None:
    entries.check_private(request, asked.kind, asked.id)
    entries.delete(request, asked.kind, asked.id)


def find_objects(request: Request, asked: Asked) -> str:
    search, cls = asked.parse(layouts.SEARCH), asked.kind
    text = "" if search.match is Match.ALL else search.text
    found = entries.find(request, cls, text, anywhere=search.match is Match.CONTAINS)
    if not found:
        raise Refusal(
            f"There are no system {cls.noun}s that meet the search conditions."
        )
    return _listing(request, asked, found)


def assign_objects(request: Request, asked: Asked) -> None:
    entries.assign(request, asked.kind, parse_ids(asked.body, asked.dialect))


def check_report_is_held(request: Request, id: int) -> None:
    """A client may find any system report, but run only one that it would load."""
    report = entries.get(request, Report, id)
    if report.owner != request.actor.name and id not in entries.assigned(
        request, Report
    ):
        raise Refusal(f"The report with id {id} is not assigned to this account.")


def load_account(request: Request, asked: Asked) -> str:
    account = request.actor
    profile = recast(
        account, Profile, display_name=account.display_name or account.name
    )
    return asked.answer(layouts.PROFILE, [profile])


def change_account(request: Request, asked: Asked) -> None:
    given = layouts.PROFILE.given(asked.body.removesuffix(RS), asked.dialect)
    preferences.change_details(request, given["name"], given)


def load_type_names(request: Request, asked: Asked) -> str:
    names = preferences.type_names(request.tx)
    if asked.dialect.version < V1_2:
        del names["folder"]
    return asked.answer(layouts.TYPE_NAME, names.values())


def load_carriers(request: Request, asked: Asked) -> str:
    with_summary = asked.topic is Topic.CARRIER_SUMMARY
    layout = layouts.CARRIER_WITH_SUMMARY if with_summary else layouts.CARRIER
    return asked.answer(layout, map(_carrier_info, request.routes))


def _carrier_info(route: Route) -> CarrierInfo:
    # Only the keys that every carrier has: a type's own may hold secrets.
    settings = route.settings
    length = settings.max_length or MAX_TEXT
    facts = {
        "Carrier Id": route.id,
        "Carrier Name": route.name,
        "Enabled": "Yes" if route.enabled else "No",
        "Carrier Type": route.type.name,
        "Address Type": label(route.type.address_type),
        "Message Length": f"{length} characters",
        "Min Message Length": f"{settings.min_length} characters",
        "Preserves Line Breaks": "Yes" if settings.keep_line_breaks else "No",
        "Fragmenting Allowed": "Yes" if settings.fragment else "No",
        "Maximum Number of Fragments": settings.max_fragments,
        "Too Long": "Return error"
        if settings.overflow == "error"
        else "Send truncated",
    }
    return CarrierInfo(
        id=route.id,
        name=route.name,
        kind=route.type.kind,
        address_type=route.type.address_type,
        max_length=length,
        summary=", ".join(f"{name}: {value}" for name, value in facts.items()),
    )


def load_message_settings(request: Request, asked: Asked) -> str:
    settings = preferences.message_settings(request)
    if asked.dialect.version < V1_2:
        options = settings.display_options & _OPTIONS_IN_1_1
        settings = evolve(settings, display_options=options)
    return asked.answer(layouts.MESSAGE_SETTINGS, [settings])


def save_message_settings(request: Request, asked: Asked) -> None:
    new = asked.parse(layouts.MESSAGE_SETTINGS)
    new = evolve(new, subject=new.subject or MessageSettings().subject)
    if asked.dialect.version < V1_2:
        # What this client cannot see, it must not wipe for those that can.
        old = preferences.message_settings(request)
        unseen = old.display_options & ~_OPTIONS_IN_1_1
        new = evolve(
            new,
            display_options=new.display_options & _OPTIONS_IN_1_1 | unseen,
            tree_view=old.tree_view,
            names_delimiter=old.names_delimiter,
        )
    preferences.save_message_settings(request, new)


def query_sent(request: Request, asked: Asked) -> str:
    found = activity.sent_messages(request, asked.parse(layouts.SENT_QUERY))
    records = (_sent_message(request, message) for message in found)
    if body := asked.answer(layouts.SENT_MESSAGE, records):
        return body
    raise Refusal("No message matches the query.")


def _sent_message(request: Request, message: Message) -> SentMessage:
    ended_at = message.finished_at
    return recast(
        message,
        SentMessage,
        carrier_id=message.carrier_id or 0,
        result=message.result or 0 if message.finished else 0,
        received_at=request.wall(message.received_at),
        sent_at=None if ended_at is None else request.wall(ended_at),
        fragmented=message.fragments > 1,
    )


def resolve_recipient(request: Request, asked: Asked) -> tuple[str, list[Destination]]:
    """
    The count, then as many as surely fit a frame. The client asks for the rest.

    Also return those that the answer has.
    """
    lookup = asked.parse(layouts.LOOKUP)
    found = recipients.resolve(request, lookup.recipient)
    records, room = [str(len(found))], asked.room // 4 - MAX_CLIENT_DATA - 100
    for to in found[lookup.skip :]:
        record = asked.dialect.join([to.carrier_id or "", to.address, to.contact])
        if (room := room - len(record) - 1) < 0:
            break
        records.append(record)
    return RS.join(records), found[lookup.skip :][: len(records) - 1]


def template_to_send(request: Request, asked: Asked) -> str:
    found = entries.named(request, Template, asked.parse(layouts.LOOKUP).recipient)
    recipient = next(iter(found.as_recipients), "")
    answer = TemplateToSend(found.name, found.text, recipient, found.priority)
    return asked.answer(TEMPLATE_TO_SEND, [answer])
