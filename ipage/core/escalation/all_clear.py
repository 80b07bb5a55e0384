"""Telling everyone whom a policy has paged for an alert group that it is over."""

from collections.abc import Sequence, Set
from functools import partial
from typing import NamedTuple

from attrs import evolve

from ipage.core.escalation import acknowledging, alarms, coverage, steps
from ipage.core.messages import slices, submission
from ipage.core.messages.slices import Slice
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.model import alert_group
from ipage.model.directory import Entry
from ipage.model.duty import Policy
from ipage.model.message import Alarm, Destination, Message, Origin, Submission
from ipage.model.order import Accepted, Once
from ipage.store import alert_groups, catalogue, escalations, history
from ipage.store.escalations import Outline
from ipage.store.transaction import Transaction


class Sliced(NamedTuple):
    """
    An all-clear's pages, if they are too many for the write that ends the alarm.

    They are stored first, so that a sender that asks again after a crash finds the
    escalation still there.

    @ivar told: The pages whose recipients they are for.
    """

    slices: list[Slice]
    told: set[int]


def started_through(request: Request, entry: Entry, notice: Alarm) -> list[Destination]:
    """The policies that a name came to while an alert group was firing."""
    tx = request.tx
    policy_ids = catalogue.ids(tx, catalogue.Search([Policy]), request.actor)
    keys = [alarms.key_of(request, id, notice.key) for id in policy_ids]
    found = (
        started.plan.page.to for started in escalations.with_alerts_among(tx, keys)
    )
    return [to for to in found if to.via and to.via.id == entry.id]


def escalations_ended(
    tx: Transaction, key: str, before: Sequence[Outline], after: Sequence[Outline]
) -> list[Outline]:
    """All of the group's; or only this notice's, while another sender's go on."""
    if any(outline.alerts for outline in after):
        return [old for old, new in zip(before, after, strict=True) if not new.alerts]
    return escalations.about(tx, key)


def tell(
    request: Request,
    origin: Origin,
    asked: Submission,
    key: str,
    ended: Sequence[Outline],
    nothing_fires: bool,
    told: Set[int],
) -> list[Message]:
    """@param told: See `Sliced`."""
    paged = _paged(request.tx, asked, key, ended, told)
    pages = _plan(request, origin, asked, paged)
    return _store(key, pages, nothing_fires, request).messages


def in_slices(request: Request, origin: Origin, asked: Submission) -> Sliced | None:
    tx, notice = request.tx, asked.alarm
    if notice is None or not notice.says_over or asked.question is not None:
        return None
    key = alarms.key_of(request, asked.to.policy_id, notice.key)
    before = escalations.with_alerts(tx, key)
    stored = alarms.stored_group(tx, key, before)
    group, is_over = alert_group.after_notice(stored, notice, request.now)
    if not is_over:
        return None
    after, _ = coverage.after_notice(before, group, notice)
    ended = escalations_ended(tx, key, before, after)
    paged = _paged(tx, asked, key, ended, frozenset())
    if len(paged) <= steps.BIG:
        return None
    pages, parts = _plan(request, evolve(origin, session=""), asked, paged), []
    # Two senders may tell of the same end at once.
    occasion = max(outline.id for outline in ended) if ended else paged[-1].id

    def store(some: list[Admitted], once: Once, request: Request) -> Accepted:
        """A notice that was ahead of this one may have been stored since."""
        current = alarms.stored_group(request.tx, key, before)
        left, is_still_over = alert_group.after_notice(current, notice, request.now)
        if not is_still_over:
            return Accepted([])
        make = partial(_store, key, some, not left.firing)
        return slices.at_most(request, once, make)

    for some in slices.cut(pages, partial(submission.weight_of, request)):
        contents = slices.contents_of(page.message for page in some)
        once = Once(f"all clear {key} {occasion} {contents!a}")
        parts.append(Slice(contents, partial(store, some, once)))
    return Sliced(parts, {page.id for page in paged})


def _paged(
    tx: Transaction,
    asked: Submission,
    key: str,
    ended: Sequence[Outline],
    told: Set[int],
) -> list[Message]:
    """The pages of all who have heard of the alarm, and not of its end."""
    if asked.alarm and asked.alarm.silent:
        return []
    tried = (id for it in ended for id in escalations.tried_pages(tx, it.id))
    pages = history.in_slices(tx, [id for id in tried if id not in told])
    withdrawn = [id for id in alert_groups.untold(tx, key).values() if id not in told]
    return [*filter(acknowledging.was_paged, pages), *history.in_slices(tx, withdrawn)]


def _plan(
    request: Request, origin: Origin, asked: Submission, paged: list[Message]
) -> list[Admitted]:
    people = alarms.destinations_of(request, paged)
    return submission.plan(request, origin, [evolve(asked, to=to) for to in people])


def _store(
    key: str, pages: list[Admitted], nothing_fires: bool, request: Request
) -> Accepted:
    # Each ends an escalation of its own, so it repeats nothing.
    request = evolve(request, repeat_window=None)
    return Accepted(alarms.store_pages(request, key, pages, nothing_fires))
