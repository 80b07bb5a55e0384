"""``ipage serve``"""

import os
import pwd
import shlex
from contextlib import suppress

import click

from ipage.cli.config_option import DEFAULT_CONFIG
from ipage.cli.site import Site, pass_site
from ipage.model.refusal import Refusal, printable


@click.command()
@pass_site
def serve(site: Site) -> None:
    """
    Run the server in the foreground, until Ctrl-C.

    It is the same server as "twistd -n ipage", and logs to standard output.
    """
    from twisted.scripts import twistd

    _check_user(site)
    options = twistd.ServerOptions()  # type: ignore[attr-defined, no-untyped-call]
    options.parseOptions(["--nodaemon", "--pidfile=", "ipage", f"--config={site.path}"])
    twistd.runApp(options)


def how_to_start(site: Site) -> str:
    if site.path == DEFAULT_CONFIG:
        return 'Start it with "sudo systemctl start ipage", or with "ipage serve".'
    command = shlex.join(["ipage", "serve", "--config", str(site.path)])
    return f'Start it with "{printable(command)}".'


def _check_user(site: Site) -> None:
    """Root would leave files that the site's usual user could not open."""
    state_dir = site.config.server.state_dir
    with suppress(OSError, KeyError):
        if os.geteuid() == 0 and (owner := state_dir.stat().st_uid):
            name = pwd.getpwuid(owner).pw_name
            command = ["sudo", "-u", name, "ipage", "serve", "--config", str(site.path)]
            raise Refusal(
                f"{state_dir} belongs to {name}, so the server must not run as root. "
                f'Run "{shlex.join(command)}", or for the Debian package '
                '"sudo systemctl start ipage".'
            )
