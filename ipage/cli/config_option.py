"""``--config``, which may come before or after any command."""

from pathlib import Path

import click

DEFAULT_CONFIG = Path("/etc/ipage/ipage.toml")

_FLAGS = "--config", "-c"
# "send" does not read the file, and is for people who may not.
_FILE = click.Path(path_type=Path, readable=False)

config_option = click.option(
    *_FLAGS,
    type=_FILE,
    default=DEFAULT_CONFIG,
    envvar="IPAGE_CONFIG",
    show_default=True,
    help="The server's configuration file; also $IPAGE_CONFIG. "
    "It may follow the command, too.",
)


def _take(context: click.Context, option: click.Parameter, path: Path | None) -> None:
    # A subcommand inherits it, so the last one on the line counts.
    if path is None:
        return
    if context.command.name == "send" and _is_missing(path):
        # Or the page would be sent without a text such as "-call me".
        raise click.UsageError(
            f"-c and --config name a file, and there is no file {str(path)!r}. "
            'Put "--" before a text that starts with "-".',
            context,
        )
    context.obj = path


def _is_missing(path: Path) -> bool:
    try:
        path.lstat()
    except OSError as error:
        return not isinstance(error, PermissionError)
    return False


_AFTER = click.Option(
    _FLAGS, type=_FILE, expose_value=False, callback=_take, hidden=True
)


def accept_config(command: click.Command) -> None:
    """Give the option to a command and to all of its subcommands."""
    if _AFTER not in command.params:
        command.params.append(_AFTER)
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            accept_config(subcommand)
