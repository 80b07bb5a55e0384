"""``ipage events``"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

import click
from attrs import asdict

from ipage.cli.output import json_option, plain, show
from ipage.cli.site import Site, Transaction, pass_site
from ipage.core.history import event_log
from ipage.core.history.event_log import EventRecord, Wanted
from ipage.core.switchboard import StoreError
from ipage.model.event import EventType, types_matching
from ipage.model.refusal import Refusal

POLL_SECONDS = 0.25
_DEFAULT_LAST = 50
_AT_ONCE = 1000
_ID = click.IntRange(0, 2**62)


@click.command()
@click.option("--after", type=_ID, metavar="ID", help="All the events after this one.")
@click.option("--last", type=_ID, metavar="N", help=f"[default: {_DEFAULT_LAST}]")
@click.option(
    "--type",
    "patterns",
    multiple=True,
    metavar="PATTERN",
    help='Only these, such as "message.*". Can be repeated.',
)
@click.option("--account", metavar="NAME", help="Only what it may see.")
@click.option("--follow", "-f", is_flag=True, help="Go on printing them as they come.")
@json_option
@pass_site
def events(
    site: Site,
    after: int | None,
    last: int | None,
    patterns: tuple[str, ...],
    account: str | None,
    follow: bool,
    as_json: bool,
) -> None:
    """
    Show the event log, oldest first.

    With --follow, --json prints one event on each line.
    """
    if after is not None and last is not None:
        raise click.UsageError("Give --after or --last, not both.")
    try:
        reader = _Reader(site, account, types_matching(patterns))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--type") from None
    if after is None:
        after = reader.ask(
            event_log.start_of_last, _DEFAULT_LAST if last is None else last
        )
    elif after > (newest := reader.ask(event_log.start_of_last, 0)):
        raise Refusal(f"There is no event {after}. The newest is {newest}.")
    found, zone = reader.after(after, follow), site.config.server.timezone
    if as_json and not follow:
        show(map(asdict, found), (), as_json, "")
        return
    any_shown = False
    with suppress(*[KeyboardInterrupt] * follow):
        for event in found:
            any_shown = True
            click.echo(json.dumps(asdict(event)) if as_json else _line(event, zone))
    if not (any_shown or follow):
        click.echo("There are no such events.")


class _Reader:
    def __init__(
        self, site: Site, account: str | None, types: frozenset[EventType]
    ) -> None:
        self._site = site
        self._account = account
        self._types = types

    def ask(self, query: Callable[..., Any], *args: int) -> Any:
        """Each is a transaction of its own, so that none waits for a slow pipe."""

        def run(tx: Transaction, wanted: Wanted) -> Any:
            return query(tx, wanted, *args)

        if self._account is None:
            with self._site.reading() as tx:
                return run(tx, event_log.of_types(self._types))
        with self._site.acting(self._account) as request:
            return run(request.tx, event_log.seen_by(request, self._types))

    def after(self, after: int, follow: bool) -> Iterator[EventRecord]:
        trouble = ""
        while True:
            try:
                page = self.ask(event_log.read, after, _AT_ONCE)
            except StoreError as error:
                if not follow:
                    raise
                if trouble != (trouble := str(error)):
                    click.echo(f"Waiting for the database: {plain(error)}", err=True)
                time.sleep(1)
                continue
            if page.next < after:
                click.echo("The database has been replaced by an older one.", err=True)
            yield from page.events
            after, trouble = page.next, ""
            if not page.more:
                if not follow:
                    return
                time.sleep(POLL_SECONDS)


def _line(event: EventRecord, zone: tzinfo) -> str:
    at = event.timestamp and datetime.fromisoformat(event.timestamp).astimezone(zone)
    summary = event_log.summary(event.data)
    return plain(f"{event.id}  {plain(at)}  {event.type}  {summary}")
