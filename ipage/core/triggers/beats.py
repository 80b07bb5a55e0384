"""A heartbeat's beats, its silence, and the pages that tell of each change."""

from attrs import evolve

from ipage.core.escalation import keyed, resolving
from ipage.core.request import Request
from ipage.core.triggers import own_pages
from ipage.model.alarm import Resolution
from ipage.model.event import Event, EventType, timestamp
from ipage.model.heartbeat import FLAPPING_AT, Heartbeat, Pulse, in_words
from ipage.model.order import Accepted
from ipage.model.refusal import Forbidden, NotFound, quote, storable
from ipage.model.rule import OwnPage
from ipage.store import heartbeats, owed_pages

# While a silence has reached nobody it is paged again, at intervals that double.
FIRST_REPEAT, LONGEST_REPEAT = 60.0, 3600.0


def named(request: Request, name: str) -> Heartbeat:
    if heartbeat := heartbeats.named(request.tx, storable(name)):
        return heartbeat
    raise NotFound(f"There is no heartbeat {quote(name)}.")


def by_account(request: Request, name: str, client: str = "") -> Heartbeat:
    heartbeat, actor = named(request, name), request.actor.name
    allowed = map(str.casefold, heartbeat.senders)
    if actor and heartbeat.senders and actor.casefold() not in allowed:
        raise Forbidden(f'"{actor}" is not among those who may beat {heartbeat.title}.')
    by = " at ".join(filter(None, [actor, client])) or "the command line"
    return _beat(request, heartbeat, by)[0]


def by_rule(request: Request, name: str, by: str) -> Accepted:
    """The configuration may beat any."""
    return _beat(request, named(request, name), by)[1]


def _beat(request: Request, old: Heartbeat, by: str) -> tuple[Heartbeat, Accepted]:
    new, told = old.beaten(request.now, by), Accepted([])
    if new.state is Pulse.ALIVE and new.has_alarm:
        news = "is steady again."
        if old.state is Pulse.SILENT and old.last_beat_at is not None:
            news = f"is back, after {in_words(request.now - old.last_beat_at)}."
        elif old.state is Pulse.SILENT:
            news = "has reported for the first time."
        new, told = end_alarm(request, new, news)
        _add_event(request, EventType.HEARTBEAT_BACK, new)
    return heartbeats.save(request.tx, new), told


def end_alarm(
    request: Request, heartbeat: Heartbeat, news: str
) -> tuple[Heartbeat, Accepted]:
    """Tell those who were paged for its silence, if any were. It is not saved."""
    if not heartbeat.has_alarm:
        return heartbeat, Accepted([])
    acting = own_pages.as_site(request, heartbeat.account_id)
    origin = own_pages.origin_of(acting, heartbeat.title)
    resolution = Resolution(heartbeat.alarm_key, _worded(heartbeat, news))
    try:
        told = resolving.resolve(acting, origin, resolution)
    except NotFound:
        told = Accepted([])
    return evolve(heartbeat, has_alarm=False), told


def is_due(heartbeat: Heartbeat, now: float, uncounted: float = 0) -> bool:
    """@param uncounted: Seconds that its times do not have yet."""
    if heartbeat.paused_until is not None:
        return heartbeat.paused_until <= now
    return not heartbeat.is_fresh and heartbeat.time_left <= uncounted


def attend(request: Request, id: int) -> None:
    """Page for one that `is_due`, unless it has been beaten or changed meanwhile."""
    heartbeat = heartbeats.by_id(request.tx, id)
    if heartbeat is None or not is_due(heartbeat, request.now):
        return
    if heartbeat.state is Pulse.PAUSED:
        heartbeats.save(request.tx, resumed(heartbeat))
        return
    if heartbeat.state is not Pulse.SILENT:
        heartbeat = evolve(
            heartbeat, state=Pulse.SILENT, silences=heartbeat.silences + 1
        )
    if not heartbeat.has_alarm:
        _add_event(request, EventType.HEARTBEAT_SILENT, heartbeat)
    if not heartbeat.has_alarm or _is_unheard(request, heartbeat):
        page_silence(request, heartbeat)
    wait = min(max(heartbeat.quiet - heartbeat.period, FIRST_REPEAT), LONGEST_REPEAT)
    heartbeats.save(
        request.tx, evolve(heartbeat, has_alarm=True, check_at=heartbeat.quiet + wait)
    )


def page_silence(request: Request, heartbeat: Heartbeat) -> None:
    """While its alarm is open, this reaches only those who have not heard."""
    own_pages.store(request, _page(request, heartbeat))


def resumed(heartbeat: Heartbeat) -> Heartbeat:
    state = Pulse.WAITING if heartbeat.last_beat_at is None else Pulse.ALIVE
    return evolve(heartbeat, paused_until=None, silences=0).restarted(state)


def _is_unheard(request: Request, heartbeat: Heartbeat) -> bool:
    alarm = request.tx, heartbeat.account_id, heartbeat.alarm_key
    return not owed_pages.exists_for_alarm(*alarm) and keyed.has_reached_nobody(*alarm)


def _page(request: Request, heartbeat: Heartbeat) -> OwnPage:
    news = "is silent: it has never reported."
    if heartbeat.last_beat_at is not None:
        last = request.wall(heartbeat.last_beat_at)
        news = f"is silent since {last:%H:%M} on {last.day} {last:%b}."
    if heartbeat.silences >= FLAPPING_AT:
        news += " It is flapping, so no more is paged until it is steady."
    return OwnPage(
        account_id=heartbeat.account_id,
        account=heartbeat.account,
        for_site=True,
        client=heartbeat.title,
        to=heartbeat.recipients,
        text=f"{_worded(heartbeat, news)} {heartbeat.text}".rstrip(),
        priority=heartbeat.priority,
        alarm=heartbeat.alarm_key,
    )


def _worded(heartbeat: Heartbeat, news: str) -> str:
    return f'Heartbeat "{heartbeat.name}" {news}'


def _add_event(request: Request, type: EventType, heartbeat: Heartbeat) -> None:
    data = {
        "heartbeat": heartbeat.name,
        "every": heartbeat.every,
        "last_beat_at": timestamp(heartbeat.last_beat_at),
    }
    request.tx.add_event(
        Event(type, request.now, data, account_id=heartbeat.account_id)
    )


def ids_by_name(request: Request) -> dict[str, int]:
    return {heartbeat.name: heartbeat.id for heartbeat in heartbeats.every(request.tx)}


def name_of(request: Request, id: int) -> str:
    """For a screen, which may be older than a heartbeat that has taken the name."""
    for name, its_id in ids_by_name(request).items():
        if its_id == id:
            return name
    raise NotFound("That heartbeat has been removed, so nothing was done.")
