"""``ipage carrier``"""

from curses.ascii import controlnames
from itertools import chain
from typing import Any
from urllib.parse import quote, quote_plus

import click
from attrs import asdict, evolve
from twisted.internet.defer import maybeDeferred
from twisted.internet.task import react

from ipage.cli.carrier_options import carrier_options
from ipage.cli.cures import with_cure
from ipage.cli.output import Phrase, json_option, plain, record_of, show
from ipage.cli.site import Site, pass_site
from ipage.core.admin import carrier_admin
from ipage.core.history import overview
from ipage.core.routing.guard import guarded
from ipage.core.routing.routes import Route, Routes
from ipage.hosting.once import attempt_once
from ipage.interfaces import (
    DeliveryError,
    Fragment,
)
from ipage.model.setting import hide
from ipage.server import carrier_ids
from ipage.server.assembly import assemble
from ipage.server.settings import secrets_in


@click.group()
def carrier() -> None:
    """See and try the configured carriers."""


def carrier_records(site: Site) -> list[overview.CarrierRecord]:
    routes, now = site.assembly.routes, site.reactor.seconds()
    server = site.config.server
    with site.reading() as tx:
        return overview.as_reported(tx, server.location, routes, server.timezone, now)


@carrier.command("list")
@json_option
@pass_site
def list_carriers(site: Site, as_json: bool) -> None:
    """List the carriers, with their health as the running server sees it."""
    records = [
        {
            **record_of(record),
            "options": [Phrase(o.name, **asdict(o)) for o in record.options],
        }
        for record in carrier_records(site)
    ]
    columns = [
        "id",
        "name",
        "type",
        "receipts",
        "replies",
        "options",
        "waiting",
        "status",
        "last_success_at",
        "detail",
    ]
    show(records, columns, as_json, "There are no carriers.")


@carrier.command()
@click.argument("name")
@pass_site
def pause(site: Site, name: str) -> None:
    """Send nothing through a carrier. Its messages wait, or go another way."""
    _set_paused(site, name, True)


@carrier.command()
@click.argument("name")
@pass_site
def resume(site: Site, name: str) -> None:
    """Send through a paused carrier again."""
    _set_paused(site, name, False)


def _set_paused(site: Site, name: str, paused: bool) -> None:
    route = site.assembly.routes.named(name)
    with site.writing() as tx:
        carrier_admin.set_paused(tx, route, paused, site.author)
    click.echo(f'{"Paused" if paused else "Resumed"} "{route.name}".')


@carrier.command("confirm-name")
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@pass_site
def confirm_name(site: Site, ids: list[str]) -> None:
    """
    Confirm that carriers have only been renamed in the configuration file.

    Each keeps the pages and the contacts of its id. This is needed where names have
    passed from one id to another, which looks like a mix-up of ids.
    """
    routes = [site.assembly.routes.named(id) for id in ids]
    with site.writing() as tx:
        for route in routes:
            carrier_ids.confirm(tx, route.id, route.name, site.author)
    for route in routes:
        click.echo(f'Carrier {route.id} is now "{route.name}".')


@carrier.command()
@click.argument("name")
@click.argument("address", required=False)
@click.argument("text", required=False)
@carrier_options
@pass_site
def test(
    site: Site,
    name: str,
    address: str | None,
    text: str | None,
    options: dict[str, str],
) -> None:
    """
    Really send one message, and print the conversation with secrets masked.

    NAME ADDRESS may also be written NAME:ADDRESS, as for "ipage send".

    It does not go through the server, the queue or the history. A server that has
    the carrier's serial port open must be stopped first.
    """
    transcript = _Transcript(site.reactor)
    assembly = assemble(site.reactor, site.config, site.host, transcript.add)
    route, address, text = _test_page(assembly.routes, name, address, text)
    [config] = [each for each in site.config.carriers if each.common.id == route.id]
    transcript.secrets = [each.value for each in secrets_in(config.settings)]
    address = route.check_address(address)
    page = Fragment(address=address, text=text)
    chosen = route.options.require(options, page)
    parts = route.fit(address, text, options=chosen).parts
    page = evolve(page, count=len(parts), options=chosen.instance)
    devices, service = assembly.devices.values(), assembly.carriers[route.id]

    async def main(reactor: Any) -> None:
        for device in devices:
            device.startService()
        service.startService(polling=False)
        try:
            for number, part in enumerate(parts, 1):
                fragment = evolve(page, text=part, number=number)
                patience = route.settings.give_up_after
                sent = await guarded(
                    reactor, patience, attempt_once, route.carrier, fragment
                )
            verdict, status = f"Sent. {sent.note if sent else ''}", 0
        except DeliveryError as error:
            verdict, status = (
                f"Not {'confirmed' if error.in_doubt else 'sent'}: {error.cause}",
                1,
            )
        health = route.own_report().detail
        await service.stopService()
        for device in devices:
            await maybeDeferred(device.stopService)
        transcript.flush()
        verdict = verdict if health in verdict else f"{verdict} {health}".strip()
        click.echo(with_cure(plain(transcript.masked(verdict))))
        raise SystemExit(status)

    react(main, _reactor=site.reactor)


def _test_page(
    routes: Routes, name: str, address: str | None, text: str | None
) -> tuple[Route, str, str]:
    if ":" in name and routes.find(name) is None:
        if text is not None:
            raise click.UsageError("Put a TEXT of several words in quotes.")
        (name, address), text = name.split(":", 1), address
    route = routes.named(name)
    if address is None:
        raise click.UsageError(f"Give an ADDRESS to page on {route.name}.")
    prefix, colon, rest = address.partition(":")
    # A number before a colon may be part of the address, so an id does not count.
    if colon and prefix.casefold() == route.name.casefold():
        address = rest
    return route, address, "Test from ipage" if text is None else text


class _Transcript:
    """Prints whole lines, so that a secret cannot slip through in two halves."""

    def __init__(self, reactor: Any) -> None:
        self.secrets: list[str] = []
        self._reactor = reactor
        self._started = reactor.seconds()
        self._direction = ""
        self._pending = b""

    def add(self, direction: str, data: bytes) -> None:
        if direction != self._direction:
            self.flush()
        self._direction = direction
        self._pending += data
        if direction == "sent" or self._pending.endswith((b"\r", b"\n")):
            self.flush()

    def flush(self) -> None:
        data, self._pending = self._pending, b""
        arrow = ">" if self._direction == "sent" else "<"
        text = self.masked(data.decode("utf-8", "backslashreplace"))
        for line in filter(None, text.replace("\n", "\n\0\n").split("\0\n")):
            shown = "".join(f"<{controlnames[ord(c)]}>" if c < " " else c for c in line)
            click.echo(
                f"{self._reactor.seconds() - self._started:6.2f} {arrow} {plain(shown)}"
            )

    def masked(self, text: str) -> str:
        forms = [(s, quote(s, safe=""), quote_plus(s)) for s in self.secrets]
        return hide(chain.from_iterable(forms), text)
