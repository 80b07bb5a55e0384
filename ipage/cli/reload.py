"""``ipage reload``"""

import json
import os
import pwd
import socket
from contextlib import suppress
from typing import NoReturn

import click

from ipage.cli.check import find_problems, find_warnings, has_database
from ipage.cli.serve import how_to_start
from ipage.cli.site import Site, pass_site
from ipage.core.history import overview
from ipage.core.switchboard import StoreError
from ipage.model.refusal import Refusal, printable
from ipage.server import reload_socket
from ipage.server.reload_socket import ReloadOutcome

_UNKNOWN = 3
# A changed carrier gets ten seconds to finish, and a busy database sixty.
_PATIENCE_SECONDS = 120


@click.command()
@pass_site
def reload(site: Site) -> None:
    """
    Check the configuration file, and have the running server load it.

    The exit status is 0 if the server took all of the file, 1 if it did not, and 3 if
    it gave no answer. In a cluster, run this on each node.
    """
    if problems := find_problems(site):
        raise Refusal("\n".join(["The file was not loaded. Mend this:", *problems]))
    outcome = _ask(site)
    if not outcome.applied:
        heading = "The server refused the file, and nothing has changed:"
        raise Refusal("\n".join([heading, *outcome.problems]))
    if outcome.problems:
        heading = "The server loaded the file, except for this:"
        raise Refusal("\n".join([heading, *outcome.problems]))
    click.echo(f"Reloaded {printable(str(site.path))}.")
    with suppress(StoreError):
        site.edit.warn(*find_warnings(site))
    if others := [node for node in _nodes(site) if node != site.config.server.node]:
        click.echo(printable(f"Reload the other nodes too: {', '.join(others)}."))


def _ask(site: Site) -> ReloadOutcome:
    if not reload_socket.SUPPORTED:
        raise Refusal("This command needs Linux. Send the server SIGHUP instead.")
    believed, stranger = _believed_users(site), None
    for address in reload_socket.addresses_to_try(site.path):
        with socket.socket(socket.AF_UNIX) as server:
            server.settimeout(_PATIENCE_SECONDS)
            try:
                server.connect(address)
                user = reload_socket.peer_user(server)
            except OSError:
                continue
            if user not in believed:
                stranger = user
            elif outcome := _answer(server):
                return outcome
    if stranger is not None:
        name = _user_name(stranger)
        _end_unsure(
            f"Only a process of the user {name} answers, and that user does not own "
            f"{site.config.server.state_dir}. So the server may or may not have "
            f"loaded the file. If it does run as {name}, run this command as that user."
        )
    raise Refusal(_why_unreached(site))


def _believed_users(site: Site) -> set[int]:
    """Anyone can take a socket's name, and could then say that all is well."""
    location, users = site.config.server.location, {0, os.geteuid()}
    for path in (location.state_dir, location.file):
        with suppress(OSError):
            users.add(path.stat().st_uid)
    return users


def _user_name(user: int) -> str:
    try:
        return pwd.getpwuid(user).pw_name
    except KeyError:
        return str(user)


def _answer(server: socket.socket) -> ReloadOutcome | None:
    """None if this server would read another file."""
    try:
        with server.makefile("rb") as answer:
            fields = json.load(answer)
        return None if fields is None else ReloadOutcome(**fields)
    except (OSError, ValueError, TypeError):
        _end_unsure(
            "The server gave no answer, so it may or may not have loaded the file. "
            'See its log, and "ipage status".'
        )


def _end_unsure(cause: str) -> NoReturn:
    click.echo(printable(cause), err=True)
    raise click.exceptions.Exit(_UNKNOWN)


def _nodes(site: Site) -> list[str]:
    server = site.config.server
    with suppress(StoreError):
        if has_database(site):
            with site.reading() as tx:
                return list(overview.nodes(tx, server.location, server.node))
    return []


def _why_unreached(site: Site) -> str:
    nodes = _nodes(site)
    if site.config.server.node in nodes:
        return (
            "Nothing was reloaded. A server is running on this database, but does "
            f"not answer for {site.path}. Give --config the file that it was started "
            "with. If it is still starting, wait. If ipage has been upgraded since it "
            "started, or the file's folder has been moved or replaced, restart it."
        )
    elsewhere = f" Run this on each node that is: {', '.join(nodes)}." if nodes else ""
    return (
        f"{site.path} is sound, but no server is running with it here.{elsewhere}\n"
        + how_to_start(site)
    )
