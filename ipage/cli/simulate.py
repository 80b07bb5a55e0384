"""``ipage simulate``"""

import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

import click

from ipage.cli.simulations import KINDS
from ipage.cli.simulations.keyboard import show, take_typing
from ipage.cli.simulations.voice import Voice
from ipage.model.refusal import Refusal
from ipage.testing import install_speech_stand_in

# Each kind's default port is this plus its carrier's id.
_PORTS_FROM = 4000


@click.command()
@click.argument("kind", type=click.Choice(list(KINDS)), metavar="KIND")
@click.option(
    "--port",
    metavar="N|PATH",
    help="The port on 127.0.0.1, or 0 for any. For gsm and tap-modem, the path of "
    "the serial port to make.  [default: 4001 for tap, and so on; or KIND.tty]",
)
@click.option(
    "--speech",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="For voice: write a stand-in for espeak-ng here, and print what it says.",
)
def simulate(kind: str, port: str | None, speech: Path | None) -> None:
    """
    Stand in for a carrier's far side, and print each page that it gets.

    KIND is tap, tap-modem, gsm, as55x, smpp, snpp, wctp, ddm, orbcomm, webhook, email
    or voice. It first prints the carrier to add to the configuration. Replies,
    receipts and a phone's keys are typed on standard input.
    """
    from twisted.internet import reactor as installed

    reactor: Any = installed

    def say(line: str) -> None:
        try:
            show(line)
        except BrokenPipeError:
            # Nobody would see the pages, so take no more.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            reactor.stop()

    simulation = KINDS[kind](reactor, say)
    notes = simulation.instructions()
    if isinstance(simulation, Voice):
        notes.append(_prepare_speech(simulation, speech))
    elif speech is not None:
        raise click.UsageError("--speech is only for voice.")
    simulation.start(_port(kind, port))
    reactor.addSystemEventTrigger("before", "shutdown", simulation.stop)
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(reactor.stop))

    def begin() -> None:
        lines = [
            f"# A simulated {simulation.title} is listening on {simulation.address}.",
            "# This reaches it from ipage.toml:\n",
            simulation.tables(),
            *(f"# {note}" for note in notes),
            "# Waiting for pages. Press Ctrl-C to stop.",
        ]
        click.echo("\n".join(lines))
        take_typing(reactor, simulation)

    reactor.callWhenRunning(begin)
    reactor.run()


def _port(kind: str, given: str | None) -> int | Path:
    if KINDS[kind].is_serial:
        if given is not None and given.isdecimal():
            cause = f"{kind} is on a serial port, so give a path, such as {kind}.tty"
            raise click.BadParameter(cause, param_hint="--port")
        return Path(given or f"{kind}.tty")
    if given is None:
        return _PORTS_FROM + KINDS[kind].carrier_id
    if not (given.isdecimal() and len(given) <= 5 and int(given) <= 65535):
        cause = f"{kind} needs a number from 0 to 65535"
        raise click.BadParameter(cause, param_hint="--port")
    return int(given)


def _prepare_speech(voice: Voice, folder: Path | None) -> str:
    """Return how to see the words of a call."""
    if folder is None:
        return "To see the words that are spoken, add --speech DIR."
    program = folder / "espeak-ng"
    try:
        if program.exists() and b"levels = " not in program.read_bytes()[:1000]:
            raise Refusal(f"{program} is another program. Give --speech a new folder.")
        install_speech_stand_in(folder)
    except OSError as error:
        raise Refusal(f"Cannot write {program}: {error.strerror}.") from None
    voice.shows_words = True
    return f'Start the server with PATH={shlex.quote(str(folder.absolute()))}:"$PATH".'
