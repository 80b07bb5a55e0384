"""All of the console's routes."""

from collections.abc import Iterator

from ipage.web.console import (
    accounts,
    activity,
    assets,
    batches,
    board,
    cover,
    dependants,
    directory,
    entrance,
    events,
    feeds,
    heartbeats,
    one_press,
    responder,
    response_times,
    roles,
    rosters,
    sending,
    settings,
    sheets,
    status,
    suggestions,
)
from ipage.web.routing import Route

_BEHIND_LOGIN = (
    entrance,
    sending,
    suggestions,
    one_press,
    board,
    responder,
    activity,
    batches,
    directory,
    cover,
    rosters,
    feeds,
    sheets,
    status,
    heartbeats,
    events,
    dependants,
    response_times,
    accounts,
    roles,
    settings,
)


def routes() -> Iterator[Route]:
    yield from (*entrance.OPEN_ROUTES, *assets.routes())
    for module in _BEHIND_LOGIN:
        yield from module.screens
