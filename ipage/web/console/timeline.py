"""All that is known of one message, in the order in which it happened."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ipage.core.history.message_views import MessageRecord
from ipage.model.codes import SUCCESSFUL, Priority, State
from ipage.model.news import Handover
from ipage.model.outbox import OutboxState
from ipage.model.tally import reply_words
from ipage.web.console.wording import why


class Moment(NamedTuple):
    """
    @ivar at: None where the time is not kept.
    @ivar mark: The name of its icon.
    """

    at: datetime | None
    mark: str
    title: str
    detail: str = ""


def of(message: MessageRecord, receipts: list[Handover]) -> list[Moment]:
    moments = [
        *_start(message),
        *_attempts(message),
        *_moves(message),
        *_ending(message, receipts),
        *_delivery_reports(message),
        *_replies(message),
    ]
    last = message.news_at or message.finished_at or message.received_at
    return sorted(moments, key=lambda each: each.at or last)


def _start(message: MessageRecord) -> Iterator[Moment]:
    source = f" at {message.client}" if message.client else ""
    by = "A schedule of " if message.scheduled else "From "
    yield Moment(
        message.received_at, "queued", "Accepted", f"{by}{message.account}{source}"
    )
    if message.state is State.HELD:
        yield Moment(message.released_at, "held", "Will be sent")


def _attempts(message: MessageRecord) -> Iterator[Moment]:
    """A run of attempts that failed alike is one moment, at the last of them."""
    alike = attrgetter("carrier", "fragment", "result", "cause")
    for _, run in groupby(message.attempts, alike):
        *earlier, last = run
        part = f"Part {last.fragment} of {message.fragments}: " * (
            message.fragments > 1
        )
        if reason := why(last.result):
            tries = f", {len(earlier) + 1} attempts" if earlier else ""
            title = f"{part}{reason.what} ({last.carrier}{tries})"
            yield Moment(last.at, "failed", title, last.cause)
        else:
            yield Moment(last.at, "sent", f"{part}Taken by {last.carrier}", last.cause)


def _replies(message: MessageRecord) -> Iterator[Moment]:
    for reply in message.replies:
        title = f"Reply from {reply.sender}"
        if reply.priority and reply.priority is not Priority.NORMAL:
            title += f" ({reply.priority.name.lower()})"
        subject = f"[{reply.subject}] " if reply.subject else ""
        words = subject + reply_words(reply.text, reply.choice)
        yield Moment(reply.received_at, "reply", title, words)


def _moves(message: MessageRecord) -> Iterator[Moment]:
    for each in message.moves:
        title = f"Moved to {each.to_address} on {each.to_carrier}"
        yield Moment(each.at, "sending", title, each.cause)


def _delivery_reports(message: MessageRecord) -> Iterator[Moment]:
    marks = {OutboxState.WAITING: "queued", OutboxState.SENT: "sent"}
    for report in message.delivery_reports:
        what = f"({report.news})" if report.news else report.status
        which = f" {what} to {report.server}" if what else ""
        title = f"Delivery report{which}: {report.state.replace('-', ' ')}"
        yield Moment(report.at, marks.get(report.state, "failed"), title, report.cause)


def _ending(message: MessageRecord, receipts: list[Handover]) -> Iterator[Moment]:
    state = message.state
    for each in receipts:
        if each.progress and message.fragments > 1:
            title = f"Receipt for part {each.fragment}: {each.progress}"
            yield Moment(None, each.progress, title, each.cause)
    if state in (State.DELIVERED, State.READ):
        at = message.news_at or message.finished_at
        if state is State.READ and message.delivered_at not in (None, at):
            yield Moment(message.delivered_at, State.DELIVERED, "Delivered")
        yield Moment(at, state, "Delivered" if state is State.DELIVERED else "Read")
    elif message.finished_at and not (state in SUCCESSFUL and message.attempts):
        at = message.news_at or message.finished_at
        yield Moment(at, state, state.title(), message.description)
