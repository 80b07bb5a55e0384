"""What each word of a listener's ``serve`` stands for."""

from collections.abc import Collection, Iterator

from ipage.web import callbacks, feeds, kannel, monitoring
from ipage.web.api import openapi
from ipage.web.exchange import Answer, Call
from ipage.web.routing import Route


async def _serve_wctp(call: Call) -> Answer:
    # It is served by default, and few sites are sent any.
    from ipage.web import wctp

    return await wctp.serve(call)


def _explain_wctp(status: int, cause: str) -> Answer:
    from ipage.web import wctp

    return wctp.explain(status, cause)


def routes_of(parts: Collection[str]) -> Iterator[Route]:
    if "console" in parts:
        # A server that has no console should not pay for Jinja.
        from ipage.web.console import screens

        yield from screens.routes()
    if "api" in parts:
        yield from (each.route for each in openapi.OPERATIONS)
        yield from (openapi.ROUTE, *kannel.ROUTES)
    if {"console", "api", "feeds"} & {*parts}:
        yield feeds.route()
    if "callbacks" in parts:
        yield from callbacks.ROUTES
    if "wctp" in parts:
        yield Route("POST", "/wctp", _serve_wctp, _explain_wctp)
    if "metrics" in parts:
        yield monitoring.METRICS
    if {*parts} - {"callbacks", "feeds", "wctp"}:
        yield monitoring.HEALTH
