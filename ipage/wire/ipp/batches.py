"""ipage's own bodies for counting a batch. They are JSON, in ASCII."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import attrs

from ipage.model.codes import State
from ipage.model.tally import Batch, BatchPerson, BatchReply, with_people
from ipage.wire.ipp.frame import RS, Malformed

# So that the counts, and any one person, fit in a frame.
MAX_TEXT = 160


def format_query(id: int, part: int | None) -> str:
    """@param part: From 0. None asks for the counts alone."""
    return json.dumps({"id": id, "part": part})


def parse_query(body: str) -> tuple[int, int | None]:
    try:
        fields = json.loads(body.removesuffix(RS))
        id, part = fields.pop("id"), fields.pop("part", None)
        numbers = id, 0 if part is None else part
        if not fields and all(type(n) is int and 0 <= n < 2**62 for n in numbers):
            return id, part
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise Malformed('The body must be a JSON object with an "id", and perhaps a "part"')


def format_parts(batch: Batch, room: int) -> list[str]:
    """A record of the counts, then one for each person, in bodies of a given length."""
    text = batch.text[:MAX_TEXT]
    counts = attrs.evolve(batch, text=text, unanswered=(), unreached=(), people=())
    parts = [[_dump(counts)]]
    left = room - len(parts[0][0])
    for person in batch.people:
        if len(record := _dump(person)) >= room:
            record = _dump(_shortened(person))
        if len(record) >= left:
            parts.append([])
            left = room
        parts[-1].append(record)
        left -= len(record) + 1
    return list(map(RS.join, parts))


def _shortened(person: BatchPerson) -> BatchPerson:
    answer = person.answer
    return attrs.evolve(
        person,
        description=person.description[:MAX_TEXT],
        answer=answer and attrs.evolve(answer, text=answer.text[:MAX_TEXT]),
        replies=(),
    )


def _dump(value: attrs.AttrsInstance) -> str:
    fields = attrs.asdict(value)
    return json.dumps(fields, default=datetime.isoformat, separators=(",", ":"))


def parse_records(records: Sequence[str]) -> Batch:
    """A later server may say more, which is passed over."""
    try:
        counts, *people = map(json.loads, records)
        batch = Batch(**_known(Batch, counts, received_at=_time(counts)))
        return with_people(batch, map(_person, people))
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Malformed("It is not a batch") from None


def _known(cls: type[Any], fields: dict[str, Any], **given: object) -> dict[str, Any]:
    known = {name: fields[name] for name in attrs.fields_dict(cls)}
    lists = {name: tuple(value) for name, value in known.items() if type(value) is list}
    return known | lists | given


def _time(fields: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(fields["received_at"])


def _reply(fields: dict[str, Any]) -> BatchReply:
    return BatchReply(**_known(BatchReply, fields, received_at=_time(fields)))


def _person(fields: dict[str, Any]) -> BatchPerson:
    return BatchPerson(
        **_known(
            BatchPerson,
            fields,
            state=State(fields["state"]),
            answer=fields["answer"] and _reply(fields["answer"]),
            replies=tuple(map(_reply, fields["replies"])),
        )
    )
