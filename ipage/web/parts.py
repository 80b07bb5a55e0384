"""What each word of a listener's ``serve`` stands for."""

from collections.abc import Collection, Iterator

from ipage.web import callbacks, feeds, kannel, monitoring
from ipage.web.api import openapi
from ipage.web.routing import Route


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
    if "metrics" in parts:
        yield monitoring.METRICS
    if {*parts} - {"callbacks", "feeds"}:
        yield monitoring.HEALTH
