"""``ipage init``"""

import os
import shlex
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from ipage.cli.account import new_password_hash, password_stdin_option
from ipage.cli.own_command import own_command
from ipage.cli.site import Site, pass_site
from ipage.core.accounts import accounts, rights
from ipage.model.account import Account, Role
from ipage.model.refusal import Refusal, quote

_FILE = "ipage.toml"
_STATE = "state"

_CONFIG = f"""\
# This site's listeners (ways in) and carriers (ways out). After an edit, run
# "ipage reload --config FILE". Relative paths start from this file's folder.
# "ipage --help" says where to find the manual, and an example of every type.

[server]
# Holds the database: accounts, contacts, waiting pages and the history.
state_dir = "{_STATE}"

# For "ipage send" and other iPP clients. Only this machine can reach 127.0.0.1.
[[listener]]
type = "ipp"
endpoint = "tcp:6022:interface=127.0.0.1"

# The console and the API, at http://127.0.0.1:8022/
[[listener]]
type = "http"
endpoint = "tcp:8022:interface=127.0.0.1"
# Where a bare pager id goes.
carrier = "site"

# A paging terminal that speaks TAP. Put your own terminal's address here, or
# try this one with "ipage simulate tap --port 4001". Then page site:5550100.
[[carrier]]
id = 1
name = "site"
type = "tap-ip"
endpoint = "tcp:127.0.0.1:4001"
# What the pagers can show. A longer text is split.
max_length = 240
"""


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--admin",
    required=True,
    metavar="NAME",
    help="The first account, which is an administrator.",
)
@password_stdin_option
@pass_site
def init(site: Site, folder: Path, admin: str, password_stdin: bool) -> None:
    """
    Make a new site in DIR: a configuration file, a database and an account.

    DIR is made if need be. Nothing in it is ever overwritten.
    """
    try:
        # Before anyone is asked for a password.
        _check_free(folder)
        accounts.check_name(admin)
        password_hash = new_password_hash(site, admin, password_stdin)
        account = Account(name=admin, password_hash=password_hash)
        _make(folder, rights.with_role(account, Role.ADMIN))
    except OSError as error:
        raise Refusal(
            f"Cannot make a site in {folder}: {error.strerror}. "
            "Choose a folder that you can write to."
        ) from None
    click.echo(
        f'Made {folder / _FILE}, a database and the account "{admin}".\n'
        f"Start the server:\n\n  {_serve_command(folder)}\n\n"
        f"Then log in at http://127.0.0.1:8022/ as {admin}."
    )


def _check_free(folder: Path) -> None:
    if not str(folder).isprintable():
        raise Refusal(
            f"{quote(str(folder))} has a character that cannot be printed. "
            "Choose another name."
        )
    if os.path.lexists(folder) and not folder.is_dir():
        raise Refusal(f"{folder} is not a folder. Choose another name.")
    if os.path.lexists(folder / _FILE):
        raise Refusal(
            f"{folder / _FILE} already exists. Choose another folder, "
            f"or start that site:\n\n  {_serve_command(folder)}"
        )
    if os.path.lexists(folder / _STATE):
        raise Refusal(
            f"{folder / _STATE} already exists, and the database would go there. "
            "Move it away, or choose another folder."
        )


def _make(folder: Path, account: Account) -> None:
    """Build the site aside and move it in, the file last. A failure leaves nothing."""
    with ExitStack() as undo:
        for parent in (*reversed(folder.parents), folder):
            if not parent.is_dir():
                # The file will hold carriers' passwords.
                parent.mkdir(mode=0o700 if parent == folder else 0o777)
                undo.callback(_remove_if_empty, parent)
        with TemporaryDirectory(prefix=".ipage-init-", dir=folder) as name:
            aside = Path(name)
            (aside / _FILE).write_text(_CONFIG)
            with Site(aside / _FILE) as site, site.writing() as tx:
                accounts.add(tx, account, site.author)
            # Someone else may have been quicker. If they still are, this fails.
            _check_free(folder)
            (aside / _STATE).rename(folder / _STATE)
            undo.callback(shutil.rmtree, folder / _STATE, ignore_errors=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        with open(os.open(folder / _FILE, flags, 0o600), "w") as file:
            undo.callback((folder / _FILE).unlink)
            file.write(_CONFIG)
            file.flush()
            os.fsync(file.fileno())
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _serve_command(folder: Path) -> str:
    command, on_path = own_command(), shutil.which("ipage")
    if on_path and Path(command[0]).resolve() == Path(on_path).resolve():
        command = ["ipage"]
    return shlex.join([*command, "serve", "--config", str(folder / _FILE)])
