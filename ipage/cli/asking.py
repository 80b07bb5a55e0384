"""The part of ``ipage send`` that asks a question, and waits for the count."""

from collections.abc import Coroutine, Sequence
from typing import Any, NamedTuple, TypeVar

import click
from attrs import frozen
from twisted.internet.defer import Deferred
from twisted.internet.defer import TimeoutError as TimedOut

from ipage.client import Batch, Client, ClientError, Disconnected, Page
from ipage.model.refusal import printable
from ipage.timing import sleep

T = TypeVar("T")

FAILED = 1
UNDECIDED = 3

DEFAULT_TIMEOUT = 600
# For each request, whatever the time allowed for people.
_SERVER_SECONDS = 60
_POLL_SECONDS = 0.5
# A bigger batch is counted less often.
_PEOPLE_A_SECOND = 2000


class Enough(NamedTuple):
    """@ivar choice: None for any answer."""

    choice: str | None
    people: int


def read_enough(text: str, choices: Sequence[str]) -> Enough:
    name, named, number = text.rpartition("=")
    if not (number.isascii() and number.isdigit() and 0 < int(number[:10]) < 10**9):
        raise click.BadParameter("must be N or CHOICE=N", param_hint="--until")
    for choice in choices:
        if choice.casefold() == name.casefold():
            return Enough(choice, int(number))
    if named:
        raise click.BadParameter(f'"{name}" is no --choice', param_hint="--until")
    return Enough(None, int(number))


@frozen
class Asking:
    """@ivar until: None waits for everybody."""

    reactor: Any
    choices: Sequence[str]
    until: Enough | None
    timeout: float
    wait: bool
    as_json: bool

    async def run(self, client: Client, page: Page, recipients: Sequence[str]) -> int:
        """Return the exit status."""
        # It is slow to import, and a plain page has no use for it.
        from ipage.cli.tally import show_batch

        try:
            id = await self._in_time(client.ask(page, recipients, self.choices))
        except Disconnected as error:
            return _undecided(f"{error} The question may or may not be sent.")
        click.echo(f"Stored as batch {id}.", err=True)
        try:
            if self.wait:
                await self._wait_for_answers(client, id)
            batch = await self._in_time(client.batch(id))
        except ClientError as error:
            _undecided(f'{error} See the count with "ipage batch show {id}".')
            return UNDECIDED if self.wait else 0
        show_batch(batch, self.as_json)
        return self._status(batch) if self.wait else 0

    async def _wait_for_answers(self, client: Client, id: int) -> None:
        end = self.reactor.seconds() + self.timeout
        while (left := end - self.reactor.seconds()) > 0:
            batch = await self._in_time(client.batch(id, names=False))
            if self._status(batch) != UNDECIDED:
                return
            pause = max(_POLL_SECONDS, batch.total / _PEOPLE_A_SECOND)
            await sleep(self.reactor, min(pause, left))

    def _status(self, batch: Batch) -> int:
        choice, wanted = self.until or (None, batch.total)
        if (batch.answered if choice is None else batch.choices[choice]) >= wanted:
            return 0
        return UNDECIDED if batch.awaited else FAILED

    async def _in_time(self, asking: Coroutine[Any, Any, T]) -> T:
        try:
            request = Deferred.fromCoroutine(asking)
            return await request.addTimeout(_SERVER_SECONDS, self.reactor)
        except TimedOut:
            raise Disconnected("No answer in time.") from None


def _undecided(cause: str) -> int:
    click.echo(printable(cause), err=True)
    return UNDECIDED
