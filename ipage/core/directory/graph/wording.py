"""Naming objects and times for somebody who may not see all of them."""

from collections.abc import Iterable, Sequence

from ipage.core.directory.graph import gaps
from ipage.core.directory.graph.gaps import Gaps, Period
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.directory import Entry
from ipage.model.refusal import quote


def is_administrator(request: Request) -> bool:
    return request.may(Permission.SET_ACCOUNTS)


def may_know(request: Request, entry: Entry) -> bool:
    """An administrator is told the names of other accounts' private objects."""
    return request.can_open(entry) or is_administrator(request)


def title(request: Request, entry: Entry) -> str:
    if not may_know(request, entry):
        return f'a {entry.noun} of "{entry.owner}"'
    whose = "" if request.can_open(entry) else f' of "{entry.owner}"'
    return f"{entry.noun} {quote(entry.name)}{whose}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(titles: Iterable[str], most: int, total: int = 0) -> str:
    """@param total: How many there are, if not all are given."""
    names = list(dict.fromkeys(titles))
    if (rest := max(total, len(names)) - most) > 0:
        names[most:] = [f"{rest} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def clock_time(request: Request, moment: float) -> str:
    return f"{request.wall(moment):%a %Y-%m-%d %H:%M}"


def when(request: Request, period: Period, found: Gaps) -> str:
    """Such as "now", or "from Mon 2030-07-01 17:00 until ..., and at later times"."""
    first, *later = gaps.joined(found)
    is_now = first.start <= request.now
    start = "now" if is_now else clock_time(request, first.start)
    if first.end >= period.end:
        return start if is_now else f"from {start}"
    words = f"from {start} until {clock_time(request, first.end)}"
    if first.end - first.start <= 1:
        words = start if is_now else f"at {start}"
    return f"{words}, and again later" if later else words


def at_most(sentences: Sequence[str], most: int) -> list[str]:
    distinct = list(dict.fromkeys(sentences))
    if len(distinct) > most:
        distinct[most:] = [f"And {len(distinct) - most} more like these."]
    return distinct
