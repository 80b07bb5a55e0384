"""Adding, changing and showing heartbeats, and who may."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from attrs import evolve, frozen

from ipage.core import audit
from ipage.core.accounts import accounts
from ipage.core.directory import addressing, directory_only, recipients
from ipage.core.request import Request
from ipage.core.triggers import beats, own_pages
from ipage.model.account import SITE, Permission, Role
from ipage.model.audit import Topic
from ipage.model.codes import Priority, label
from ipage.model.heartbeat import (
    LONGEST_PERIOD,
    Heartbeat,
    Pulse,
    in_words,
    seconds_in,
)
from ipage.model.message import MAX_DETAIL
from ipage.model.refusal import Conflict, Forbidden, Refusal, quote, storable
from ipage.store import heartbeats
from ipage.store.objects import fold
from ipage.store.transaction import Transaction

MAX_HEARTBEATS = 2000
MAX_NAME = 100
MAX_RECIPIENTS = 50


@frozen(kw_only=True)
class HeartbeatSettings:
    """
    What is null is left as it is.

    @ivar every: How often it should report, such as ``5m``: in s, m, h or d.
    @ivar grace: How late a beat may be. If empty, a tenth of ``every``.
    @ivar to: Names, or ``carrier:address``.
    @ivar text: It follows the news of a silence.
    @ivar senders: The accounts that may beat it. With none, any may.
    """

    every: str | None = None
    grace: str | None = None
    to: tuple[str, ...] | None = None
    priority: Priority | None = None
    text: str | None = None
    senders: tuple[str, ...] | None = None


@frozen(kw_only=True)
class HeartbeatRecord:
    """
    @ivar account: Who added it.
    @ivar grace: Empty for a tenth of ``every``.
    @ivar paused_until: Null unless a pause ends by itself.
    @ivar editable: Whether the asker may change it.
    """

    name: str
    state: Pulse
    every: str
    grace: str
    to: tuple[str, ...]
    priority: Priority
    text: str
    senders: tuple[str, ...]
    account: str
    last_beat_at: datetime | None
    last_beat_from: str
    paused_until: datetime | None
    editable: bool


def may_add(request: Request) -> bool:
    return request.may(Permission.SET_OWN_SCHEDULES) or _edits_all(request)


def _edits_all(request: Request) -> bool:
    is_operator = request.actor.role is Role.OPERATOR
    return is_operator or request.may(Permission.SET_SYSTEM_SCHEDULES)


def _may_edit(request: Request, heartbeat: Heartbeat) -> bool:
    is_own = heartbeat.account_id == request.actor.id
    return _edits_all(request) or (is_own and may_add(request))


def _may_see(request: Request, heartbeat: Heartbeat) -> bool:
    is_own = heartbeat.account_id == request.actor.id
    return is_own or request.sees_everything or _edits_all(request)


def check_may_add(request: Request) -> None:
    if not _edits_all(request):
        request.require(Permission.SET_OWN_SCHEDULES)


def _editable(request: Request, name: str) -> Heartbeat:
    check_may_add(request)
    heartbeat = beats.named(request, name)
    if not _may_edit(request, heartbeat):
        raise Forbidden(
            f'"{request.actor.name}" may not change {heartbeat.title}. That is for the '
            "account that added it, for operators, and for those with the permission "
            f"{label(Permission.SET_SYSTEM_SCHEDULES)}."
        )
    return heartbeat


def add(request: Request, name: str, settings: HeartbeatSettings) -> HeartbeatRecord:
    """With no account behind the request, it can page only what is shared."""
    tx, name = request.tx, name.strip()
    check_may_add(request)
    if not (0 < len(name) <= MAX_NAME and name.isprintable()) or not name.strip("."):
        raise Refusal(f"A heartbeat's name has 1 to {MAX_NAME} printable characters.")
    if "/" in name:
        raise Refusal(
            "A heartbeat's name is part of a URL, and so cannot have a slash."
        )
    if taken := heartbeats.named(tx, name):
        raise Conflict(f"There is already a {taken.title}.")
    if heartbeats.counts(tx).total() >= MAX_HEARTBEATS:
        raise Refusal(f"A site may have {MAX_HEARTBEATS} heartbeats.")
    if settings.every is None or settings.to is None:
        raise Refusal('A heartbeat needs "every" and "to".')
    maker = request.actor if request.actor.name else SITE
    blank = Heartbeat(
        name=name, account_id=maker.id, account=maker.name, every=0, recipients=()
    )
    heartbeat = heartbeats.insert(tx, _with(request, blank, settings))
    shown = _settings_in_words(request, heartbeat)
    _audit(request, "Added", heartbeat, [f"{k} {v}" for k, v in shown.items() if v])
    return record_of(request, heartbeat)


def change(request: Request, name: str, settings: HeartbeatSettings) -> HeartbeatRecord:
    """One that is not silent has a whole new period to report in."""
    old = _editable(request, name)
    new = _with(request, old, settings)
    before, after = (_settings_in_words(request, it) for it in (old, new))
    phrases = [
        f"{key} from {before[key] or 'none'} to {after[key] or 'none'}"
        for key in after
        if before[key] != after[key]
    ]
    if phrases := phrases + ["its text"] * (old.text != new.text):
        _audit(request, "Changed", new, phrases)
    if new.period != old.period and new.state is not Pulse.SILENT:
        new = new.restarted(new.state)
    if new.state is Pulse.SILENT and set(new.recipients) - set(old.recipients):
        beats.page_silence(request, new)
    return record_of(request, heartbeats.save(request.tx, new))


def pause(request: Request, name: str, length: str | None = None) -> HeartbeatRecord:
    """@param length: After which it resumes by itself."""
    heartbeat = _editable(request, name)
    seconds = _seconds("A pause", length, least=1) if length else None
    heartbeat, _ = beats.end_alarm(request, heartbeat, "has been paused.")
    until = seconds and request.now + seconds
    paused = evolve(heartbeat, state=Pulse.PAUSED, paused_until=until)
    _audit(request, "Paused", paused, [f"for {in_words(seconds)}"] if seconds else [])
    return record_of(request, heartbeats.save(request.tx, paused))


def resume(request: Request, name: str) -> HeartbeatRecord:
    heartbeat = _editable(request, name)
    if heartbeat.state is Pulse.PAUSED:
        heartbeat = heartbeats.save(request.tx, beats.resumed(heartbeat))
        _audit(request, "Resumed", heartbeat, [])
    return record_of(request, heartbeat)


def remove(request: Request, name: str) -> None:
    heartbeat = _editable(request, name)
    for user in request.configured:
        if user.beats and fold(user.beats) == fold(heartbeat.name):
            request.warn(
                f"Each message for {user.title} will fail, since it beats this "
                f"heartbeat. Change {user.table} in the configuration."
            )
    beats.end_alarm(request, heartbeat, "has been removed.")
    heartbeats.delete(request.tx, heartbeat)
    _audit(request, "Removed", heartbeat, [])


def every(request: Request) -> list[HeartbeatRecord]:
    """Those that the actor may see: the silent ones first, and then by name."""
    found = [it for it in heartbeats.every(request.tx) if _may_see(request, it)]
    found.sort(key=lambda heartbeat: not heartbeat.has_alarm)
    names = heartbeats.object_names(request.tx, found)
    return [_record(request, heartbeat, names) for heartbeat in found]


def with_alarms(request: Request) -> list[HeartbeatRecord]:
    troubled = heartbeats.silent_or_flapping(request.tx)
    found = [heartbeat for heartbeat in troubled if _may_see(request, heartbeat)]
    names = heartbeats.object_names(request.tx, found) if found else {}
    return [_record(request, heartbeat, names) for heartbeat in found]


def visible_counts(request: Request) -> Mapping[Pulse, int]:
    sees_all = request.sees_everything or _edits_all(request)
    return heartbeats.counts(request.tx, None if sees_all else request.actor.id)


def one(request: Request, name: str) -> HeartbeatRecord:
    heartbeat = beats.named(request, name)
    if not _may_see(request, heartbeat):
        raise Forbidden(f'"{request.actor.name}" may not see {heartbeat.title}.')
    return record_of(request, heartbeat)


def exists(tx: Transaction, name: str) -> bool:
    return heartbeats.named(tx, name) is not None


def counts(tx: Transaction) -> Mapping[Pulse, int]:
    found = heartbeats.counts(tx)
    return {state: found[state] for state in Pulse}


def _with(request: Request, old: Heartbeat, settings: HeartbeatSettings) -> Heartbeat:
    new = evolve(old, priority=settings.priority or old.priority)
    if settings.every is not None:
        new = evolve(new, every=_seconds("A heartbeat's period", settings.every, 1))
    if (grace := settings.grace) is not None:
        new = evolve(new, grace=_seconds("The grace", grace, 0) if grace else None)
    if settings.text is not None:
        if len(settings.text) > MAX_DETAIL:
            raise Refusal(f"A heartbeat's text may have {MAX_DETAIL} characters.")
        new = evolve(new, text=storable(settings.text).strip())
    if settings.senders is not None:
        found = (accounts.named(request.tx, name).name for name in settings.senders)
        new = evolve(new, senders=tuple(dict.fromkeys(found)))
    if settings.to is not None:
        if not 0 < len(settings.to) <= MAX_RECIPIENTS:
            raise Refusal(f"A heartbeat needs 1 to {MAX_RECIPIENTS} recipients.")
        stored = dict.fromkeys(_recipients(request, old, settings.to))
        new = evolve(new, recipients=tuple(stored))
    return new


def _seconds(what: str, text: str, least: float) -> float:
    seconds = seconds_in(text)
    if not least <= seconds <= LONGEST_PERIOD:
        limits = f"{in_words(least)} to {in_words(LONGEST_PERIOD)}"
        raise Refusal(f"{what} must be from {limits}.")
    return seconds


def _recipients(
    request: Request, heartbeat: Heartbeat, typed: tuple[str, ...]
) -> Iterator[str]:
    """Names are its maker's, whoever edits it. The editor's own limits hold."""
    as_maker = own_pages.as_site(request, heartbeat.account_id)
    for text in map(storable, typed):
        entry = recipients.entry_named(as_maker, text)
        if entry is None:
            to = recipients.by_address(request, text, None)
            yield addressing.as_held(to)
            continue
        try:
            reached = recipients.everyone_in(as_maker, entry)
        except Refusal as refusal:
            reached = []
            request.warn(f"{quote(entry.name)} reaches nobody now. {refusal}")
        for to in reached:
            directory_only.permitted(request, to)
        yield f"#{entry.id}"


def record_of(request: Request, heartbeat: Heartbeat) -> HeartbeatRecord:
    return _record(request, heartbeat, heartbeats.object_names(request.tx, [heartbeat]))


def _record(
    request: Request, heartbeat: Heartbeat, names: Mapping[str, str]
) -> HeartbeatRecord:
    def moment(seconds: float | None) -> datetime | None:
        return (
            None if seconds is None else datetime.fromtimestamp(seconds, request.zone)
        )

    return HeartbeatRecord(
        name=heartbeat.name,
        state=heartbeat.state,
        every=in_words(heartbeat.every),
        grace="" if heartbeat.grace is None else in_words(heartbeat.grace),
        to=tuple(_as_typed(request, to, names) for to in heartbeat.recipients),
        priority=heartbeat.priority,
        text=heartbeat.text,
        senders=heartbeat.senders,
        account=heartbeat.account,
        last_beat_at=moment(heartbeat.last_beat_at),
        last_beat_from=heartbeat.last_beat_from,
        paused_until=moment(heartbeat.paused_until),
        editable=_may_edit(request, heartbeat),
    )


def _as_typed(request: Request, stored: str, names: Mapping[str, str]) -> str:
    if stored.startswith("#"):
        return names.get(stored, stored)
    return addressing.shown_address(request, stored)


def _settings_in_words(request: Request, heartbeat: Heartbeat) -> dict[str, str]:
    """For the audit log, which names no private object."""
    shared = heartbeats.object_names(request.tx, [heartbeat], only_shared=True)
    to = (quote(_as_typed(request, to, shared)) for to in heartbeat.recipients)
    return {
        "every": in_words(heartbeat.every),
        "grace": "" if heartbeat.grace is None else in_words(heartbeat.grace),
        "recipients": ", ".join(to),
        "priority": label(heartbeat.priority),
        "senders": ", ".join(map(quote, heartbeat.senders)),
    }


def _audit(request: Request, verb: str, about: Heartbeat, phrases: list[str]) -> None:
    summary = f"{verb} {about.title}" + f": {'; '.join(phrases)}" * bool(phrases)
    audit.record(request.tx, request.author, Topic.OBJECT, summary)
