"""Messages and their attempts, as records. `queue` has them as work to do."""

import hashlib
import json
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache, partial
from itertools import groupby

import attrs
from attrs import evolve

from ipage.model.codes import (
    AddressType,
    CarrierKind,
    ConnectionType,
    Priority,
    Result,
    State,
)
from ipage.model.delivery import Attachment
from ipage.model.dlr import DlrRequest
from ipage.model.message import Attempt, Itinerary, Message, Move, Via
from ipage.model.options import Options
from ipage.model.twoway import Question
from ipage.store import documents, paths
from ipage.store.changes import Kind
from ipage.store.table import Table, marks
from ipage.store.transaction import Transaction

# A longer text is stored once, however many people it goes to.
LONG_TEXT = 2000
TEXT = """
    CASE WHEN text_digest IS NULL THEN text
    ELSE (SELECT body FROM texts WHERE digest = text_digest) END
"""
# A batch's first message stores none, so a lone page has no entry in that index.
BATCH = "coalesce(batch, id)"
# Older versions kept only the time of the latest news.
_DELIVERED_AT = "coalesce(delivered_at, CASE WHEN state = 'delivered' THEN news_at END)"

MESSAGES = Table(
    "messages",
    Message,
    read={
        "connection": ConnectionType,
        "carrier_kind": CarrierKind,
        "address_type": AddressType,
        "priority": Priority,
        "state": State,
        "result": Result,
        "parts": lambda text: tuple(json.loads(text)) if text else (),
        "subject_for_email": bool,
        "alert": bool,
        "truncation": Result,
        "refused": bool,
        "possible_duplicate": bool,
        "acknowledged": bool,
        "scheduled": bool,
        "escalated": bool,
        "question": lambda text: Question(tuple(json.loads(text))),
        "wants_read": bool,
        "may_truncate": bool,
        "shared": bool,
        "notice": bool,
        # All the pages of one send have the same.
        "dlr": lru_cache(32)(partial(documents.load, DlrRequest)),
        "itinerary": partial(documents.load, Itinerary),
        # All of a group's pages have the same.
        "via": lru_cache(16)(partial(documents.load, Via)),
        "through": lambda stored: paths.load(stored) if stored else (),
        "options": partial(documents.load, Options),
    },
    write={
        "parts": lambda parts: json.dumps(parts) if parts else "",
        "question": lambda question: question and json.dumps(question.choices),
        "dlr": lru_cache(32)(lambda request: request and documents.dump(request)),
        "itinerary": lambda itinerary: itinerary and documents.dump(itinerary),
        "via": lru_cache(16)(lambda via: via and documents.dump(via)),
        "through": paths.dump,
        "options": lambda options: options and documents.dump(options),
        "batch": lambda batch: batch or None,
    },
    make=Message.of,
    computed={
        "text": TEXT,
        "batch": BATCH,
        "through": "coalesce(through, '')",
        "delivered_at": _DELIVERED_AT,
    },
)
_ATTEMPTS = Table("attempts", Attempt, {"result": Result})
_MOVES = Table("moves", Move, {})
_ATTACHMENTS = Table("attachments", Attachment, {})

_UNUSED = "NOT EXISTS (SELECT 1 FROM messages WHERE text_digest = digest)"
_CHANGEABLE = [
    field.name
    for field in attrs.fields(Message)
    if field.name not in ("id", "text", "batch")
]
_PROGRESS = (
    "state",
    "due_at",
    "finished_at",
    "fragments",
    "fragments_sent",
    "parts",
    "failures",
    "result",
    "description",
    "truncation",
    "refused",
    "possible_duplicate",
)


def insert(tx: Transaction, messages: Sequence[Message]) -> list[Message]:
    ids: list[int] = []
    for long_text, run in groupby(messages, _long_text):
        if long_text is None:
            ids += MESSAGES.insert(tx, run)
        else:
            rows = [message.but(text="") for message in run]
            ids += MESSAGES.insert(tx, rows, text_digest=_add_text(tx, long_text))
    stored = [
        message.but(id=id, batch=message.batch or id)
        for message, id in zip(messages, ids, strict=True)
    ]
    tx.record(Kind.ADDED, stored)
    return stored


def _long_text(message: Message) -> str | None:
    return message.text if len(message.text) > LONG_TEXT else None


def _add_text(tx: Transaction, text: str) -> str:
    digest = hashlib.sha256(text.encode()).hexdigest()
    if not tx.value("SELECT 1 FROM texts WHERE digest = ?", digest):
        tx.run("INSERT INTO texts VALUES (?, ?) ON CONFLICT DO NOTHING", digest, text)
    return digest


def unused_texts(tx: Transaction) -> list[str]:
    return [
        digest for (digest,) in tx.rows(f"SELECT digest FROM texts WHERE {_UNUSED}")
    ]


def delete_texts(tx: Transaction, digests: Collection[str]) -> None:
    """Those of them that no message has come to use since they were found."""
    tx.run(
        f"DELETE FROM texts WHERE digest IN ({marks(digests)}) AND {_UNUSED}", *digests
    )


def save_progress(tx: Transaction, messages: Sequence[Message]) -> None:
    MESSAGES.update(tx, messages, *_PROGRESS)
    tx.record(Kind.PROGRESSED, messages)


def save_news(tx: Transaction, message: Message, kind: Kind = Kind.NEWS) -> None:
    fields = "state", "result", "description", "news_at", "delivered_at"
    MESSAGES.update(tx, [message], *fields)
    tx.record(kind, [message])


def save_time_of_delivery(tx: Transaction, message: Message) -> None:
    MESSAGES.update(tx, [message], "delivered_at")


def save_description(tx: Transaction, message: Message) -> None:
    MESSAGES.update(tx, [message], "description")


def forget_pass_code(tx: Transaction, id: int) -> None:
    tx.run("UPDATE messages SET pass_code = '' WHERE id = ?", id)


def acknowledge(tx: Transaction, ids: Iterable[int]) -> None:
    tx.set_all("messages", ids, acknowledged=True)


def by_ids(tx: Transaction, ids: Collection[int]) -> list[Message]:
    return MESSAGES.select(tx, f"WHERE id IN ({marks(ids)}) ORDER BY id", *ids)


def add_attempts(tx: Transaction, attempts: Iterable[Attempt]) -> None:
    _ATTEMPTS.insert(tx, attempts)


def attempts_of(tx: Transaction, ids: Collection[int]) -> dict[int, list[Attempt]]:
    return _ATTEMPTS.by_message(tx, ids)


def save_move(tx: Transaction, message: Message, move: Move | None, kind: Kind) -> None:
    """@param move: None if its carrier and address are as they were."""
    MESSAGES.update(tx, [message], *_CHANGEABLE)
    _MOVES.insert(tx, [move] if move else [])
    tx.record(kind, [message])


def save_itinerary(tx: Transaction, message: Message) -> None:
    MESSAGES.update(tx, [message], "itinerary", "due_at")
    tx.record(Kind.PROGRESSED, [message])


def cancel_itinerary(tx: Transaction, message: Message) -> None:
    if message.itinerary is not None:
        itinerary = evolve(message.itinerary, cancelled=True)
        MESSAGES.update(tx, [message.but(itinerary=itinerary)], "itinerary")


def moves_of(tx: Transaction, ids: Collection[int]) -> dict[int, list[Move]]:
    return _MOVES.by_message(tx, ids)


def add_attachment(tx: Transaction, attachment: Attachment) -> int:
    return _ATTACHMENTS.insert(tx, [attachment])[0]


def attachment(tx: Transaction, id: int) -> Attachment | None:
    return _ATTACHMENTS.first(tx, "WHERE id = ?", id)


def used_attachments(tx: Transaction) -> list[int]:
    """Those that no message is still to carry."""
    if not tx.value("SELECT 1 FROM attachments LIMIT 1"):
        return []
    sql = """
        SELECT id FROM attachments WHERE id NOT IN (
            SELECT attachment_id FROM messages
            WHERE finished_at IS NULL AND attachment_id IS NOT NULL
        )
    """
    return [id for (id,) in tx.rows(sql)]


def delete_attachment(tx: Transaction, id: int) -> None:
    tx.run("DELETE FROM attachments WHERE id = ?", id)
