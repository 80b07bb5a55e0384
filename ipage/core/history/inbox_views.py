"""The inbox, as people and scripts are shown it. The field names are public."""

from datetime import datetime, tzinfo

from attrs import frozen

from ipage.core.history.views import as_record
from ipage.model.codes import Priority
from ipage.model.hints import recast
from ipage.model.rule import Outcome
from ipage.store import (
    consequences,
    news,
)
from ipage.store.transaction import Transaction


@frozen(kw_only=True)
class ConsequenceRecord:
    """
    @ivar rule: Its name, or its number in the file, such as ``#2``.
    @ivar description: Why, or what else there is to say.
    @ivar messages: The ids of its first 100 pages.
    """

    rule: str
    outcome: Outcome
    description: str
    messages: tuple[int, ...]
    escalations: tuple[int, ...]


@frozen(kw_only=True)
class InboxRecord:
    """
    @ivar caused: What a rule made of it; null if none took it.
    @ivar reply_to: The id of the message that it answers.
    @ivar priority: What its sender marked it as, if the carrier says.
    """

    id: int
    sender: str
    text: str
    carrier: str
    received_at: datetime
    sent_at: datetime | None
    reply_to: int | None
    caused: ConsequenceRecord | None
    subject: str
    priority: Priority | None


def of_inbox(
    tx: Transaction,
    zone: tzinfo,
    last: int | None,
    before: int | None = None,
    *,
    with_replies: bool = False,
) -> list[InboxRecord]:
    """Oldest first."""
    found = news.inbox(tx, with_replies=with_replies, last=last, before=before)
    taken = consequences.by_ids(tx, [arrival.id for arrival in found])
    caused = {id: recast(it, ConsequenceRecord) for id, it in taken.items()}
    return [
        as_record(
            InboxRecord,
            arrival,
            zone,
            reply_to=arrival.message_id,
            caused=caused.get(arrival.id),
        )
        for arrival in found
    ]
