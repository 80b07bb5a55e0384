"""
The events that a transaction's changes to messages call for.

Every page has one, so they are kept as the columns of a `Batch`, which takes a few
microseconds for each. They are made into events only when somebody reads them.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

from ipage.model.codes import UNFINISHED, Result, State, result_name
from ipage.model.event import Event, EventType
from ipage.model.message import Message
from ipage.store.batch import Batch
from ipage.store.changes import Change, Kind

# The type of an event, its account's id, its contact's and its escalation's.
Wanted = Callable[[EventType, int | None, int | None, int | None], bool]

_FIELDS = (
    "id",
    "state",
    "account_id",
    "account",
    "batch",
    "reference",
    "carrier",
    "address",
    "contact",
    "contact_id",
    "priority",
    "escalation_id",
    "step",
    "result",
    "description",
    "possible_duplicate",
    "repeat_of",
    "notice",
)
_TIMES = {Kind.NEWS: "news_at", Kind.REOPENED: "due_at"}
_TYPES = {
    state.value: EventType(f"message.{'reopened' if state in UNFINISHED else state}")
    for state in State
}


def worth_telling(changes: Sequence[Change]) -> list[Sequence[Message]]:
    """
    For each change, those of its messages that have an event.

    A failure that failover mends in the same transaction is no outcome.
    """
    told: list[Sequence[Message]] = []
    moved_on: set[int] = set()
    for kind, messages in reversed(changes):
        if kind in (Kind.ADDED, Kind.PROGRESSED):
            ended = [m for m in messages if m.state not in UNFINISHED]
            told.append([m for m in ended if m.id not in moved_on])
            moved_on.update([m.id for m in messages])
        elif kind in (Kind.NEWS, Kind.REOPENED):
            told.append(messages)
            moved_on.difference_update([m.id for m in messages])
        else:
            told.append(())
    return told[::-1]


def pack(kind: Kind, messages: Sequence[Message]) -> dict[str, Any]:
    fields = attrgetter(*_FIELDS, _TIMES.get(kind, "finished_at"))
    batch = Batch.of_rows((*_FIELDS, "at"), list(map(fields, messages)))
    return {"size": batch.size, "shared": batch.shared, "varying": batch.varying}


def time_of(packed: dict[str, Any]) -> float:
    at: float = next(_column(packed, "at")) or 0.0
    return at


def unpack(packed: dict[str, Any], first_id: int, wanted: Wanted) -> Iterator[Event]:
    states, accounts, contacts = (
        _column(packed, name) for name in ("state", "account_id", "contact_id")
    )
    for place, state in enumerate(states):
        if wanted(_TYPES[state], next(accounts), next(contacts), None):
            own = {name: values[place] for name, values in packed["varying"].items()}
            yield _event(packed["shared"] | own, first_id + place)


def _column(packed: dict[str, Any], name: str) -> Iterator[Any]:
    if name in packed["varying"]:
        return iter(packed["varying"][name])
    return repeat(packed["shared"][name], packed["size"])


def _event(fields: dict[str, Any], id: int) -> Event:
    at, account_id = fields.pop("at"), fields.pop("account_id")
    code = fields["result"]
    data = {
        "message_id": fields.pop("id"),
        **{name: fields[name] for name in _FIELDS if name in fields},
        "result": None if code is None else result_name(Result(code)),
    }
    return Event(
        _TYPES[fields["state"]],
        at,
        data,
        id=id,
        account_id=account_id,
        contact_id=fields["contact_id"],
    )
