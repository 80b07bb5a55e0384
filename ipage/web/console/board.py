"""The board: all that needs somebody, who is on duty, and what is down."""

from functools import partial

from ipage.core.history import overview
from ipage.core.history.board import attention, failed, received
from ipage.core.request import Request
from ipage.core.triggers import heartbeats
from ipage.model.refusal import Refusal
from ipage.web.console import cookie
from ipage.web.console.fields import MAX_ID, as_number
from ipage.web.console.fragments import Fragments
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.console.wording import counted
from ipage.web.exchange import Answer

ROWS = 6
ROWS_OF_ALL = 200
_DEALT_ROWS = 4
_DEALT_SECONDS = 24 * 3600

screens = Screens()
_fragments = Fragments()


@screens.get("/board")
async def board(visit: Visit) -> Answer:
    premises, health = visit.call.premises, visit.health
    shows_all = visit.form.flag("all")
    most = ROWS_OF_ALL if shows_all else ROWS

    def gather(request: Request) -> Values:
        found = attention.gather(request, health)
        batches = found.failures
        # Only a list that has reached its own limit starts with the last to fail.
        if shows_all or most < len(batches) < attention.COUNTED:
            batches = failed.waiting(request, most)
        ids = received.waiting(request, most) if shows_all else found.incoming
        incoming = received.by_ids(request, ids[:most])
        since = request.now - _DEALT_SECONDS
        dealt_rows = most if shows_all else _DEALT_ROWS
        read = received.lately_dealt_with(request, since, dealt_rows)
        today = request.wall(request.now).date()
        viewer = cookie.csrf_token(visit.secret), request.zone, today, shows_all
        senders = [*incoming, *(message for _, message in read)]
        return {
            "attention": found,
            "alarms": attention.alarms_to_show(found, most),
            "progress_of": partial(premises.alarm_progress.of, request),
            "unless_changed": partial(_fragments.render, viewer),
            "most": most,
            "shows_all": shows_all,
            "failures": failed.rows(request, batches[:most]),
            "incoming": incoming,
            "sender_names": premises.sender_names.of(request, senders),
            "failures_dealt_with": failed.lately_dealt_with(request, since, dealt_rows),
            "incoming_dealt_with": read,
            "rotas": premises.duty_list.now(request),
            "carriers": overview.statuses(request.tx, request.routes, health),
            "heartbeat_counts": heartbeats.visible_counts(request),
        }

    return await visit.show("board.html", gather, urgent=not shows_all)


@screens.post("/board/seen")
async def see(visit: Visit) -> Answer:
    await visit.write(attention.see, visit.health, set(visit.form.text("keys").split()))
    return visit.done("/board", "Seen. It stays here until somebody deals with it.")


def _shown(visit: Visit) -> list[str]:
    shown = visit.form.filled("shown")
    if len(shown) > ROWS_OF_ALL:
        raise Refusal(f"At most {ROWS_OF_ALL} can be dealt with at once.")
    return shown


def _in_words(marked: int, shown: int, noun: str) -> str:
    if marked == shown:
        return f"Marked {counted(marked, noun)} as dealt with."
    if not marked:
        return "Somebody has already dealt with that."
    return f"Marked {counted(marked, noun)} as dealt with. The rest had been already."


@screens.post("/board/failures")
async def deal_with_failures(visit: Visit) -> Answer:
    shown = list(map(failed.named_by, _shown(visit)))
    marked = changed = 0
    for some in failed.in_slices(shown):
        more_marked, more_changed = await visit.write(failed.deal_with, some)
        marked, changed = marked + more_marked, changed + more_changed
    if changed:
        notice = (
            f"Left {counted(changed, 'batch', 'batches')} whose failures have changed "
            "since you looked. Look again."
        )
        also = f"{_in_words(marked, marked, 'failure')} " if marked else ""
        return visit.done("/board", also + notice, grave=True)
    return visit.done("/board", _in_words(marked, len(shown), "failure"))


@screens.post("/inbox/dealt-with")
async def deal_with_incoming(visit: Visit) -> Answer:
    ids = {as_number(id, "message", MAX_ID) for id in _shown(visit)}
    marked = await visit.write(received.deal_with, ids)
    return visit.done("/board", _in_words(marked, len(ids), "message"))
