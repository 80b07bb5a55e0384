"""``ipage check``"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click
from attrs import evolve

from ipage.cli.site import Site, pass_site
from ipage.core.accounts import accounts
from ipage.core.directory import recipients
from ipage.core.directory.graph import unreached
from ipage.core.history import overview
from ipage.core.switchboard import StoreError
from ipage.core.triggers import heartbeats, matching
from ipage.interfaces import IWarningCarrier
from ipage.model.duty import Policy, Rota
from ipage.model.refusal import Refusal, printable
from ipage.plugins.loading import explain
from ipage.server import carrier_ids, dependants
from ipage.server.config import ConfigError
from ipage.server.listener_service import build_problems


@click.command()
@click.option("--strict", is_flag=True, help="Fail if there is a warning, too.")
@pass_site
def check(site: Site, strict: bool) -> None:
    """
    Check the configuration file, and list every problem in it.

    It also warns of each name that reaches nobody, now or in the next two weeks.
    """
    if problems := find_problems(site):
        click.echo("\n".join(map(printable, problems)), err=True)
        raise click.exceptions.Exit(1)
    warnings = find_warnings(site)
    for warning in warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    if strict and warnings:
        raise click.exceptions.Exit(1)
    config = site.config
    click.echo(
        f"{site.path} is sound. Listeners: {len(config.listeners)}, "
        f"devices: {len(config.devices)}, carriers: {len(config.carriers)}."
    )


def find_problems(site: Site) -> list[str]:
    try:
        config = site.config
        config.plugins.add_deferred()
        # Ids and names cannot be looked up in a database that will not open.
        of_database = config.server.location.problems() or [
            *_carrier_ids(site),
            *_watchdog(site),
        ]
        return [
            *site.assembly.problems,
            *build_problems(site.assembly, site.reactor),
            *of_database,
        ]
    except ConfigError as error:
        return error.problems


def find_warnings(site: Site) -> list[str]:
    return [*_warnings(site), *_unreached(site)]


def _carrier_ids(site: Site) -> Iterator[str]:
    try:
        if has_database(site):
            with site.reading() as tx:
                carrier_ids.check(tx, site.config)
    except ConfigError as error:
        yield from error.problems
    except StoreError as error:
        click.echo(f"Warning: the carriers' ids cannot be checked: {error}", err=True)


def _watchdog(site: Site) -> Iterator[str]:
    """Its mistakes would otherwise show only when it is needed."""
    watchdog, place = site.config.server.watchdog, site.config.server_place
    if watchdog is None:
        return
    if not _has_account(site, watchdog.account):
        yield place.problem("watchdog", f'there is no account "{watchdog.account}".')
        return
    with site.acting(watchdog.account) as request:
        for recipient in watchdog.to:
            try:
                if recipients.look_up(request, [Policy, Rota], recipient) is None:
                    recipients.resolve(request, recipient)
            except Refusal as refusal:
                yield place.problem("watchdog", str(refusal))


def _warnings(site: Site) -> Iterator[str]:
    """What the server can start without, but cannot page without."""
    config = site.config
    yield from config.plugins.warnings
    for carrier in config.carriers:
        if untyped := site.assembly.untyped_device(carrier):
            cause = (
                f'if this means the [[device]] "{untyped}", its plugin should declare '
                "it a DeviceName. Until then, other users of that are not checked for."
            )
            yield carrier.place.problem("device", cause)
        route = site.assembly.carriers[carrier.common.id].route
        if route.runs_here and IWarningCarrier.providedBy(route.carrier):
            for warning in _own_warnings(route.carrier):
                yield carrier.place.problem("", warning)
    for device in config.devices:
        if device.enabled and not device.port.exists():
            yield f'device "{device.name}": {device.port} is not there now.'
    for listener in config.listeners:
        hosts = getattr(listener.settings, "wctp_host", ())
        named = [("account", listener.account)]
        for key, name in named + [("wctp_host", host.account) for host in hosts]:
            if name is not None and not _has_account(site, name):
                cause = f'there is no account "{name}" yet.'
                how = 'Add it with "ipage account add".'
                yield listener.place.problem(key, f"{cause} {how}")
    yield from _rules(site)
    yield from _listeners_down(site)


def _own_warnings(carrier: Any) -> list[str]:
    try:
        return [str(warning) for warning in carrier.warnings()]
    except (Exception, SystemExit) as error:
        return [f"it could not check what it needs: {explain(error)}"]


def _rules(site: Site) -> Iterator[str]:
    """Their recipients are checked with every other name."""
    config = site.config
    for index, rule in enumerate(config.rules):
        place = config.rule_places[index]
        if rule.account and not _has_account(site, rule.account):
            cause = f'there is no account "{rule.account}" yet.'
            yield place.problem("account", f'{cause} Add it with "ipage account add".')
        if rule.heartbeat and not _has_heartbeat(site, rule.heartbeat):
            cause = f'there is no heartbeat "{rule.heartbeat}" yet.'
            how = 'Add it with "ipage heartbeat add".'
            yield place.problem("heartbeat", f"{cause} {how}")
        route = site.assembly.routes.find(rule.carrier) if rule.carrier else None
        if route and not route.brings_replies:
            yield place.problem("carrier", f'"{route.name}" brings no messages in.')
        for earlier in config.rules[:index]:
            if matching.hides(earlier, rule):
                cause = f"{earlier.title} comes first, and takes all that this would."
                yield place.problem("", cause)
                break


def _has_heartbeat(site: Site, name: str) -> bool:
    if not has_database(site):
        return False
    with site.reading() as tx:
        return heartbeats.exists(tx, name)


def _unreached(site: Site) -> Iterator[str]:
    """Never a failure: a gap in a rota must not keep a mended file from loading."""
    if not has_database(site):
        return
    try:
        with site.surveying() as request:
            found = [
                place.problem(key, str(item))
                for user, place, key in dependants.with_places(site.config)
                # An account that is still to be added has had its warning.
                if accounts.exists(request.tx, user.account)
                for item in unreached.of_configured(request, user)
            ]
            found += map(str, unreached.every(evolve(request, configured=())))
    except (StoreError, Refusal) as error:
        yield f"the directory cannot be checked: {error}"
        return
    yield from dict.fromkeys(found)


def _listeners_down(site: Site) -> Iterator[str]:
    """Only a server that is running can have found that one does not start."""
    if has_database(site):
        with suppress(StoreError), site.reading() as tx:
            failing = overview.failing_listeners(tx, site.config.server.location)
            for down in failing:
                yield f'the "{down.type}" listener on {down.node} is down: {down.cause}'


def has_database(site: Site) -> bool:
    location = site.config.server.location
    return bool(location.url) or location.file.exists()


def _has_account(site: Site, name: str) -> bool:
    if not has_database(site):
        return False
    with site.reading() as tx:
        return accounts.exists(tx, name)
