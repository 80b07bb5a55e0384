"""``ipage batch``"""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import click
from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

from ipage.cli.options import NUMBER
from ipage.cli.output import json_option
from ipage.cli.site import Site, pass_site
from ipage.cli.tally import show_batch
from ipage.core.accounts import accounts
from ipage.core.history.batches import cancel, counting, people, resend, wording
from ipage.core.history.batches.access import Run
from ipage.core.history.batches.resend import Whom
from ipage.core.request import Request
from ipage.model.codes import ConnectionType
from ipage.model.message import Origin
from ipage.model.refusal import printable

T = TypeVar("T")

_ID = click.argument("id", type=NUMBER)


@click.group()
def batch() -> None:
    """Count, cancel or resend one send. "ipage history" shows each message's batch."""


@batch.command("show")
@_ID
@click.option("--counts", is_flag=True, help="Name nobody.")
@json_option
@pass_site
def show(site: Site, id: int, counts: bool, as_json: bool) -> None:
    """Show a batch's counts and its people, failures first."""
    with site.surveying() as request:
        found = (counting.counts if counts else counting.whole)(request, id)
    show_batch(found, as_json, names=not counts)


@batch.command("cancel")
@_ID
@pass_site
def cancel_batch(site: Site, id: int) -> None:
    """Take back every page that can still be stopped, and close its question."""
    stopped = _finish(cancel.cancel(*_access(site, None), id))
    with site.surveying() as request:
        click.echo(wording.after_cancel(stopped, counting.counts(request, id)))


@batch.command("resend")
@_ID
@click.option(
    "--to",
    type=click.Choice([whom.value for whom in Whom]),
    default=Whom.UNANSWERED.value,
    show_default=True,
    help="The unanswered include the unreached.",
)
@pass_site
def resend_batch(site: Site, id: int, to: str) -> None:
    """
    Page again those who have not answered or were not reached, where they are now.

    The exit status is 1 if any of them is not paged.
    """
    with site.surveying() as request:
        owner = accounts.owner_named(request.tx, people.first_page(request, id).account)
    origin = Origin(owner, ConnectionType.LOCAL)
    outcome = _finish(resend.resend(*_access(site, owner.name), origin, id, Whom(to)))
    for line in wording.after_resend(outcome):
        click.echo(printable(line))
    if outcome.skipped:
        raise SystemExit(1)


def _access(site: Site, account: str | None) -> tuple[Run, Run]:
    """Reading and writing for an account or, with None, for the whole site."""

    async def read(rule: Callable[[Request], T]) -> T:
        with site.acting(account) as request:
            return rule(request)

    async def write(rule: Callable[[Request], T]) -> T:
        if account:
            return site.change(account, rule)
        return site.commit(lambda tx: rule(site.for_anyone(tx)))

    return read, write


def _finish(work: Coroutine[Any, Any, T]) -> T:
    """A command's transactions block, so this never has to wait."""
    ended: list[T | Failure] = []
    Deferred.fromCoroutine(work).addBoth(ended.append)
    [outcome] = ended
    if isinstance(outcome, Failure):
        outcome.raiseException()
    return outcome
