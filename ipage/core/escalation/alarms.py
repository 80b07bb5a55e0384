"""
Keeping each alert group's history, and its recipients' last page true.

A group has a history for each policy that it is sent to, and one for each list of
other recipients, so that a sender may give one notice to several URLs.
"""

import hashlib
from collections.abc import Iterable, Sequence

from attrs import evolve, frozen
from twisted.logger import Logger

from ipage.core.directory import recipients
from ipage.core.escalation import coverage, ending
from ipage.core.messages import attempts, slices, submission
from ipage.core.messages.submission import Admitted
from ipage.core.request import Request
from ipage.model import alert_group
from ipage.model.alert_group import AlertGroup
from ipage.model.codes import State
from ipage.model.message import Alarm, Destination, Message
from ipage.store import alert_groups, history, messages, queue
from ipage.store.escalations import Outline
from ipage.store.transaction import Transaction

_FIRES_AGAIN = "Withdrawn: the alarm is firing again."

_log = Logger()


def key_of(
    request: Request, to: object, about: object, hold_until: float | None = None
) -> str:
    return key_for(request.actor.id, to, about, hold_until)


def key_for(
    account_id: int, to: object, about: object, hold_until: float | None = None
) -> str:
    """What an alarm's repeats are known by. It is stored, so must not change."""
    return _digest((account_id, to, about, hold_until))


def _digest(identity: object) -> str:
    return hashlib.sha256(ascii(identity).encode()).hexdigest()


def recipient_key(to: Destination) -> str:
    """A contact is the same recipient at any address."""
    return _digest(to.contact_id or to.identity)


def stored_group(tx: Transaction, key: str, outlines: Sequence[Outline]) -> AlertGroup:
    """@param outlines: The group's escalations that have alerts."""
    return alert_groups.get(tx, key) or coverage.seeded(outlines)


def track(
    request: Request, key: str, notice: Alarm, outlines: Sequence[Outline] = ()
) -> tuple[AlertGroup, bool]:
    """
    Add a notice to its group's history. Return what `alert_group.after_notice` does.

    @param outlines: The group's escalations that have alerts.
    """
    tx = request.tx
    before = stored_group(tx, key, outlines)
    group, is_over = alert_group.after_notice(before, notice, request.now)
    alert_groups.save(tx, key, group, request.now)
    if not notice.says_over:
        if not before.firing:
            alert_groups.forget_untold(tx, key)
        _withdraw_all_clears(request, key)
    elif not is_over:
        text = "A resolution from {account} is not paged: its group still has alerts"
        tx.after_commit(lambda: _log.info(text, account=request.actor.name))
    return group, is_over


def _withdraw_all_clears(request: Request, key: str) -> None:
    tx = request.tx
    if waiting := alert_groups.take_back_all_clears(tx, key):
        ending.withdraw(tx, waiting, _FIRES_AGAIN, request.now)


def _withdraw_firing(request: Request, ids: list[int]) -> None:
    """One that is still in line, ahead of the all-clear, has one try."""
    tx, put_off = request.tx, []
    for page in messages.by_ids(tx, ids[-slices.SLICE :]):
        if page.state is State.QUEUED and page.due_at is None and not page.failures:
            queue.ask_back(tx, page.id, ending.ALARM_IS_OVER, request.now)
        elif not page.finished:
            put_off.append(page.id)
    withdrawn = attempts.withdraw(tx, put_off, ending.ALARM_IS_OVER, {}, request.now)
    if rest := [page.id for page in withdrawn] + ids[: -slices.SLICE]:
        queue.ask_to_cancel(tx, rest)


def store_pages(
    request: Request, key: str, pages: list[Admitted], nothing_fires: bool
) -> list[Message]:
    """
    Store a notice's pages, and note whom they are for.

    @param nothing_fires: For any sender. Then earlier pages are out of date.
    """
    tx, stored = request.tx, submission.commit(request, pages)
    for asked, page in zip((it.asked for it in pages), stored, strict=True):
        if page.in_vain or asked.alarm is None:
            continue
        recipient = recipient_key(asked.to)
        if nothing_fires:
            _withdraw_firing(request, alert_groups.mark_told(tx, key, recipient))
        if page.repeat_of is None:
            alert_groups.add_page(tx, key, recipient, page.id, asked.alarm.says_over)
    return stored


def destinations_of(request: Request, pages: Iterable[Message]) -> list[Destination]:
    """Those who were paged, once each."""
    latest = {recipient_key(page.destination): page for page in pages}
    found = [_destination_after(request, page) for page in latest.values()]
    return [found[index] for index in dict.fromkeys(recipients.stand_ins(found))]


def _destination_after(request: Request, page: Message) -> Destination:
    """Where failover took the page, unless its contact has been changed since."""
    given = page.destination
    current = recipients.as_now(request, given)
    has_failed_over = (given.carrier_id, given.address) != (
        page.carrier_id,
        page.address,
    )
    if has_failed_over and current.identity == given.identity:
        return evolve(
            given, carrier_id=page.carrier_id, address=page.address, further=()
        )
    return current


@frozen
class DirectNotice:
    """A notice for recipients that are not policies. Each of its slices commits it."""

    recipients: tuple[str, ...]
    alarm: Alarm

    def _key(self, request: Request) -> str:
        return key_of(request, sorted(set(self.recipients)), self.alarm.key)

    def also_for(
        self, request: Request, reached: list[list[Destination]]
    ) -> list[list[Destination]]:
        """An all-clear is for those, too, who have left a rota or a group since."""
        if self.alarm.silent or not self.alarm.says_over:
            return []
        current = {recipient_key(to) for destinations in reached for to in destinations}
        untold = alert_groups.untold(request.tx, self._key(request))
        ids = [id for recipient, id in untold.items() if recipient not in current]
        pages = history.in_slices(request.tx, ids)
        return [[to] for to in destinations_of(request, pages)]

    def commit(self, request: Request, pages: list[Admitted]) -> list[Message]:
        key = self._key(request)
        group, is_over = track(request, key, self.alarm)
        if self.alarm.says_over and not is_over:
            return []
        return store_pages(request, key, pages, not group.firing)
