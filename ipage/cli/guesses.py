"""What to say about a command line that is a wrong guess."""

import re
from difflib import get_close_matches

import click

_IN_THE_FILE = (
    "A {0} is a [[{0}]] table in the configuration file. Edit the file, then run "
    '"ipage reload".'
)
_EDITS = {"add", "set", "remove", "enable", "disable"}
_TABLES = {"carrier", "rule", "subscriber"}

_SERVICE = 'For the Debian package, use "sudo systemctl {} ipage".'
_ADVICE = {
    **{name: _IN_THE_FILE.format(name) for name in ("listener", "device")},
    "start": f'Use "ipage serve". {_SERVICE.format("start")}',
    "stop": f'Press Ctrl-C where "ipage serve" runs. {_SERVICE.format("stop")}',
    "restart": f'Most changes need only "ipage reload". {_SERVICE.format("restart")}',
    "config": 'Edit the configuration file, then run "ipage reload".',
    "console": '"ipage serve" serves the console, and logs its address.',
    "log": '"ipage serve" prints the log. For the service, use "journalctl -u ipage".',
    "help": 'Give --help, as in "ipage send --help".',
    "version": 'Use "ipage --version".',
    "plugin add": 'Put its file in the plugin_dir, then run "ipage reload".',
}
_SYNONYMS = {
    "account": "user users admin",
    "ack": "acknowledge",
    "add": "create new",
    "check": "validate configtest",
    "config": "configure",
    "console": "web ui login",
    "history": "message messages",
    "init": "setup install create new",
    "list": "ls show status",
    "log": "logs",
    "password": "passwd",
    "remove": "delete del rm",
    "revoke": "remove delete",
    "send": "page",
    "serve": "run server",
    "set": "edit update change rename",
    "show": "get info",
}
_OPTIONS = {
    "--account": "--user",
    "--user": "--account",
    "--host": "--server",
    "--port": "--server",
    "--password": "--password-stdin",
}
_STRAY_FILE = "Name the configuration file with --config FILE."
_STRAY_WORDS = (
    "Put a name or a text of several words in quotes. Other values need an option."
)


def with_advice(error: click.UsageError) -> click.UsageError:
    """Click 8.1 has no classes for some of these, so they are known by their words."""
    context, message = error.ctx, error.format_message()
    if context is None:
        return error
    command = context.command
    unknown = re.match(r"No such command (['\"])(.*?)\1\.", message)
    if unknown and isinstance(command, click.Group):
        message = f"{unknown[0]} {_advice(context, command, unknown[2])}"
    elif isinstance(error, click.MissingParameter):
        message = f"{message} {getattr(error.param, 'help', None) or ''}".rstrip()
    elif isinstance(error, click.NoSuchOption):
        flags = {flag for param in command.params for flag in param.opts}
        if (meant := _OPTIONS.get(error.option_name)) in flags:
            message = f"No such option '{error.option_name}'. Use {meant}."
    elif message.startswith("Got unexpected extra argument"):
        is_file = message.endswith(".toml)")
        message += ". " + (_STRAY_FILE if is_file else _STRAY_WORDS)
    else:
        return error
    return click.UsageError(message, context)


def _advice(context: click.Context, group: click.Group, typed: str) -> str:
    known = group.list_commands(context)
    word = typed.lower()
    meant = [name for name, others in _SYNONYMS.items() if word in others.split()]
    for name in (word, *meant, word.removesuffix("s")):
        if name in known:
            return f'Did you mean "{context.command_path} {name}"?'
        if group.name in _TABLES and name in _EDITS:
            return _IN_THE_FILE.format(group.name)
        if found := _ADVICE.get(f"{group.name} {name}" if context.parent else name):
            return found
    if close := get_close_matches(word, known, n=1, cutoff=0.7):
        return f'Did you mean "{context.command_path} {close[0]}"?'
    return f"The commands are: {', '.join(known)}."
