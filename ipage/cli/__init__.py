"""The ``ipage`` command."""

from importlib import import_module
from pathlib import Path
from typing import Any

import click

from ipage import __version__
from ipage.cli.config_option import accept_config, config_option
from ipage.cli.cures import with_cure
from ipage.cli.guesses import with_advice
from ipage.cli.manual import whereabouts
from ipage.model.refusal import Refusal, printable

# Each command's module is imported when it is wanted: an alarm script that runs
# "ipage send" should not wait for the whole server to load.
_MODULES = {
    **{name: name for name in ("account", "carrier", "check", "demo")},
    **{name: name for name in ("report", "schedule", "send", "token")},
    **dict.fromkeys(("history", "inbox"), "history"),
    **dict.fromkeys(("ack", "decline", "escalation"), "escalation"),
    **dict.fromkeys(("contact", "folder", "group", "template"), "directory"),
    **dict.fromkeys(("settings", "type-name"), "preferences"),
    **{name: name for name in ("policy", "rota")},
    **dict.fromkeys(("backup", "import-sqlite", "restore"), "backup"),
    **dict.fromkeys(("cancel", "queue"), "queue"),
    **{name: name for name in ("events", "subscriber")},
    **{name: name for name in ("init", "reload", "serve", "simulate")},
    "feed": "feed",
    "batch": "batch",
    **{name: name for name in ("alarm", "heartbeat", "rule")},
    "plugin": "plugin",
    "status": "status",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"ipage.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        accept_config(command)
        return command

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write('\nTo make a new site, run "ipage init DIR --admin NAME".\n')
        for what, path in whereabouts():
            formatter.write(f"{what}: {click.format_filename(path)}\n")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Refusal as error:
            lines = map(printable, with_cure(str(error)).split("\n"))
            raise click.ClickException("\n".join(lines)) from None
        except click.UsageError as error:
            raise with_advice(error) from None
        except UnicodeEncodeError:
            raise click.UsageError("An argument is not valid text.") from None


@click.group(cls=_Commands)
@config_option
@click.version_option(__version__, prog_name="ipage")
@click.pass_context
def main(context: click.Context, config: Path) -> None:
    """Look after an ipage paging server, running or not, and send pages to it."""
    context.obj = config
